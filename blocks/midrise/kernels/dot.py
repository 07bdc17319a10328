"""Vectorised sums of products that add in the same order on every processor."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WIDTH = 16


@intrinsic  # type: ignore[untyped-decorator]
def part_products(typing_context: Any, a: Any, a_row: Any, b: Any, b_row: Any) -> Any:
    """``Σ ar·br, Σ ai·bi, Σ ar·bi, Σ ai·br`` over two rows of interleaved float32 parts.

    The rows are equally long. What the caller does not use is never computed.
    """
    return _products(a, b, types.float32)


@intrinsic  # type: ignore[untyped-decorator]
def exact_part_products(typing_context: Any, a: Any, a_row: Any, b: Any, b_row: Any) -> Any:
    """The same in double precision, whose range no product can leave."""
    return _products(a, b, types.float64)


def _products(a: Any, b: Any, precision: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [
            context.make_array(k)(context, builder, v) for k, v in ((a, values[0]), (b, values[2]))
        ]
        size = builder.extract_value(arrays[0].shape, 1)
        rows = [
            builder.gep(array.data, [builder.mul(row, size)])
            for array, row in zip(arrays, values[1::2], strict=True)
        ]
        whole, number = builder.and_(size, size.type(-_WIDTH)), context.get_value_type(precision)
        bulk = _sums(builder, rows, size.type(0), whole, ir.VectorType(number, _WIDTH))
        rest = _sums(builder, rows, whole, size, ir.VectorType(number, 2))
        pairs = [builder.fadd(*halves) for halves in zip(bulk, rest, strict=True)]
        parts = [builder.extract_element(p, cgutils.int32_t(i)) for p in pairs for i in (0, 1)]
        return context.make_tuple(builder, signature.return_type, parts)

    if all((kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C") for kind in (a, b)):
        return types.UniTuple(precision, 4)(a, types.intp, b, types.intp), emit
    return None


def load_as(builder: Any, address: Any, kind: Any) -> Any:
    """Read a vector of floats from any address, and widen it if the kind has doubles."""
    stored = ir.VectorType(address.type.pointee, kind.count)
    return builder.fpext(builder.load(builder.bitcast(address, stored.as_pointer()), align=4), kind)


def _sums(builder: Any, rows: list[Any], first: Any, stop: Any, kind: Any) -> list[Any]:
    """The sums of like parts and of unlike parts, as two pairs, taking one vector a step."""
    width, totals = kind.count, [cgutils.alloca_once_value(builder, kind(None)) for _ in range(2)]
    with cgutils.for_range_slice(builder, first, stop, first.type(width)) as (index, _):
        x, y = (load_as(builder, builder.gep(row, [index]), kind) for row in rows)
        swapped = _pick(builder, y, [i ^ 1 for i in range(width)])
        for total, factor in zip(totals, (y, swapped), strict=True):
            builder.store(builder.fadd(builder.load(total), builder.fmul(x, factor)), total)
    sums = [builder.load(total) for total in totals]
    while (width := width // 2) > 1:
        halves = [*range(width)], [*range(width, 2 * width)]
        sums = [builder.fadd(*(_pick(builder, value, half) for half in halves)) for value in sums]
    return sums


def _pick(builder: Any, vector: Any, indices: list[int]) -> Any:
    mask = ir.VectorType(cgutils.int32_t, len(indices))(indices)
    return builder.shuffle_vector(vector, vector, mask)
