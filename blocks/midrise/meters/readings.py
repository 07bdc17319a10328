"""What a meter measures in each chunk, checked and brought into one form."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from midrise._arrays import Array, read_only
from midrise.errors import InputError
from midrise.meters.metrics import Curve, Metric, check_name, count_of, with_means


class Rows(NamedTuple):
    """Where the rows of a tally lie in the meter's first input."""

    items: Array
    """The position of each row's first item."""
    groups: Array
    """0 for a row that counts, and −1 for a pilot or a warm-up."""


class Reading(NamedTuple):
    """One tally's values in one chunk."""

    values: Array | float
    """An array of `shape`, or the one number that it would be full of."""
    shape: tuple[int, ...]
    """(rows, users or 1), and then any axes of points."""
    rows: Rows

    def add_to(self, sums: Array, groups: Array, *, with_totals: bool) -> Array:
        """Add each row to the sums of its group, unless that is −1.

        Returns each row's total if that is asked for, and else an empty array.
        """
        from midrise.meters import _kernels

        flat, totals = sums.reshape(len(sums), -1), np.empty(len(groups) * with_totals)
        if not isinstance(self.values, float):
            _kernels.tally(read_only(self.values.reshape(len(groups), -1)), groups, flat, totals)
            return totals
        # It is a whole number, so this is exact.
        if len(flat) == 1:
            flat += self.values * (len(groups) - np.count_nonzero(groups))
        else:
            flat += self.values * np.bincount(groups + 1, minlength=len(flat) + 1)[1:, None]
        return np.multiply(groups[: len(totals)] >= 0, self.values * flat.shape[1], out=totals)

    def filled(self, value: float) -> "Reading":
        """A tally that counts this much for each of its values."""
        return Reading(value, self.shape[:2], self.rows)


class Reader:
    """Reads one meter's tallies during one run.

    ``rate`` is that of the meter's first input, and ``start`` is the first item there that counts.
    """

    def __init__(
        self,
        metrics: Sequence[Metric],
        settings: Mapping[str, Any],
        rate: int | str | None,
        start: int,
    ) -> None:
        self._metrics, self._settings, self._start = with_means(metrics, ()), settings, start
        self._span = settings.get("vector_span", 1)
        step = settings.get(rate, 1) if isinstance(rate, str) else rate or 1
        self._step = step * self._span if rate == "frame" else step
        curves = [metric for metric in metrics if isinstance(metric, Curve)]
        self._points = {name: np.size(curve.x) for curve in curves for name in curve.tallies}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._counts: dict[str, str] = {}
        """The hidden tallies, each with the one whose values it counts."""

    def __call__(self, tallies: object, chunks: Sequence[Array], first: int) -> dict[str, Reading]:
        """The readings for chunks that begin at the position ``first``, or `InputError`."""
        if not isinstance(tallies, Mapping) or not tallies:
            raise InputError("measure must return a dict of tallies, such as {'power': values}")
        strides = self._strides(chunks)
        users = self._settings.get("users") or (*chunks[0].shape, 1)[1]
        readings: dict[str, Reading] = {}
        rows: dict[int, Rows] = {}
        for name, given in tallies.items():
            if type(given) is int and readings:
                readings[name] = next(iter(readings.values())).filled(float(given))
                continue
            values = _as_values(name, given, strides, users, self._points.get(name))
            if (count := len(values)) not in rows:
                rows[count] = self._rows(first, count, strides[count])
            readings[name] = Reading(values, values.shape, rows[count])
        shapes = {name: reading.shape[1:] for name, reading in readings.items()}
        if not self._shapes:
            self._learn(shapes, [k for k, v in tallies.items() if np.asarray(v).dtype == bool])
        if shapes != self._shapes:
            raise InputError("it must return the same tallies, in the same shapes, for every chunk")
        return readings | {
            count: readings[name].filled(1.0) for count, name in self._counts.items()
        }

    def _learn(self, shapes: dict[str, tuple[int, ...]], events: list[str]) -> None:
        known = [*map(check_name, shapes), *(count_of(name, events=True) for name in events)]
        for metric in with_means(self._metrics, known):
            names = [name for name in metric.tallies if name[0] != "#"]
            self._counts |= {name: names[0] for name in metric.tallies if name not in names}
            for name in (name for name in names if name not in shapes):
                raise InputError(f"{metric.name} needs the tally {name!r}, which is missing")
            if not callable(metric.of) and (given := shapes[names[0]][1:]) != metric._shape:
                raise InputError(
                    f"{metric.name} has values shaped {given} for each vector and user, where it "
                    f"needs {metric._shape or 'one, unless it is a Curve'}"
                )
        self._shapes = shapes

    def _strides(self, chunks: Sequence[Array]) -> dict[int, float]:
        """The numbers of rows that a tally may have, each with the items in one row."""
        count = len(chunks[0])
        strides: dict[int, float] = {len(chunk): count / len(chunk) for chunk in chunks}
        strides[-(-count // self._step)] = self._step
        if self._step % self._span == 0:
            strides[count // self._span] = self._span
        return strides | {count: 1}

    def _rows(self, first: int, count: int, stride: float) -> Rows:
        pilots = self._settings.get("pilots") if stride <= self._span else 0
        frame = self._settings["frame"] if pilots else 1
        return _rows(first, count, stride, self._start, self._span, frame, pilots)


@functools.lru_cache(maxsize=4, typed=True)
def _rows(
    first: int, count: int, stride: float, start: int, span: int, frame: int, pilots: int | None
) -> Rows:
    """Most meters, of all the points that run side by side, ask the same."""
    offsets = np.arange(count) * stride
    items = first + (offsets if isinstance(stride, int) else (offsets + 1e-6).astype(int))
    skipped = items < start
    if pilots:
        skipped |= items // span % frame < pilots
    return Rows(items, -skipped.astype(np.intp))


def _as_values(
    name: str, given: object, lengths: Mapping[int, object], users: int, points: int | None
) -> Array:
    """A tally as floats shaped (rows, users or 1, ...).

    ``lengths`` are the numbers of rows that it may have, and ``points`` is the length of its curve.
    """
    values = np.asarray(given)
    if values.dtype.kind == "c":
        raise InputError(f"{name} must be real, not complex: take its abs(), or its real part")
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers, not {values.dtype.type.__name__.strip('_')}")
    shape = values.shape
    if values.ndim == 1 or (values.ndim == 2 and shape[1] == points):
        values = values[:, None]
    if not values.ndim or len(values) not in lengths or values.shape[1] not in (1, users):
        count = max(lengths)
        raise InputError(
            f"{name} needs a value for each vector, shaped ({count},), or for each vector and "
            f"user, shaped ({count}, {users}), not {shape}"
        )
    return np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)
