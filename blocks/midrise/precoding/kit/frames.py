"""Products in which a whole frame of vectors shares one matrix."""

import math

import numpy as np

from midrise._arrays import Array, parts_of, read_only
from midrise.errors import InputError
from midrise.kernels import spread

LONG_FRAME = 32
"""From this many vectors on, it pays to lay a matrix out for them all."""


def apply_filters(symbols: Array, filters: Array, rms: float = 0.0) -> tuple[Array, Array]:
    """``symbols @ filters`` for long frames, with digits that no batch or thread changes.

    Args:
        symbols: Shaped ``(frames, vectors, users)``.
        filters: Each frame's matrix, shaped ``(frames, users, antennas)``.
        rms: The root mean square to which each product is scaled. With 0 none is.

    Returns:
        The products, as complex64 shaped ``(frames, vectors, antennas)``, and the norm that each
        had before it was scaled, shaped ``(frames, vectors, 1)``. Without scaling these are 0.

    Raises:
        InputError: If the shapes do not fit.

    Examples:
        >>> x, norms = apply_filters(np.array([[[1, 1j]]]), np.array([[[3, 0], [0, 4]]]), rms=1)
        >>> (x / 2**0.5).round(3), norms
        (array([[[0.6+0.j , 0. +0.8j]]], dtype=complex64), array([[[5.]]], dtype=float32))
    """
    from midrise.precoding._frame_kernels import PIECE, multiply_frames

    if (symbols.ndim, filters.ndim) != (3, 3) or symbols.shape[::2] != filters.shape[:2]:
        raise InputError(f"symbols of {symbols.shape} do not fit filters of {filters.shape}")
    (frames, vectors, users), antennas = symbols.shape, filters.shape[2]
    transposed = filters.mT.flags.c_contiguous
    entries = np.ascontiguousarray(filters.mT if transposed else filters, np.complex64)
    x = np.empty((frames, vectors, antennas), np.complex64)
    norms = np.empty((frames, vectors, 1), np.float32)
    spread(
        multiply_frames,
        frames * -(-vectors // PIECE),
        read_only(entries.reshape(frames, users * antennas)),
        (1, users) if transposed else (antennas, 1),
        parts_of(symbols).reshape(frames * vectors, 2 * users),
        rms * math.sqrt(antennas),
        x.view(np.float32).reshape(frames * vectors, 2 * antennas),
        norms.reshape(-1),
    )
    return x, norms
