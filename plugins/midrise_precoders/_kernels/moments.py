"""A Gaussian that is kept only on the points of an alphabet other than the grid."""

from midrise.kernels import Lanes, fma, inline, inner, maximum, minimum, splat, sqrt, where
from midrise.precoding.kit import Points, snap


@inline
def moments(centre: Lanes, sharpness: Lanes, antenna: int, points: Points) -> tuple[Lanes, Lanes]:
    """The mean and the variance of the points p, under ``exp(−sharpness·|p − centre|²)``."""
    nearest = snap(centre, antenna, splat(0), points)
    if not (len(points.table) or points.phases):
        # The von Mises distribution, with Amos's bound for its mean I₁(κ)/I₀(κ).
        kappa = 2 * sharpness * inner(nearest, centre)
        length = kappa / (0.5 + sqrt(fma(kappa, kappa, 2.25)))
        return length * nearest, maximum(fma(-length, length, 1), 0)
    total, spread, shift = splat(0), splat(0), splat(0j)
    for index in range(candidates(points)):
        step = candidate(index, nearest, antenna, points) - nearest
        weight = odds(step, centre - nearest, sharpness)
        total, shift = total + weight, fma(weight, step, shift)
        spread = fma(weight, inner(step, step), spread)
    shift /= total
    return nearest + shift, maximum(spread / total - inner(shift, shift), 0)


@inline
def candidates(points: Points) -> int:
    """How many points can matter for one value: all of a table, or a few neighbouring phases."""
    return max(points.table.shape[1], len(points.neighbours))


@inline
def candidate(index: int, nearest: Lanes, antenna: int, points: Points) -> Lanes:
    """One of the `candidates` for a value, given the point that is nearest to it."""
    if len(points.table):
        return splat(points.table[antenna, index])
    return nearest * points.neighbours[index]


@inline
def odds(step: Lanes, miss: Lanes, sharpness: Lanes) -> Lanes:
    """A point's weight against the nearest, from which it lies ``step`` and the centre ``miss``."""
    excess = sharpness * inner(step, fma(-2, miss, step))
    return where(excess < 16, decay(maximum(excess, 0)), 0)


@inline
def decay(x: Lanes) -> Lanes:
    """``exp(−x)`` for x ≥ 0, to within 0.001."""
    y = minimum(x, 16) * (-1 / 32)
    y = fma(y, fma(y, 0.5, 1), 1)
    return _fourth_power(_fourth_power(y * y))


@inline
def _fourth_power(y: Lanes) -> Lanes:
    return (y * y) * (y * y)
