"""Gains and errors that several blocks need, with results that no batch or thread changes."""

import numpy as np

from midrise._arrays import Array, parts_of


def best_gain(clean: Array, symbols: Array, noise: float, span: int = 1) -> Array:
    """For each value, the gain β with the least mean squared error over its ``span`` items."""
    from midrise.link import _kernels

    gains, width = np.empty(clean.shape, np.float32), span * clean.shape[1]
    z, s = (parts_of(values).reshape(-1, 2 * width) for values in (clean, symbols))
    _kernels.best_gain(z, s, noise, gains.reshape(-1, width))
    return gains


def amplified(values: Array, gains: Array) -> Array:
    """Each value times its real gain, which NumPy would first make complex."""
    from midrise.link import _kernels

    out = np.empty(values.shape, np.complex64)
    _kernels.amplify(parts_of(values).ravel(), gains.ravel(), out.view(np.float32).ravel())
    return out


def squared_errors(
    sent: Array, values: Array, gains: Array | None = None, noise: float = 0.0
) -> Array:
    """``E|s − β(z + n)|² = |s − βz|² + β²σ²``, with a gain β for each value. The default is 1."""
    from midrise.link import _kernels

    s, z = parts_of(sent).ravel(), parts_of(values).ravel()
    errors = np.empty(sent.shape, np.float32)
    _kernels.squared_errors(s, z, None if gains is None else gains.ravel(), noise, errors.ravel())
    return errors


def energy(values: Array) -> Array:
    """``|x|²``, without the square root of ``abs``."""
    squares = np.square(values.view(np.float32))
    total: Array = squares[..., 0::2] + squares[..., 1::2]
    return total
