"""What the points of a sweep gain by sharing work and from two cores, and a worker's memory."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import midrise
from benchmarks.harness import Row, race, require_equal
from midrise.sweep.points import combinations
from midrise_flowgraphs import Downlink

AXES = {"precoder": ["wf", "cdm", "mqp", "gabp"], "snr_db": [0, 5, 10, 15]}
VECTORS = 350_000
LINEAR = {"precoder": ["mrt", "zf", "wf"], "snr_db": range(-6, 14, 2)}

# In a process of its own, as a peak is never forgotten. Its children are the workers.
_PEAK = """
import resource, sys, midrise, midrise_flowgraphs
axes = {"precoder": ["wf", "cdm"]}
midrise.sweep(midrise_flowgraphs.Downlink, axes, vectors=int(sys.argv[1]), workers=2)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


class Timed(NamedTuple):
    wall: float
    """With the start of the workers."""
    cpu: float
    """Of all processes."""
    bit_errors: int


def timed(workers: int, vectors: int) -> Timed:
    started, spent = time.perf_counter(), sum(os.times()[:4])
    rows = midrise.sweep(Downlink, AXES, vectors=vectors, workers=workers).rows
    errors = sum(row["bit_errors"] for row in rows)
    return Timed(time.perf_counter() - started, sum(os.times()[:4]) - spent, errors)


def shared(frame: int, vectors: int) -> Row:
    """One sweep of 30 points, compared with 30 sweeps of one."""
    axes, errors = LINEAR | {"frame": frame}, set()

    def sweeps(*grids: dict[str, object]) -> None:
        results = [midrise.sweep(Downlink, grid, vectors=vectors, workers=1) for grid in grids]
        errors.add(sum(row["bit_errors"] for each in results for row in each.rows))

    contenders = {0: lambda: sweeps(axes), 1: lambda: sweeps(*combinations(axes))}
    together, apart = race(contenders, rounds=1).values()
    require_equal("the number of bit errors", min(errors), max(errors), 0)
    work = f"a sweep of 10 SNRs × `mrt`, `zf` and `wf`, frames of {frame}"
    detail = f"{together:.2f} s against {apart:.2f} s, at {vectors:,} vectors a point"
    return Row(work, "each point alone", apart / together, detail=detail)


def measure() -> Iterator[Row]:
    yield shared(frame=1, vectors=50_000)
    yield shared(frame=100, vectors=100_000)
    timed(1, 16)  # Loads the kernels.
    # A shared host changes its speed within a minute, so the two take turns.
    turns = [(timed(1, VECTORS), timed(2, VECTORS)) for _ in range(3)]
    one, two = map(min, zip(*turns, strict=True))
    require_equal("the number of bit errors", two.bit_errors, one.bit_errors, 0)
    detail = (
        f"{two.wall:.0f} s with the workers' start, and {one.wall:.0f} s; the cores are busy for "
        f"{two.cpu / two.wall / 2:.0%} of it; single turns give "
        + ", ".join(f"{single.wall / both.wall:.2f}×" for single, both in turns)
    )
    yield Row("a sweep on two cores", "one core", one.wall / two.wall, 1.8, detail=detail)
    for vectors in (100_000, 1_000_000) if sys.platform == "linux" else ():
        peak = float(subprocess.check_output([sys.executable, "-c", _PEAK, str(vectors)]))
        work = f"a worker's peak memory, {vectors:,} vectors a point"
        yield Row(work, "", peak, 500, at_most=True, unit=" MB")
