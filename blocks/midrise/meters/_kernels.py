"""The inner loops of the meters. Each sums in a fixed order, so chunks change no digit."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from midrise._arrays import Array
from midrise.kernels.dot import load_as
from midrise.kernels.jit import kernel

_COLUMNS = 8


@kernel
def tally(values: Array, groups: Array, sums: Array, totals: Array) -> None:
    """Add each row to the sums of its group, and write as many rows' totals as there is room for.

    Group −1 is not counted.
    """
    first, whole = 0, values.shape[1] & -_COLUMNS
    for last, group in enumerate(groups):
        if last + 1 < len(groups) and groups[last + 1] == group:
            continue
        if group >= 0:
            for column in range(0, whole, _COLUMNS):
                _add_columns(values, first, last + 1, column, sums, group)
            for row in range(first, last + 1):
                for column in range(whole, values.shape[1]):
                    sums[group, column] += values[row, column]
        first = last + 1
    for row in range(len(totals)):
        total = 0.0
        for column in range(values.shape[1] if groups[row] >= 0 else 0):
            total += values[row, column]
        totals[row] = total


@intrinsic  # type: ignore[untyped-decorator]
def _add_columns(
    typing_context: Any, values: Any, first: Any, stop: Any, column: Any, sums: Any, group: Any
) -> Any:
    """Add some rows to a group's sums, in neighbouring columns, which stay in registers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(which: int, row: Any) -> Any:
            kind = signature.args[which]
            array = context.make_array(kind)(context, builder, arguments[which])
            return cgutils.get_item_pointer(context, builder, kind, array, [row, arguments[3]])

        doubles, place = ir.VectorType(ir.DoubleType(), _COLUMNS), address(4, arguments[5])
        total = cgutils.alloca_once_value(builder, load_as(builder, place, doubles))
        with cgutils.for_range_slice(builder, *arguments[1:3], cgutils.intp_t(1)) as (row, _):
            more = load_as(builder, address(0, row), doubles)
            builder.store(builder.fadd(builder.load(total), more), total)
        builder.store(builder.load(total), builder.bitcast(place, doubles.as_pointer()), align=8)

    if values.layout == sums.layout == "C":
        return types.void(values, types.intp, types.intp, types.intp, sums, types.intp), emit
    return None


@kernel
def expected_errors(
    means: Array, sent: Array, deviations: Array, distances: Array, bits: Array, wrong: Array
) -> None:
    """The mean bit errors and the chance of any, for Gray PAM with level i at i in Gaussian noise.

    Each threshold that the noise carries the value across changes the count by one bit.
    """
    for vector in range(len(means)):
        scale = 1 / (math.sqrt(2) * max(deviations[vector], 1e-30))
        for part in range(means.shape[1]):
            level, errors, chance = sent[vector, part], 0.0, 0.0
            for below in range(len(distances) - 1):
                side = 1 if below >= level else -1
                crossed = math.erfc(side * (below + 0.5 - means[vector, part]) * scale) / 2
                errors += side * crossed * (distances[level, below + 1] - distances[level, below])
                chance += crossed if level - 1 <= below <= level else 0.0
            bits[vector, part], wrong[vector, part] = errors, chance
