"""The compiled precoders beside batched complex64 NumPy, and how their time grows.

Unless a row says otherwise: 64×8, 16-QAM, 2 bits, 10 dB, and a fresh channel per vector.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numba
import numpy as np

import midrise
from benchmarks.harness import Row, race, require_equal
from midrise import Array, Problem
from midrise.kernels import WIDTH, fma, lane, splat
from midrise.precoding.solver import find
from tests.links import mse_db, rayleigh
from tests.precoders.cases import bits_for, plain_answer

SNR_DB = 10
VECTORS = 4096
BATCHES = (64, 256, 1024, 4096)

# Each precoder's baseline, and the least ratio to it.
BASELINES = {
    "mqp": ("mqp:iterations=50:momentum=0:polish=false", 20),
    "gabp": ("gabp", 10),
    "cdm": ("cdm", 12),
    "squid": ("squid", 12),
}


def measure() -> Iterator[Row]:
    for name in BASELINES:
        yield _beside_numpy(name)
    usual = _link()
    fresh, shared = _each(("mqp", _link(frames=4000)), ("mqp", _link(frames=40, vectors=100)))
    yield _ratio("mqp, 100 vectors per channel", "fresh channels", fresh, shared, 2)
    yield _ratio("anneal, time", "mqp", *_each(("anneal", usual), ("mqp", usual)), 3, True)
    for name in ("mqp", "gabp"):
        times = _each((name, _link(bits=8)), (name, usual))
        yield _ratio(f"{name}, time at 8 bits", "2 bits", *times, 3, True)
    yield from _growth()
    yield from _shares_of_peak()


def _link(
    antennas: int = 64, users: int = 8, bits: int = 2, frames: int = 1024, vectors: int = 1
) -> Problem:
    problem: Problem = rayleigh(antennas, users, 16, bits, SNR_DB, frames=frames, vectors=vectors)
    return problem


def _each(*jobs: tuple[str, Problem]) -> list[float]:
    """The seconds per vector of each precoder on its problem."""
    times = race({job: functools.partial(find(job[0]), job[1]) for job in jobs}, rounds=9)
    return [times[name, problem] / problem.symbols[..., 0].size for name, problem in jobs]


def _ratio(
    work: str, beside: str, a: float, b: float, target: float | None = None, at_most: bool = False
) -> Row:
    ours, theirs = (a, b) if at_most else (b, a)
    detail = f"{ours * 1e6:.3g} against {theirs * 1e6:.3g} µs a vector"
    return Row(work, beside, a / b, target, at_most, detail=detail)


def _beside_numpy(name: str) -> Row:
    label, target = BASELINES[name]
    problem = _link(bits=bits_for(name), frames=VECTORS)

    def numpy_form(batch: int, count: int = VECTORS) -> Array:
        parts = [slice(first, first + batch) for first in range(0, count, batch)]
        some = (
            replace(problem, symbols=problem.symbols[p], channel=problem.channel[p]) for p in parts
        )
        x = np.concatenate([plain_answer(label, part, np.complex64) for part in some])
        normalized: Array = x / np.linalg.norm(x, axis=-1, keepdims=True)
        return normalized

    def compiled() -> Array:
        s, h, bits = problem.symbols[:, 0], problem.channel, problem.grid.bits
        return midrise.precode(name, s, h, bits=bits, snr_db=SNR_DB)[:, None]

    trials = race({b: functools.partial(numpy_form, b, max(b, 256)) for b in BATCHES}, rounds=1)
    batch = min(BATCHES, key=lambda b: trials[b] / max(b, 256))
    forms: dict[str, Callable[[], Array]] = {"ours": compiled, "numpy": lambda: numpy_form(batch)}
    ours, theirs = (10 * np.log10(problem.cost(f()).mean() / problem.users) for f in forms.values())
    require_equal(f"the MSE in dB of {label}", mse_db(label, problem), theirs, 0.01)
    require_equal(f"the MSE in dB of {name}, if worse,", max(ours, theirs), theirs, 0.01)
    times = race(forms, rounds=4)
    row = _ratio(
        f"precode({name!r})", f"NumPy {label}", times["numpy"] / VECTORS, times["ours"] / VECTORS
    )
    detail = f"{row.detail} in batches of {batch}; MSE {ours:.2f} against {theirs:.2f} dB"
    return replace(row, target=target, detail=detail)


def _growth() -> Iterator[Row]:
    """Time at a larger size over that at 64×8, beside the same ratio of the multiply-adds."""
    sizes = [(64, 8), (640, 8), (1024, 8), (256, 32)]
    for name in ("wf", "cdm", "mqp", "gabp"):
        problems = [_link(*size, frames=1024 if size == sizes[0] else 64) for size in sizes]
        times = _each(*((name, problem) for problem in problems))
        counts = [_multiply_adds(name, problem) for problem in problems]
        for index, (antennas, users) in enumerate(sizes[1:], 1):
            work = f"{name}, time at {antennas}×{users}"
            row = _ratio(work, "64×8", times[index], times[0], at_most=True)
            yield replace(row, detail=f"{row.detail}; {counts[index] / counts[0]:.3g}× the work")


def _multiply_adds(name: str, problem: Problem) -> float:
    """The real multiply-adds per vector of an algorithm's matrix products and messages."""
    entries = problem.antennas * problem.users
    product, gram = 4 * entries, 2 * entries * problem.users
    wiener = gram / problem.shape[1] + product
    if name == "wf":
        return wiener
    if name == "cdm":
        s, h = problem.symbols[:, 0], problem.channel
        costs = midrise.convergence(name, s, h, bits=problem.grid.bits, snr_db=SNR_DB)
        sweeps = 2 + np.count_nonzero(np.diff(costs, axis=0)) / len(s)
        return float(wiener + product * (1 + sweeps))
    # From its table of products, MQP's weighted Gram matrix takes half the work.
    step = {"mqp": gram / 2 + 3 * product, "gabp": 26 * entries + 2 * product, "squid": 3 * product}
    iterations = 50 if name == "squid" else find(name).values["iterations"]
    return float(wiener + iterations * step[name])


@numba.njit  # type: ignore[untyped-decorator]
def _twelve_chains(steps: int, factor: float) -> float:
    """Twelve independent multiply-adds a step, which is enough to keep any core's units busy."""
    a, b, c = splat(1 + 2j), splat(3 + 4j), splat(5 + 6j)
    d, e, f = -a, -b, -c
    for _ in range(steps):
        a, b, c = fma(factor, a, 1 + 1j), fma(factor, b, 1 + 1j), fma(factor, c, 1 + 1j)
        d, e, f = fma(factor, d, 1 + 1j), fma(factor, e, 1 + 1j), fma(factor, f, 1 + 1j)
    total = a + b + c + d + e + f
    return float(lane(total.real + total.imag, 0))


def _shares_of_peak() -> Iterator[Row]:
    steps = 5_000_000
    peak = 12 * WIDTH * steps / race({"peak": lambda: _twelve_chains(steps, 0.5)})["peak"]
    cases = {name: (name, _link(bits=bits_for(name))) for name in ("wf", *BASELINES)}
    cases["mqp, 100 vectors per channel"] = "mqp", _link(frames=10, vectors=100)
    for work, (name, problem) in cases.items():
        rate = _multiply_adds(name, problem) / _each((name, problem))[0]
        detail = f"{2 * rate / 1e9:.0f} of {2 * peak / 1e9:.0f} GFLOP/s, on {WIDTH} lanes"
        share, target = 100 * rate / peak, 50 if work == "mqp" else None
        yield Row(f"{work}, arithmetic", "the peak", share, target, unit="%", detail=detail)
