"""Threefry-2x32 with 20 rounds, and Gaussians from it, in loops that the compiler vectorises.

The cipher is from Salmon et al., "Parallel Random Numbers: As Easy as 1, 2, 3" (2011). Logarithm,
sine and cosine are polynomials here, as those of math libraries differ in their last bit.
Changing any of this arithmetic, or its order, changes the results of every seed.
"""

import numpy as np
from numpy import float32, int32, uint32

from midrise._arrays import Array
from midrise.kernels.jit import inline, kernel

# The work is cut into short loops over a block, as their turns overlap in the processor.
_BLOCK = 512
_HALF = _BLOCK // 2
_PLACES = np.arange(_BLOCK, dtype=uint32)  # A loop's own index would be twice as wide.


@inline
def _mix(a: uint32, b: uint32, bits: int) -> tuple[uint32, uint32]:
    a = uint32(a + b)
    return a, uint32(a ^ uint32(uint32(b << bits) | uint32(b >> (32 - bits))))


@inline
def _four_rounds(high: Array, low: Array, key_a: uint32, key_b: uint32, number: uint32) -> None:
    """On two halves of a block at once, as each step of one must wait for the step before."""
    rotations = (13, 15, 26, 6) if number % 2 else (17, 29, 16, 24)
    key_b = uint32(key_b + number)
    for i in range(_HALF):
        a, b, c, d = high[i], low[i], high[i + _HALF], low[i + _HALF]
        for bits in rotations:
            (a, b), (c, d) = _mix(a, b, bits), _mix(c, d, bits)
        high[i], low[i] = uint32(a + key_a), uint32(b + key_b)
        high[i + _HALF], low[i + _HALF] = uint32(c + key_a), uint32(d + key_b)


@inline
def _encrypt(key0: uint32, key1: uint32, first: int, high: Array, low: Array) -> None:
    """Two random words for each 64-bit counter of a block, from ``first`` on."""
    key2 = uint32(key0 ^ key1 ^ uint32(0x1BD11BDA))
    lower, upper = uint32(first), uint32(first >> 32)
    for i in range(_BLOCK):
        counter = uint32(lower + _PLACES[i])
        high[i], low[i] = uint32(counter + key0), uint32(upper + key1 + uint32(counter < lower))
    # With plain literals, numba would compile the rounds five times.
    _four_rounds(high, low, key1, key2, uint32(1))
    _four_rounds(high, low, key2, key0, uint32(2))
    _four_rounds(high, low, key0, key1, uint32(3))
    _four_rounds(high, low, key1, key2, uint32(4))
    _four_rounds(high, low, key2, key0, uint32(5))


@inline
def _minus_log(values: Array, room: Array) -> None:
    """``u ← −ln u``, from ``u = 2^e·m`` with m near 1, and a series for ``atanh((m−1)/(m+1))``."""
    for i in range(_BLOCK):
        pattern = float32(values[i]).view(int32)
        exponent = int32(int32(pattern - 0x3F3504F3) >> 23)
        m = int32(pattern - int32(exponent << 23)).view(float32)
        values[i] = (m - float32(1)) / (m + float32(1))
        room[i] = -float32(exponent) * float32(np.log(2))
    for i in range(_BLOCK):
        s = values[i]
        q = s * s
        series = float32(2) + q * (float32(2 / 3) + q * (float32(2 / 5) + q * float32(2 / 7)))
        values[i] = abs(room[i] - s * series)


@inline
def _point(radius: float32, x: float32, word: uint32) -> tuple[float32, float32]:
    """The point at an angle x within ±45°, in the quadrant that two bits of the word pick."""
    q = x * x
    sine = x + x * q * (float32(-1 / 6) + q * (float32(1 / 120) - q * float32(1 / 5040)))
    cosine = float32(1) + q * (
        float32(-1 / 2) + q * (float32(1 / 24) + q * (float32(-1 / 720) + q * float32(1 / 40320)))
    )
    first, second = (sine, cosine) if int32(word << 23) < 0 else (cosine, sine)
    radius = -radius if int32(word << 22) < 0 else radius
    return radius * first, radius * second


@kernel
def fill_normal(key0: int, key1: int, first: int, parts: Array, scale: float) -> None:
    """Box-Muller pairs. 40 bits go into the radius, so a part's tail is right out to 7.4σ."""
    high, low = np.empty(_BLOCK, uint32), np.empty(_BLOCK, uint32)
    work = np.empty((3, _BLOCK), float32)
    power, angle, room = work[0], work[1], work[2]
    for start in range(0, len(parts) // 2, _BLOCK):
        block = parts[2 * start : 2 * (start + _BLOCK)]
        _encrypt(uint32(key0), uint32(key1), first + start, high, low)
        for i in range(_BLOCK):
            fine = (float32(int32(low[i] & 255)) + float32(0.5)) * float32(2.0**-40)
            power[i] = float32(high[i]) * float32(2.0**-32) + fine
            steps = float32(int32(low[i] >> 10)) - float32(2**21 - 0.5)
            angle[i] = steps * float32(np.pi / 2**23)
        _minus_log(power, room)
        for i in range(len(block) // 2):
            radius = np.sqrt(power[i]) * float32(scale)
            block[2 * i], block[2 * i + 1] = _point(radius, angle[i], low[i])


@kernel
def fill_uniform(key0: int, key1: int, first: int, values: Array) -> None:
    """Multiples of ``2^-53`` in [0, 1)."""
    high, low = np.empty(_BLOCK, uint32), np.empty(_BLOCK, uint32)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        _encrypt(uint32(key0), uint32(key1), first + start, high, low)
        for i in range(len(block)):
            block[i] = np.float64(high[i]) * 2.0**-32 + np.float64(int32(low[i] >> 11)) * 2.0**-53
