"""Curves with interval bands, in one plot or in panels. Importing this loads matplotlib."""

import io
import math
import textwrap
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from midrise._arrays import Array
from midrise.display.canvas import axes_or_new, literal, new_figure
from midrise.display.scales import Abscissa, label_decades, scale_for_rates
from midrise.display.styles import curve_styles
from midrise.display.tables import label, unresolved
from midrise.sweep.rows import Row, describe_settings, distinct, grouped, limit_keys

_MOST_CURVES = 38
_LOGARITHMIC = ("seconds", "multiplications")
_LEGEND: Row = {"fontsize": "small", "title_fontsize": "small", "handlelength": 2.8}
_OPEN: Row = {"markersize": 6, "fillstyle": "none", "linestyle": "none"}
_BELOW, _ABOVE = "v", "^"


@dataclass(frozen=True)
class Chart:
    """``y`` against ``x``, with one curve for each combination of the settings in ``by``.

    A value of which only one limit is known is a triangle at that limit. A rate with too few errors
    is a triangle on the bottom edge instead, since its limit lies far above its curve.
    """

    rows: Sequence[Row]
    x: str
    y: str
    _: KW_ONLY
    by: Sequence[str]
    x_label: str = ""
    y_label: str = ""
    rate: bool = False
    """Whether ``y`` is a probability, which gets a log axis."""
    own: Collection[str] = ()
    """The names of the user's plugins, whose curves stand out."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw all curves on these axes, or on new ones with the legend beside them."""
        beside: Row = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        placement = {} if ax else beside
        ax = axes_or_new(ax, 5.4 + self._legend_width)
        self._draw(ax, self.rows)
        self._scale(ax)
        if legend := self._legend():
            ax.legend(**legend, **placement)
        return ax

    def figure(self, title: str, panels: Sequence[str] = ()) -> Figure:
        """A figure with a panel for each combination of the settings ``panels``."""
        if not panels:
            return titled(self.plot(), title)
        groups = grouped(self.rows, panels)
        across = len(distinct(self.rows, panels[-1])) if panels[1:] else len(groups)
        if not 2 <= across <= 4 or len(groups) % across or len(groups) == 4:
            across = 2 if len(groups) == 4 else 3 if len(groups) <= 9 else 4
        down = -(-len(groups) // across)
        figure = new_figure(0.6 + 3.1 * across + self._legend_width, max(0.9 + 2.5 * down, 3.8))
        axes = list(figure.subplots(down, across, sharey=True, squeeze=False).flat)
        for ax in axes[len(groups) :]:
            ax.remove()
        for ax, rows in zip(axes, groups, strict=False):
            self._draw(ax, rows)
            ax.set_title(literal(describe_settings(rows[0], panels)), fontsize="medium")
        for place, ax in enumerate(axes[: len(groups)]):
            self._scale(ax)
            if place % across:
                ax.set_ylabel("")
            if place + across < len(groups):
                ax.set_xlabel("")
        if legend := self._legend():
            figure.legend(**legend, loc="outside right center", frameon=False)
        width = int(14 * figure.get_figwidth())
        figure.suptitle(literal(textwrap.fill(title, width)), fontsize="small", x=0.01, ha="left")
        return figure

    @cached_property
    def _axis(self) -> Abscissa:
        return Abscissa.of(self.rows, self.x, self.x_label)

    @cached_property
    def _keys(self) -> Sequence[str]:
        """Precoders side by side keep their own looks, so each is a curve of one point."""
        apart = self.x == "precoder" and not self._axis.ordered
        return [*self.by, "precoder"] if apart else self.by

    @cached_property
    def _styles(self) -> dict[tuple[object, ...], Row]:
        """Each curve's keywords, with its label, the same in every panel."""
        firsts = [curve[0] for curve in grouped(self.rows, self._keys)[:_MOST_CURVES]]
        if self.x == "precoder" and self._axis.ordered:
            firsts = [first | {"precoder": first["precoder"].partition(":")[0]} for first in firsts]
        styles = curve_styles(firsts, self._keys, self.own)
        for first, style in zip(firsts, styles, strict=True):
            told = [key for key in self._varied if (key, first.get(key)) not in self._usual.items()]
            style["label"] = literal(describe_settings(first, told))
        return dict(zip(map(self._identity, firsts), styles, strict=True))

    @cached_property
    def _varied(self) -> Sequence[str]:
        return [key for key in self.by if len(distinct(self.rows, key)) > 1] or self.by

    @cached_property
    def _usual(self) -> Row:
        """The settings in which most precoders have one and the same value. Labels omit them."""
        families = grouped(self.rows, ["precoder"])
        return {
            key: value
            for key in self.by
            for value in distinct(self.rows, key)
            if "precoder" not in (key, self.x)
            and 2 * sum(distinct(family, key) == [value] for family in families) > len(families)
        }

    @cached_property
    def _labels(self) -> list[str]:
        return list(dict.fromkeys(style["label"] for style in self._styles.values()))

    @property
    def _legend_width(self) -> float:
        longest = max(map(len, [*self._labels, *self._triangles().values()]))
        return (0.6 + 0.07 * min(longest, 70)) * (1 + len(self._labels) // 20)

    @cached_property
    def _limits_only(self) -> bool:
        """Whether no rate was measured at all, so that the upper limits are all there is."""
        high = limit_keys(self.y)[1]
        return self.rate and all(row.get(high) and unresolved(row, self.y) for row in self.rows)

    def _identity(self, row: Row) -> tuple[object, ...]:
        return tuple(row.get(key) for key in self._keys)

    def _open_side(self, row: Row) -> str:
        """The marker of a point of which only one limit is known, or nothing."""
        low, high = (row.get(key) for key in limit_keys(self.y))
        if self.rate:
            return _BELOW if unresolved(row, self.y) else ""
        if row.get(self.y) is not None or (low is None) == (high is None):
            return ""
        return _BELOW if low is None else _ABOVE

    def _draw(self, ax: Axes, rows: Sequence[Row]) -> None:
        crowd: Counter[tuple[float, float]] = Counter()
        for curve in grouped(rows, self._keys):
            if not (style := self._styles.get(self._identity(curve[0]))):
                continue
            curve.sort(key=self._axis.position)
            x = np.array([self._axis.position(row) for row in curve], float)
            if not self._axis.ordered:  # Side by side, so that no point hides another.
                x += 0.5 * ((self._labels.index(style["label"]) + 0.5) / len(self._labels) - 0.5)
            self._draw_curve(ax, x, curve, style)
            self._draw_open_points(ax, x, curve, style["color"], crowd)
        ax.grid(which="major", color="0.88", linewidth=0.6)
        ax.set_axisbelow(True)

    def _draw_open_points(
        self, ax: Axes, x: Array, curve: list[Row], colour: str, crowd: Counter[tuple[float, float]]
    ) -> None:
        """Triangles, moved aside where ``crowd`` says that others are there already."""
        markers = [self._open_side(row) for row in curve]
        on_floor = self.rate and not self._limits_only
        for index, (place, row, marker) in enumerate(zip(x, curve, markers, strict=True)):
            # Along a falling curve, the first such point says all that the later ones would.
            repeated = (self.x == "snr_db" or len(curve) > 12) and index and markers[index - 1]
            if not marker or (on_floor and repeated):
                continue
            height = 0 if on_floor else row[limit_keys(self.y)[marker == _BELOW]]
            rank = crowd[place, height]
            crowd[place, height] += 1
            across, up = (0, 6, -6)[rank % 3], 6 * (rank // 3) + 5 * on_floor
            base = ax.get_xaxis_transform() if on_floor else ax.transData
            moved = offset_copy(base, ax.figure.figure, across, up, "points")
            style: Row = _OPEN | {"marker": marker, "color": colour, "transform": moved}
            ax.add_artist(Line2D([place], [height], **style))
            if not on_floor:
                ax.update_datalim([(place, height)])

    def _draw_curve(self, ax: Axes, x: Array, curve: list[Row], style: Row) -> None:
        hidden = [self.rate and unresolved(row, self.y) for row in curve]
        columns = (_column(curve, key) for key in (self.y, *limit_keys(self.y)))
        values, low, high = (np.where(hidden, np.nan, column) for column in columns)
        joined = self._axis.ordered and len(curve) > 1
        if not joined:
            style = style | {"linestyle": "none", "markersize": style["markersize"] + 1.5}
        step = len(x) // 8 if len(x) > 24 else 1  # Curves take turns, so no marker hides another.
        ax.plot(x, values, markevery=(self._labels.index(style["label"]) % step, step), **style)
        banded = np.isfinite(values + low + high) & joined
        alpha = 0.15 if len(self._styles) < 6 else 0.09
        ax.fill_between(x, low, high, banded, color=style["color"], alpha=alpha, linewidth=0)
        neighbours = np.pad(banded, 1)
        alone = ~(banded & (neighbours[:-2] | neighbours[2:])) & np.isfinite(low + high)
        if alone.any():
            ax.vlines(x[alone], low[alone], high[alone], color=style["color"], linewidth=1.2)

    def _scale(self, ax: Axes) -> None:
        # The axis also spans the points that are not drawn.
        ax.update_datalim([(end, 1) for end in self._axis.places.values()], updatey=False)
        self._axis.apply(ax)
        ax.set_ylabel(literal(self.y_label or label(self.y)))
        if self._limits_only:
            scale_for_rates(ax, [row[limit_keys(self.y)[1]] for row in self.rows])
        elif self.rate:
            rates = [row[self.y] for row in self.rows if not unresolved(row, self.y)]
            scale_for_rates(ax, rates or [1])
        elif self.y in _LOGARITHMIC:
            ax.set_yscale("log")
            label_decades(ax.yaxis)
        else:
            ax.ticklabel_format(axis="y", useOffset=False)
            ax.margins(y=0.08)

    def _triangles(self) -> dict[str, str]:
        on_floor = self.rate and not self._limits_only
        labels = {
            _ABOVE: "lower limit",
            _BELOW: "too rare to measure" if on_floor else "upper limit",
        }
        used = set(map(self._open_side, self.rows))
        return {marker: text for marker, text in labels.items() if marker in used}

    def _legend(self) -> Row:
        """The legend's keywords. Given like this, a label may start with an underscore."""
        entries = {style["label"]: style for style in self._styles.values() if style["label"]}
        if not self._axis.ordered:
            neutral: Row = {"color": "0.3", "marker": "o"} if self.x == "precoder" else {}
            entries = {k: style | neutral | {"linestyle": "none"} for k, style in entries.items()}
        for marker, text in self._triangles().items():
            entries[literal(text)] = {"marker": marker, "color": "0.3", **_OPEN}
        if left_out := len(grouped(self.rows, self._keys)) - len(self._styles):
            entries[f"{left_out} more not drawn"] = {"linestyle": "none"}
        heading = "unless stated:\n" if self._usual.keys() & set(self._varied) else ""
        return entries and _LEGEND | {
            "handles": [Line2D([], [], **style) for style in entries.values()],
            "labels": list(entries),
            "title": literal(heading + describe_settings(self._usual)),
            "alignment": "left",
            "ncols": 1 + len(entries) // 21,
        }


def titled(ax: Axes, title: str) -> Figure:
    assert isinstance(ax.figure, Figure)
    width = int(13 * ax.figure.get_figwidth()) - 12
    ax.set_title(literal(textwrap.fill(title, width)), fontsize="small", loc="left")
    return ax.figure


def render(figure: Figure) -> dict[str, bytes]:
    """A figure in each format. The PDF has TrueType fonts, as publishers ask."""
    images = {}
    undated: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "midrise"}), _bare_fonts():
        for kind, metadata in undated.items():
            figure.savefig(image := io.BytesIO(), format=kind, dpi=200, metadata=metadata)
            figure.set_layout_engine(None)  # Laying it out once is enough.
            images[kind] = image.getvalue()
    return images


@contextmanager
def _bare_fonts() -> Iterator[None]:
    """A PDF places each glyph itself, and cutting a font's layout tables to size is slow."""
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    before = dropped.copy()
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        dropped[:] = before


def _column(rows: Sequence[Row], key: str) -> Array:
    return np.array([math.nan if row.get(key) is None else row[key] for row in rows], float)
