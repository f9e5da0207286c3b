"""Float64 sums of x·y, eight series side by side. The plain twin is `engines.gather.sums`.

`screen` only tells which sums reach a threshold. This is for those who need the sums themselves.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import U, advance, insert, place
from gpuval.kernels.cpu.vectors import ORDERS_PER_PASS

WIDTH = 8
_BLOCK = 128
_I64, _LINE = ir.IntType(64), ir.VectorType(ir.DoubleType(), WIDTH)


@kernel
def lay_out(values: np.ndarray, offsets: np.ndarray, starts: np.ndarray, tiles: np.ndarray) -> None:
    for row in range(len(offsets) - 1):
        for i in range(offsets[row + 1] - offsets[row]):
            tiles[starts[row // WIDTH] + i, row % WIDTH] = values[offsets[row] + i]


@kernel
def tile_sums(
    x_tiles: np.ndarray,
    y_tiles: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    keys: np.ndarray,
    orders: np.ndarray,
    given: bool,
    sums: np.ndarray,
) -> None:
    """As `direct_sums`. A tile grows from its shortest series to its longest, as in `screen`."""
    totals = np.empty((len(orders), WIDTH))
    for first in range(0, len(keys), len(orders)):
        block = keys[first : first + len(orders)]
        done: Any = np.int64(0)  # A literal 0 would compile each callee twice.
        for row in range(len(offsets) - 1):
            n, lane, top = offsets[row + 1] - offsets[row], row % WIDTH, starts[row // WIDTH]
            x, y = x_tiles[top:], y_tiles[top:]
            if lane == 0:
                advance(orders, block, n if given else done, n)
                for start in range(0, n, _BLOCK):
                    for j in range(0, len(block), ORDERS_PER_PASS):
                        _add_block(totals, x, y, orders, U(j), start, min(start + _BLOCK, n))
            elif n > done:
                _grow(totals, x, y, orders, block, done, n)
            done = n
            for j in range(len(block)):
                sums[first + j, row] = totals[j, lane]


@kernel
def _grow(
    totals: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    orders: np.ndarray,
    keys: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for j in range(len(keys)):
        order = orders[j]
        for i in range(start, stop):
            step = U(i)
            drawn = place(keys[j], step)
            insert(order, step, drawn)
            moved = U(order[step])
            for lane in range(WIDTH):
                change = x[drawn, lane] * (y[step, lane] - y[moved, lane])
                totals[j, lane] += change + x[step, lane] * y[moved, lane]


@intrinsic
def _add_block(typing, totals, x, y, orders, j, start, stop):  # type: ignore[no-untyped-def]
    """totals[j + r] += Σ x[i]·y[orders[j + r, i]] from `start` to `stop`, for a pass of orders r.

    The block that starts at 0 takes the totals as 0.
    """

    def generate(context: Any, b: Any, signature: Any, values: Any) -> None:
        arrays = [
            context.make_array(kind)(context, b, value)
            for kind, value in zip(signature.args[:4], values, strict=False)
        ]
        totals, x, y = (b.bitcast(array.data, _LINE.as_pointer()) for array in arrays[:3])
        orders, (j, start, stop) = arrays[3], values[4:]
        passes = [b.add(j, _I64(r)) for r in range(ORDERS_PER_PASS)]
        rows = [b.gep(orders.data, [b.mul(r, b.extract_value(orders.shape, 1))]) for r in passes]
        is_first = b.icmp_signed("==", start, _I64(0))
        before = [
            b.select(is_first, _LINE(None), b.load(b.gep(totals, [r]), align=8)) for r in passes
        ]
        slots = [cgutils.alloca_once_value(b, total) for total in before]
        with cgutils.for_range_slice(b, start, stop, _I64(1)) as (i, _):
            line = b.load(b.gep(x, [i]), align=8)
            for order, slot in zip(rows, slots, strict=True):
                pick = b.zext(b.load(b.gep(order, [i])), _I64)
                term = b.fmul(line, b.load(b.gep(y, [pick]), align=8), flags=["contract"])
                b.store(b.fadd(b.load(slot), term, flags=["contract"]), slot)
        for r, slot in zip(passes, slots, strict=True):
            b.store(b.load(slot), b.gep(totals, [r]), align=8)

    return types.none(totals, x, y, orders, j, start, stop), generate
