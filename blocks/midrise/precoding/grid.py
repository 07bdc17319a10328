"""The levels of a mid-rise DAC."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from midrise._arrays import Array, parts_of
from midrise._checks import whole
from midrise.precoding.alphabet import Alphabet

MAX_BITS = 12


@dataclass(frozen=True)
class Grid(Alphabet):
    r"""The levels of a mid-rise DAC, in *grid units*, in which they lie 1 apart.

    With $b$ bits, each real dimension is quantized to

    $$
    Q(x) = \lfloor x \rfloor + \frac{1}{2}, \quad \text{limited to } \pm \frac{2^b - 1}{2} .
    $$

    Args:
        bits: The width $b$, from 1 to 12. None is an ideal DAC, which passes every value unchanged.

    Raises:
        InputError: If the width is out of range.

    Examples:
        >>> Grid(2).levels
        array([-1.5, -0.5,  0.5,  1.5], dtype=float32)
        >>> round(Grid(2).step, 4)
        0.9957
    """

    bits: int | None

    kind = "grid"

    def __post_init__(self) -> None:
        ideal = self.bits is None or (np.isscalar(self.bits) and self.bits == math.inf)
        object.__setattr__(self, "bits", None if ideal else whole("bits", self.bits, 1, MAX_BITS))

    @property
    def top(self) -> float:
        """The highest level. An ideal DAC has no limit, and gives its nominal full scale of 1."""
        return 1.0 if self.bits is None else ((1 << self.bits) - 1) / 2

    @property
    def levels(self) -> Array:
        """All levels, in rising order. An ideal DAC has none."""
        count = 0 if self.bits is None else 1 << self.bits
        return np.arange(count, dtype=np.float32) - np.float32(self.top)

    @property
    def points(self) -> Array:
        """All pairs of levels, as complex numbers."""
        points: Array = np.add.outer(self.levels, 1j * self.levels).ravel()
        return points

    @property
    def ideal(self) -> bool:
        """Whether this is an ideal DAC."""
        return self.bits is None

    @property
    def symmetric(self) -> bool:
        """True."""
        return True

    @property
    def step(self) -> float:
        """The step Δ that quantizes a unit Gaussian with the least mean squared error."""
        return 1.0 if self.bits is None else _optimal_step(self.bits)

    def quantize(self, values: Array) -> Array:
        """Round each real dimension to the nearest level.

        Args:
            values: A real or complex array of any shape, in grid units.

        Returns:
            An array of the same shape.
        """
        if self.bits is None:
            return values
        if np.iscomplexobj(values):
            parts = np.ascontiguousarray(values).view(values.real.dtype)
            return self.quantize(parts).view(values.dtype).reshape(values.shape)
        rounded: Array = np.clip(np.floor(values) + 0.5, -self.top, self.top)
        return rounded


def convert(grid: Alphabet, vectors: Array, step: float | None = None) -> Array:
    """What a DAC makes of ``(n, antennas)`` inputs, with this step between its levels.

    With no step given, each vector gets the one that makes ``‖x‖² = 1``.
    """
    from midrise.precoding import _kernels

    if not isinstance(grid, Grid):
        vectors = grid.quantize(vectors)
    parts = parts_of(vectors)
    out = np.empty_like(parts)
    _kernels.convert(parts, grid.top if grid.bits else 0.0, step or 0.0, out)
    return out.view(np.complex64)


@functools.cache
def _optimal_step(bits: int) -> float:
    """Bisects on the slope of the error, ``E[q·(Δq − x)]`` for the level q that x falls on."""
    levels = np.arange(1 << (bits - 1)) + 0.5

    def slope(step: float) -> float:
        lower_edges = (levels - 0.5) * step
        tail = np.array([math.erfc(edge / math.sqrt(2)) / 2 for edge in lower_edges])
        density = np.exp(-(lower_edges**2) / 2) / math.sqrt(2 * math.pi)
        mass, mean = -np.diff(tail, append=0), -np.diff(density, append=0)
        return float(np.sum(levels * (step * levels * mass - mean)))

    low, high = 0.0, 2.0
    for _ in range(48):
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) < 0 else (low, middle)
    return round(low, 10)  # Hides the last digits, in which math libraries differ.
