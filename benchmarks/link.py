"""The whole flowgraph with the Wiener filter, compared with a NumPy script and with Sionna."""

import functools
import importlib.util
import statistics
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks import link_numpy
from benchmarks.harness import MissingPeerError, Row, race, require_equal
from benchmarks.link_numpy import ANTENNAS, USERS
from midrise import Array, Flowgraph, Output, Probe, Source
from midrise_flowgraphs import Downlink

BATCHES = (100, 200, 400, 800, 1600, 3200, 6400)
# The vectors of a timed run, by those of a frame.
VECTORS = {1: 32_000, 100: 128_000}

# Four codewords of each user fill a frame. About one in ten fails at this SNR.
OFDM = {"subcarriers": 288, "fft": 512, "frame": 14, "snr_db": 0.0}
CODE = {"k": 2016, "n": 4032}


def measure() -> Iterator[Row]:
    yield _uncoded("a NumPy script", link_numpy.ber, frame=1, target=6)
    yield _uncoded("a NumPy script", link_numpy.ber, frame=100, target=2.5)
    yield from map(_share_of_draws, VECTORS)
    if not importlib.util.find_spec("sionna"):
        raise MissingPeerError("Sionna is not installed (pip install sionna-no-rt)")
    from benchmarks import link_sionna

    yield _uncoded("Sionna", link_sionna.ber, frame=1, target=6)
    yield _uncoded("Sionna", link_sionna.ber, frame=100, target=15)
    yield _coded(link_sionna.CodedOfdm(**OFDM, **CODE).error_rates)


def _uncoded(peer: str, ber: Callable[[int, int, int], float], frame: int, target: float) -> Row:
    trials = race({size: functools.partial(ber, 6400, frame, size) for size in BATCHES}, rounds=3)
    batch, vectors = min(trials, key=trials.get), VECTORS[frame]
    graph = Downlink(precoder="wf", frame=frame)
    ours, theirs = race(
        {0: lambda: graph.run(vectors), 1: lambda: ber(vectors, frame, batch)}, rounds=7
    ).values()
    require_equal("BER", graph.result["ber"], ber(vectors, frame, batch), tolerance=7e-4)
    return Row(
        f"whole link with `wf`, {'fresh channels' if frame == 1 else f'{frame} vectors a channel'}",
        peer,
        theirs / ours,
        target,
        detail=f"{ours / vectors * 1e6:.2f} µs against {theirs / vectors * 1e6:.2f} µs a vector",
    )


def _share_of_draws(frame: int) -> Row:
    """A seed pins these numbers, so no other generator can take their place."""
    vectors = VECTORS[frame]
    draws, graph = (
        Flowgraph().connect(_Draws(frame), Probe(keep=0)),
        Downlink(precoder="wf", frame=frame),
    )
    alone, whole = race(
        {0: lambda: draws.run(vectors // frame), 1: lambda: graph.run(vectors)}
    ).values()
    detail = f"{alone / vectors * 1e6:.2f} µs a vector"
    return Row(
        f"its random draws, frames of {frame}",
        "the whole link",
        100 * alone / whole,
        unit="%",
        detail=detail,
    )


class _Draws(Source):
    """Draws each frame's symbols and noise, and gives its channel."""

    out = Output(np.complex64, (USERS, ANTENNAS))
    endless = True

    def __init__(self, frame: int) -> None:
        super().__init__()
        self._vectors = (frame, USERS)

    def generate(self, count: int) -> Array:
        self.random.uniform((count, *self._vectors))
        self.random.complex_normal((count, *self._vectors))
        return self.random.complex_normal((count, USERS, ANTENNAS))


def _coded(error_rates: Callable[[int], tuple[float, float]]) -> Row:
    code, frames, frame = "ldpc:k={k}:n={n}".format(**CODE), 40, OFDM["frame"]
    graph = Downlink(precoder="wf", fading="cdl-c:direction=table", code=code, **OFDM)
    found: list[tuple[float, float]] = []
    peers = {size: lambda size=size: found.extend([error_rates(size)] * size) for size in (1, 3)}
    seconds = race({**peers, frames: lambda: graph.run(frames * frame)}, rounds=3)
    ours, *theirs = (seconds[size] / size / frame for size in (frames, *peers))
    ber, bler = map(statistics.mean, zip(*found, strict=True))
    require_equal("BER", graph.result["ber"], ber, tolerance=0.015)
    require_equal("BLER", graph.result["bler"], bler, tolerance=0.15)
    detail = (
        f"{ours * 1e3:.2f} ms against {min(theirs) * 1e3:.0f} ms an OFDM symbol; "
        f"BER {graph.result['ber']:.3f} against {ber:.3f}, "
        f"BLER {graph.result['bler']:.2f} against {bler:.2f}"
    )
    return Row("coded OFDM link with `wf`", "Sionna", min(theirs) / ours, 20, detail=detail)
