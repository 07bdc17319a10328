"""Arrays: their type in annotations, their read-only views, and their memory."""

import functools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array of any type and shape, for annotations.

Examples:
    >>> def power(samples: Array) -> Array:
    ...     return abs(samples) ** 2
"""


def read_only(array: Array) -> Array:
    """A view that cannot be written through. Kernels also compile once for it, not twice."""
    view = array.view()
    view.flags.writeable = False
    return view


def parts_of(values: Array) -> Array:
    """Complex values as kernels read them: float32, with both parts side by side."""
    return read_only(np.ascontiguousarray(values, np.complex64).view(np.float32))


@functools.cache
def keep_freed_memory() -> None:
    """Have the C library reuse the memory of freed chunks, rather than fault it in afresh.

    glibc keeps up to twice the largest block that it has seen freed. This one is never touched.
    """
    np.empty(30 << 20, np.uint8)


def squared_norms(vectors: Array) -> Array:
    """``‖x‖²`` along the last axis."""
    norms: Array = np.vecdot(vectors, vectors).real
    return norms
