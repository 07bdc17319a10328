"""A unitary DFT of any size that kernels can call, with consecutive samples in the lanes.

A power of two N is split as 16 × N/16. Stockham passes transform down the columns of that table,
which lie side by side in the lanes. The table is then twiddled and transposed, and more passes
finish. Any other size is a convolution with a chirp (Bluestein), done with two such transforms.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from midrise._arrays import Array
from midrise.kernels import WIDTH, Lanes, as_complexes, conj, fma, inline, kernel, pair, transpose

_ROWS = 16
_CACHE_LINE = 16  # In floats.


class Plan(NamedTuple):
    """The tables of one size and one direction, and room to work. One thread may use it."""

    passes: Array
    """Each pass's radix, length and stride. A radix of 0 is the transposition."""
    roots: Array
    twiddles: Array
    turn: float
    """The sign of the exponent."""
    chirp: Array
    """Empty if the size needs no convolution."""
    response: Array
    work: Array


def empty_lanes(*shape: int) -> Array:
    """Floats for complex lanes of this shape, aligned so that none straddles two cache lines."""
    size = math.prod(shape) * 2 * WIDTH
    memory = np.empty(size + _CACHE_LINE, np.float32)
    start = -(memory.__array_interface__["data"][0] // 4) % _CACHE_LINE
    return memory[start : start + size].reshape(*shape[:-1], shape[-1] * 2 * WIDTH)


def pack(values: Array) -> Array:
    """Put consecutive values of the last axis into lanes, and zeros after them."""
    *leading, length = values.shape
    blocks = -(-length // WIDTH)
    padded = np.zeros((*leading, blocks * WIDTH), np.complex64)
    padded[..., :length] = values
    floats = empty_lanes(*leading, blocks)
    parts = floats.reshape(-1, 2, WIDTH)
    parts[:, 0], parts[:, 1] = padded.real.reshape(-1, WIDTH), padded.imag.reshape(-1, WIDTH)
    return floats


def new_plan(size: int, inverse: bool) -> Plan:
    """The plan of a DFT, or of its inverse."""
    plan = _shared_plan(size, 1.0 if inverse else -1.0)
    return plan._replace(work=empty_lanes(3, len(plan.roots) // WIDTH))


@functools.lru_cache(16)
def _shared_plan(size: int, turn: float) -> Plan:
    direct = size >= _ROWS * WIDTH and size.bit_count() == 1
    length = size if direct else max(_ROWS * WIDTH, 1 << (2 * size - 2).bit_length())
    columns = length // _ROWS
    passes = [*_passes(_ROWS, columns // WIDTH), (0, 0, 0), *_passes(columns, _ROWS // WIDTH)]
    roots = np.exp(turn * 2j * np.pi * np.arange(length) / length)
    twiddles = roots[np.outer(range(_ROWS), range(columns)).ravel()] / math.sqrt(length)
    chirp = np.exp(turn * 1j * np.pi * (np.arange(size) ** 2 % (2 * size)) / size)
    taps = np.zeros(length, complex)
    taps[np.arange(size)] = taps[-np.arange(size)] = chirp.conj()
    return Plan(
        passes=np.array(passes),
        roots=roots.astype(np.complex64),
        twiddles=pack(twiddles),
        turn=turn,
        chirp=pack(chirp[: 0 if direct else size]),
        response=pack(np.fft.fft(taps) / math.sqrt(size)),  # Even, so the same for either turn.
        work=np.empty(0),
    )


def _passes(length: int, stride: int) -> list[tuple[int, int, int]]:
    if length <= 4:
        return [(length, length, stride)]
    return [(4, length, stride), *_passes(length // 4, 4 * stride)]


@kernel
def transform(plan: Plan, source: Array, target: Array) -> None:
    """Transform each row of ``source`` into that of ``target``, which may be the same array.

    Args:
        plan: ``to_bins`` or ``to_samples`` of an `OfdmLink`.
        source: Rows of one of that link's signals.
        target: As many rows.
    """
    sources, targets = as_complexes(source), as_complexes(target)
    chirp, response = as_complexes(plan.chirp), as_complexes(plan.response)
    line = as_complexes(plan.work)[2]
    for row in range(len(sources)):
        x, out = sources[row], targets[row]
        if len(chirp):
            for k in range(len(line)):
                line[k] = x[k] * chirp[k] if k < len(chirp) else 0j
        # The second transform is an inverse one, as it stands between two conjugations.
        for step in range(2 if len(chirp) else 1):
            _power_of_two(plan, line if len(chirp) else x, line if len(chirp) else out)
            for k in range(len(line) if len(chirp) and not step else 0):
                line[k] = conj(line[k] * response[k])
        for k in range(len(chirp)):
            out[k] = conj(line[k]) * chirp[k]


@inline
def _power_of_two(plan: Plan, x: Array, answer: Array) -> None:
    work, last = as_complexes(plan.work), len(plan.passes) - 1
    for index in range(last + 1):
        radix, length, stride = plan.passes[index, 0], plan.passes[index, 1], plan.passes[index, 2]
        y = answer if index == last else work[index & 1]
        if radix == 4:
            _radix_four(x, y, length, stride, plan.roots, plan.turn)
        elif radix == 2:
            for q in range(stride):
                a, b = x[q], x[stride:][q]
                y[q], y[stride:][q] = a + b, a - b
        else:
            _twiddle_and_transpose(x, y, as_complexes(plan.twiddles))
        x = y


@inline
def _radix_four(x: Array, y: Array, length: int, stride: int, roots: Array, turn: Lanes) -> None:
    # Unsigned indices spare the test for a negative one.
    gap, step, leap = np.uintp(len(x) // 4), np.uintp(stride), len(roots) // length
    for i in range(step):  # Their roots are all 1.
        a, b, c, d = _butterfly(x, i, gap, turn)
        y[i], y[i + step], y[i + step + step], y[i + step + step + step] = a, b, c, d
    for p in range(1, length // 4):
        w1, w2, w3 = roots[p * leap], roots[2 * p * leap], roots[3 * p * leap]
        for q in range(stride):
            a, b, c, d = _butterfly(x, np.uintp(q + stride * p), gap, turn)
            o = np.uintp(q + 4 * stride * p)
            y[o], y[o + step] = a, b * w1
            y[o + step + step], y[o + step + step + step] = c * w2, d * w3


@inline
def _butterfly(x: Array, i: Any, gap: Any, turn: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    a, b, c, d = x[i], x[i + gap], x[i + gap + gap], x[i + gap + gap + gap]
    even, odd, along, across = a + c, b + d, a - c, b - d
    across = pair(-across.imag, across.real)
    return even + odd, fma(turn, across, along), even - odd, fma(-turn, across, along)


@inline
def _twiddle_and_transpose(x: Array, y: Array, twiddles: Array) -> None:
    for k in range(len(x)):
        x[k] *= twiddles[k]
    across, down = len(x) // _ROWS, _ROWS // WIDTH
    for row in range(down):
        for column in range(across):
            source, target = row * WIDTH * across + column, column * WIDTH * down + row
            transpose(x[source::across], y[target::down])
