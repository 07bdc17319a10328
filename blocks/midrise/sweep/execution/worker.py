"""Runs one batch of some points, in this process or in one that has only midrise installed."""

import functools
import os
import socket
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from midrise.errors import InputError, MidriseWarning
from midrise.link.genie_watch import batch_from
from midrise.meters.columns import meters_in
from midrise.registry.discovery import registry
from midrise.registry.plugin import Plugin
from midrise.stream.graph import Flowgraph
from midrise.sweep.execution.collector import Collector
from midrise.sweep.execution.pickling import digest, files_of, unpack
from midrise.sweep.execution.pools import ONE_THREAD
from midrise.sweep.execution.sharing import shared
from midrise.sweep.statistics.stopping import Batch
from midrise.sweep.statistics.tally import Tally

_REMEMBERED = 128

_graphs: WeakKeyDictionary["Job", Flowgraph] = WeakKeyDictionary()
"""The graphs that ran last, and are idle."""
_copies: dict[tuple[tuple[str, str], ...], tempfile.TemporaryDirectory[str]] = {}


def process_name() -> str:
    return f"{socket.gethostname()} {os.getpid()}"


@dataclass(frozen=True, eq=False)
class Job:
    """All that it takes to build a point's graph."""

    build: Callable[..., Flowgraph]
    settings: dict[str, Any]
    seed: int
    frame: int
    """The vectors that depend on each other."""
    frames: dict[str, int]
    """For each meter, how many of its items belong to those vectors."""
    plugins: list[Plugin]
    """Those that the graph may ask the registry for."""
    files: dict[str, str]
    """The digest of each file that the graph reads, by its absolute path."""
    paths: dict[str, str]
    """The settings that name those files, as absolute paths."""
    parent: str
    recipes: dict[str, str]
    """For each block that can share its work with other points, what decides its output."""
    reusable: bool
    """Whether one graph can run batch after batch. A user's code might not start afresh."""


def run_batch(
    packed: Sequence[Job | bytes], batch: Batch, contents: dict[str, bytes]
) -> list[Tally] | None:
    """Each job's tally, or None if this machine needs the ``contents`` of a job's files."""
    registry()  # First, or a thread that imports a job's plugin could deadlock with its loading.
    parts = []
    for job in (_unpack(each) if isinstance(each, bytes) else each for each in packed):
        if job.parent != process_name():
            _settle_in(job)
        if (paths := _local_paths(job, contents)) is None:
            return None
        parts.append(_Part(job, paths, batch))
    with batch_from(batch.start), ExitStack() as stack:
        for part in parts:
            for name, collector in part.collectors.items():
                stack.enter_context(part.meters[name]._heard_by(collector))
        if len(parts) > 1:
            _run_side_by_side(parts, batch)
        else:
            with part.turn():
                part.vectors = part.graph.run(batch.vectors, start=batch.start)
    return [part.finish() for part in parts]


class _Part:
    """One point's part in a batch."""

    def __init__(self, job: Job, paths: dict[str, str], batch: Batch) -> None:
        self.job, self.vectors, self._seconds = job, 0, 0.0
        self._notices: dict[str, None] = {}
        with self.turn():
            idle = _graphs.pop(job, None)
            self.graph = idle or job.build(**job.settings | paths)
        self.graph.seed = job.seed
        self.blocks = self.graph.blocks
        if sorted(map(digest, files_of(self.blocks.values()))) != sorted(job.files.values()):
            raise InputError(f"{', '.join(job.files)} changed, or is another file on a worker")
        self.meters = meters_in(self.blocks)
        if self.meters.keys() != job.frames.keys():
            raise InputError("the function must build the same meters for the same settings")
        self.collectors = {
            name: Collector(meter, job.frames[name], batch.start // job.frame)
            for name, meter in self.meters.items()
        }

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Counts the time and the warnings as this point's."""
        started = time.process_time()
        with overheard() as notices:
            yield
        self._notices |= dict.fromkeys(notices)
        self._seconds += time.process_time() - started

    def finish(self) -> Tally:
        sums = {name: collector.sums() for name, collector in self.collectors.items()}
        if self.job.reusable:
            with self.turn():
                self.graph._freeze()
            _graphs[self.job] = self.graph
            for reference in _graphs.keyrefs()[:-_REMEMBERED]:
                if oldest := reference():
                    _graphs.pop(oldest, None)
        return Tally(self.vectors, sums, tuple(self._notices), self._seconds)


def _run_side_by_side(parts: list[_Part], batch: Batch) -> None:
    """The graphs take turns at each chunk, so what they share is small and still in the cache."""
    blocks = [(p.blocks[name], recipe) for p in parts for name, recipe in p.job.recipes.items()]
    with shared(blocks) as answers, ExitStack() as stack:
        running = {}
        for part in parts:
            with part.turn():
                running[part] = part.graph.steps(batch.vectors, start=batch.start)
            stack.callback(running[part].close)
        while running:
            for part, steps in list(running.items()):
                with part.turn():
                    if (vectors := next(steps, None)) is None:
                        del running[part]
                    else:
                        part.vectors = vectors
            answers.clear()


@contextmanager
def overheard() -> Iterator[list[str]]:
    """Collects warnings, for the sweep to give each once. The list is filled at the end."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MidriseWarning)
        yield texts
    texts += dict.fromkeys(str(warning.message) for warning in caught)


@functools.lru_cache(maxsize=_REMEMBERED)
def _unpack(packed: bytes) -> Job:
    job: Job = unpack(packed)
    return job


def _settle_in(job: Job) -> None:
    _limit_threads()
    for plugin in job.plugins:
        registry().adopt(plugin)


@functools.cache
def _limit_threads() -> None:
    from threadpoolctl import threadpool_limits

    os.environ.update(ONE_THREAD)
    threadpool_limits(1)


def _local_paths(job: Job, contents: dict[str, bytes]) -> dict[str, str] | None:
    """The settings that name files, pointed at copies if the originals cannot be seen from here."""
    if all(os.access(file, os.R_OK) and digest(file) == job.files[file] for file in job.files):
        return job.paths

    def mirrored(folder: tempfile.TemporaryDirectory[str], path: str) -> Path:
        return Path(folder.name, *Path(path).parts[1:])

    key = tuple(job.files.items())
    if key not in _copies:
        if not contents:
            return None
        folder = tempfile.TemporaryDirectory(prefix="midrise-")
        for path, content in contents.items():
            mirrored(folder, path).parent.mkdir(parents=True, exist_ok=True)
            mirrored(folder, path).write_bytes(content)
        _copies.setdefault(key, folder)
    return {name: str(mirrored(_copies[key], path)) for name, path in job.paths.items()}
