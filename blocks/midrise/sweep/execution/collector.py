"""Listens to a meter during one batch, and deals its frames to the groups."""

import functools
from typing import NamedTuple

import numpy as np

from midrise._arrays import Array
from midrise.meters.meter import Meter
from midrise.meters.metrics import Curve, ErrorRate, with_means
from midrise.meters.readings import Reading
from midrise.sweep.statistics.error_interval import Spread
from midrise.sweep.statistics.tally import GROUPS, MeterSums

_HELD_FRAMES = 1 << 16


class _Deal(NamedTuple):
    """Where the rows of a chunk go."""

    groups: Array
    """Each row's group."""
    starts: Array
    """The first row of each frame."""
    frames: Array
    """Those frames, counted from the start of the batch."""


@functools.lru_cache(maxsize=4)
def _deal(items: bytes, frame: int, first: int) -> _Deal:
    """Most meters, of all the points that run side by side, ask the same."""
    frames = np.frombuffer(items, int) // frame - first
    groups = (frames + first) % GROUPS
    # Frames before the first only warm up a meter that has a history.
    starts = np.flatnonzero(np.diff(frames.clip(-1), prepend=-1))
    return _Deal(groups, starts, frames[starts])


class Collector:
    """The ``frame`` is counted in the meter's items, and ``first`` is the batch's first frame."""

    def __init__(self, meter: Meter, frame: int, first: int) -> None:
        self._meter, self._frame, self._first = meter, frame, first
        self._sums = MeterSums()
        self._rates: list[ErrorRate] = []
        self._frames: dict[str, list[tuple[Array, Array]]] = {}
        self._oldest = 0
        """The first of the batch's frames that are held one by one, for their spread."""

    def __call__(self, readings: dict[str, Reading]) -> None:
        if not self._sums.by_user:
            self._prepare(readings)
        rows = None
        for name, reading in readings.items():
            if reading.rows is not rows:
                rows = reading.rows
                deal = _deal(rows.items.tobytes(), self._frame, self._first)
                groups = deal.groups | rows.groups  # A row that does not count stays −1.
            by_user = self._sums.by_user[name]
            dealt = groups if len(by_user) > 1 else rows.groups
            totals = reading.add_to(by_user, dealt, with_totals=name in self._frames)
            if len(totals) and len(starts := deal.starts):
                totals = totals if len(starts) == len(totals) else np.add.reduceat(totals, starts)
                self._frames[name].append((deal.frames, totals))
        while any(p and p[-1][0][-1] > self._oldest + _HELD_FRAMES for p in self._frames.values()):
            self._fold()

    def sums(self) -> MeterSums:
        """All that it has heard."""
        overall = {
            name: sums.sum(axis=1)
            for name, sums in self._sums.by_user.items()
            if sums.shape[:-1] == (GROUPS,)
        }
        return self._sums + MeterSums(overall, spreads=self._spreads(self._held()))

    def _fold(self) -> None:
        """Keeps the memory flat, with a cut that does not depend on the chunks."""
        held = self._held()
        spreads = self._spreads({name: sums[:_HELD_FRAMES] for name, sums in held.items()})
        self._sums += MeterSums(spreads=spreads)
        self._oldest += _HELD_FRAMES
        for name, sums in held.items():
            rest = sums[_HELD_FRAMES:]
            self._frames[name] = [(self._oldest + np.arange(len(rest)), rest)]

    def _held(self) -> dict[str, Array]:
        def summed(frames: Array, totals: Array) -> Array:
            return np.bincount(frames - self._oldest, totals)

        return {
            name: summed(*map(np.concatenate, zip(*parts, strict=True))) if parts else np.zeros(0)
            for name, parts in self._frames.items()
        }

    def _spreads(self, frames: dict[str, Array]) -> dict[str, Spread]:
        return {each.name: Spread.of(*(frames[k] for k in each.tallies)) for each in self._rates}

    def _prepare(self, readings: dict[str, Reading]) -> None:
        metrics = with_means(self._meter.metrics, list(readings))
        grouped = {name for each in metrics if not isinstance(each, Curve) for name in each.tallies}
        for name, reading in readings.items():
            groups = GROUPS if name in grouped else 1
            self._sums.by_user[name] = np.zeros((groups, *reading.shape[1:]))
        self._rates = [metric for metric in metrics if isinstance(metric, ErrorRate)]
        self._frames = {name: [] for rate in self._rates for name in rate.tallies}
