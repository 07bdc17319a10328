"""Products with the channel, whose results no batch or thread changes, and its noise."""

import functools
import math
from contextlib import AbstractContextManager
from typing import Any, cast

import numpy as np

from midrise._arrays import Array, parts_of
from midrise.kernels.threads import spread
from midrise.precoding.kit.frames import LONG_FRAME, apply_filters
from midrise.precoding.problem import noise_variance
from midrise.stream.block import Block

# A job of this many vectors is long enough to time.
_JOB = 32


def multiply(matrices: Array, vectors: Array, frame: int = 1) -> Array:
    """Each of the (n, columns) vectors times its frame's (rows, columns) matrix.

    ``frame`` is the usual length of a frame. It picks the order of the sums, so no chunk does.
    """
    from midrise.channels import _kernels

    if frame >= LONG_FRAME:
        by_frame = vectors.reshape(len(matrices), -1, vectors.shape[1])
        return apply_filters(by_frame, matrices.mT)[0].reshape(len(vectors), -1)

    def job(first: int, stop: int) -> None:
        stop = min(stop * _JOB, len(out))
        _kernels.multiply(first * _JOB, stop, rows, parts, out.view(np.float32))

    rows, parts = parts_of(matrices.reshape(-1, matrices.shape[2])), parts_of(vectors)
    out = np.empty((len(vectors), matrices.shape[1]), np.complex64)
    spread(job, -(-len(vectors) // _JOB))
    return out


def mix_antennas(channels: Array, matrix: Array) -> Array:
    """``H·M`` for each channel H and a symmetric complex64 matrix M."""
    return multiply(matrix[None], channels.reshape(-1, len(matrix))).reshape(channels.shape)


def one_blas_thread() -> AbstractContextManager[object]:
    """Holds NumPy's linear algebra to one thread, as its last digits depend on their number."""
    return cast(AbstractContextManager[object], _thread_pools().limit(limits=1))


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def stream_noise(block: Block) -> float:
    """The noise variance σ² for a block's ``snr_db``. An infinite SNR has none."""
    snr_db = block.require("snr_db")
    return 0.0 if snr_db == math.inf else noise_variance(snr_db)
