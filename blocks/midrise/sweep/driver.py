"""Feeds batches to a pool, and adds them up in order, so that the pool cannot change a number."""

import collections
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path

from midrise.sweep.execution.pools import Pool
from midrise.sweep.execution.worker import Job, run_batch
from midrise.sweep.point_run import PointRun
from midrise.sweep.points import Point
from midrise.sweep.statistics.stopping import Batch, batches
from midrise.sweep.statistics.tally import Tally
from midrise.sweep.storage.saved_batches import Log

# Points run side by side to share their work, but a long task holds up the end of a sweep.
_TASK_SECONDS = 0.4
_MOST_TOGETHER = 32

_Outcome = list[Tally] | BaseException | None


class _Lane:
    """The batches of one point that are under way, or done ahead of their turn."""

    def __init__(self, run: PointRun, store: Path | None, job: Job | bytes) -> None:
        self.run, self.job, self.log = run, job, Log(store, run.point)
        self._plan = batches(run.point.pace.frame, run.stop.limit, run.point.pace.span)
        self.upcoming: Batch | None = None
        """The next batch that is neither under way nor saved."""
        self.ahead: dict[Batch, Tally | BaseException | None] = {}
        self.plugins = {plugin.spec.name for plugin in run.point.plugins}
        self.seconds_a_vector = math.inf
        self._advance()

    def draw(self) -> Batch:
        batch = self.upcoming
        assert batch is not None
        self.ahead[batch] = None
        self._advance()
        return batch

    def settle(self, batch: Batch, outcome: Tally | BaseException) -> None:
        self.ahead[batch] = outcome
        for first, waiting in list(self.ahead.items()):
            if waiting is None or self.run.stopped:
                break
            del self.ahead[first]
            self.run.take(first, waiting)

    def _advance(self) -> None:
        for batch in self._plan:
            if self.run.stopped or not (tally := self.log.read(batch)):
                self.upcoming = batch
                return
            self.run.reused += batch.vectors
            self.settle(batch, tally)
        self.upcoming = None


def drive(
    runs: list[PointRun], pool: Pool, store: Path | None, pack: Callable[[Point], Job | bytes]
) -> Generator[float]:
    """Run every point to its stop. Yields the number of points done, with fractions, as it goes."""
    waiting, lanes = collections.deque(_groups(runs)), list[_Lane]()
    begun: set[str] = set()
    flying: dict[Future[list[Tally] | None], tuple[list[_Lane], Batch]] = {}

    def next_lanes() -> list[_Lane]:
        ready = [lane for lane in lanes if lane.upcoming and not lane.run.stopped]
        # A point runs ahead of its stopping rule only when there is no other work.
        while waiting and all(lane.ahead for lane in ready):
            opened = [_Lane(run, store, pack(run.point)) for run in waiting.popleft()]
            lanes.extend(opened)
            ready += [lane for lane in opened if lane.upcoming and not lane.run.stopped]
        # New plugins begin first, so that workers compile different kernels at the same time.
        # Lists tend to end with the one that takes longest.
        if new := [lane for lane in ready if not begun >= lane.plugins][-1:]:
            begun.update(new[0].plugins)
        return new or _together(ready, pool.width())

    def submit(task: list[_Lane], batch: Batch, files: Iterable[str] = ()) -> None:
        contents = {file: Path(file).read_bytes() for file in files}
        flying[pool.submit(run_batch, [lane.job for lane in task], batch, contents)] = task, batch

    def collect(task: list[_Lane], batch: Batch, outcome: _Outcome) -> None:
        if isinstance(outcome, list):
            for lane, tally in zip(task, outcome, strict=True):
                lane.seconds_a_vector = tally.seconds / batch.vectors
                lane.log.write(batch, tally)
            for lane, tally in zip(task, outcome, strict=True):
                lane.settle(batch, tally)
        elif outcome is None or len(task) > 1:  # Apart, a failure shows whose it is.
            for lane in task:
                submit([lane], batch, lane.run.point.job.files)
        else:
            task[0].settle(batch, outcome)

    try:
        while waiting or lanes:
            while len(flying) < pool.width() and (task := next_lanes()):
                (batch,) = {lane.draw() for lane in task}
                submit(task, batch)
            for future in wait(flying, timeout=1, return_when=FIRST_COMPLETED).done:
                collect(*flying.pop(future), _outcome(future))
            lanes[:] = [lane for lane in lanes if not lane.run.stopped]
            left = sum(1 - lane.run.tally.vectors / lane.run.stop.limit for lane in lanes)
            yield len(runs) - sum(map(len, waiting)) - left
    finally:
        pool.abandon(flying)


def _groups(runs: list[PointRun]) -> Iterator[list[PointRun]]:
    """The points that have their draws in common, with those next to each other that share most."""
    alike: dict[object, list[PointRun]] = {}
    for run in runs:
        alike.setdefault(run.point.draws or run, []).append(run)
    for group in alike.values():
        recipes = dict.fromkeys(
            recipe for run in group for recipe in run.point.job.recipes.values()
        )
        order = {recipe: index for index, recipe in enumerate(recipes)}
        group.sort(key=lambda run: [order[recipe] for recipe in run.point.job.recipes.values()])
        for first in range(0, len(group), _MOST_TOGETHER):
            yield group[first : first + _MOST_TOGETHER]


def _together(ready: list[_Lane], width: int) -> list[_Lane]:
    """The lane that is furthest behind, and others that can share its batch with it."""

    def place(lane: _Lane) -> tuple[int, Batch | None]:
        return len(lane.ahead), lane.upcoming

    first = min(ready, key=place, default=None)
    if first is None or first.upcoming is None or len(first.ahead) >= 4 * width:
        return []
    draws = first.run.point.draws
    alike = [
        lane for lane in ready if place(lane) == place(first) and lane.run.point.draws == draws
    ]
    costs = itertools.accumulate(lane.seconds_a_vector * first.upcoming.vectors for lane in alike)
    count = sum(seconds <= _TASK_SECONDS for seconds in costs) if draws else 1
    return alike[: max(1, min(count, len(ready) // width, _MOST_TOGETHER))]


def _outcome(future: Future[list[Tally] | None]) -> _Outcome:
    if future.cancelled():
        return CancelledError("the executor gave up the batch, as when it restarts: run it again")
    return future.exception() or future.result()
