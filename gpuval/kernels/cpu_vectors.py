"""The vector instructions of `cpu_screen`, as LLVM code: Numba's vectoriser does not find them.

A tile row is one cache line: the 16-bit values of 32 series at one time. The code is generic
LLVM but for one instruction, the multiply-and-add of pairs, which has a generic stand-in.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 32
ORDERS_PER_PASS = 2

_I16, _I32, _I64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)
_HALF_ROW, _SUMS = ir.VectorType(_I16, 16), ir.VectorType(_I32, 8)
# Interleaving stays within 128-bit halves, as x86 does it in one instruction.
_LOW, _HIGH = [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]


class _Code:
    """An LLVM builder that speaks in tile rows."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.b = builder
        self.avx2 = "+avx2" in context.codegen().magic_tuple()[2].split(",")
        self.arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def at(self, array: Any, row: Any, lane: int, vector: Any) -> Any:
        cell = self.b.add(self.b.mul(row, _I64(LANES)), _I64(lane))
        return self.b.bitcast(self.b.gep(array, [cell]), vector.as_pointer())

    def load(self, array: Any, row: Any, lane: int, vector: Any = _HALF_ROW) -> Any:
        return self.b.load(self.at(array, row, lane, vector), align=2)

    def accumulate(self, totals: Any, row: Any, lane: int, change: Any) -> None:
        total = self.b.add(self.load(totals, row, lane, change.type), change)
        self.b.store(total, self.at(totals, row, lane, change.type), align=4)

    def shuffle(self, a: Any, b: Any, picks: list[int]) -> Any:
        return self.b.shuffle_vector(a, b, ir.VectorType(_I32, len(picks))(picks))

    def splat(self, value: Any, count: int) -> Any:
        one = ir.VectorType(_I32, 1)(None)
        one = self.b.insert_element(one, self.b.trunc(value, _I32), _I32(0))
        return self.shuffle(one, one, [0] * count)

    def widen(self, values: Any) -> Any:
        return self.b.sext(values, ir.VectorType(_I32, values.type.count))

    def factors(self, distance: bool, x: Any, y: Any) -> tuple[Any, Any]:
        """Two vectors whose product is the term: x and y, or |x − y| and 1."""
        if not distance:
            return x, y
        difference = self.b.sub(x, y)
        negated = self.b.sub(x.type(None), difference)
        positive = self.b.icmp_signed(">", difference, negated)
        return self.b.select(positive, difference, negated), x.type([1] * x.type.count)

    def pair_sums(self, first: tuple[Any, Any], second: tuple[Any, Any], lanes: list[int]) -> Any:
        """The sum of two rows' terms in 32 bits, for eight of their lanes."""
        picks = [pick for lane in lanes for pick in (lane, lane + 16)]
        u, v = (self.shuffle(a, b, picks) for a, b in zip(first, second, strict=True))
        if self.avx2:
            kind = ir.FunctionType(_SUMS, [_HALF_ROW, _HALF_ROW])
            pmaddwd = cgutils.get_or_insert_function(self.b.module, kind, "llvm.x86.avx2.pmadd.wd")
            return self.b.call(pmaddwd, [u, v])
        products = self.b.mul(self.widen(u), self.widen(v))
        return self.b.add(*(self.shuffle(products, products, [*range(i, 16, 2)]) for i in (0, 1)))


def _add_block(distance: bool) -> Callable[..., None]:
    @intrinsic
    def add_block(typing, totals, x, y, orders, stride, j, start, stop, shift):  # type: ignore[no-untyped-def]
        """totals[j + r] += Σ term(x[i], y[orders[j + r, i]]) >> shift, for two orders r.

        i runs from `start` to `stop`, an even number of rows. `stride` is the width of `orders`.
        """

        def generate(*site: Any) -> None:
            _emit_block(_Code(*site), distance)

        return types.none(totals, x, y, orders, stride, j, start, stop, shift), generate

    return add_block  # type: ignore[no-any-return]


def _emit_block(code: _Code, distance: bool) -> None:
    b = code.b
    totals, x, y, orders, stride, j, start, stop, shift = code.arguments
    passes = [b.add(j, _I64(r)) for r in range(ORDERS_PER_PASS)]
    order_rows = [b.gep(orders, [b.mul(row, stride)]) for row in passes]
    parts = [(r, lane) for lane in range(0, LANES, 16) for r in range(ORDERS_PER_PASS)]
    sums = {part: [cgutils.alloca_once_value(b, _SUMS(None)) for _ in "lh"] for part in parts}
    with cgutils.for_range_slice(b, start, stop, _I64(2)) as (i, _):
        rows = [i, b.add(i, _I64(1))]
        picked = [[b.zext(b.load(b.gep(o, [row])), _I64) for row in rows] for o in order_rows]
        for r, lane in parts:
            first, second = (
                code.factors(distance, code.load(x, row, lane), code.load(y, pick, lane))
                for row, pick in zip(rows, picked[r], strict=True)
            )
            for slot, lanes in zip(sums[r, lane], (_LOW, _HIGH), strict=True):
                b.store(b.add(b.load(slot), code.pair_sums(first, second, lanes)), slot)
    in_lane_order = [(_LOW + _HIGH).index(lane) for lane in range(16)]
    for r, lane in parts:
        low, high = map(b.load, sums[r, lane])
        change = b.ashr(code.shuffle(low, high, in_lane_order), code.splat(shift, 16))
        code.accumulate(totals, passes[r], lane, change)


def _add_term(distance: bool) -> Callable[..., None]:
    @intrinsic
    def add_term(typing, totals, j, x, i, y, pick, sign, shift):  # type: ignore[no-untyped-def]
        """totals[j] += sign · (term(x[i], y[pick]) >> shift)."""

        def generate(*site: Any) -> None:
            code = _Code(*site)
            totals, j, x, i, y, pick, sign, shift = code.arguments
            for lane in range(0, LANES, 16):
                u, v = code.factors(distance, code.load(x, i, lane), code.load(y, pick, lane))
                term = code.b.ashr(code.b.mul(code.widen(u), code.widen(v)), code.splat(shift, 16))
                code.accumulate(totals, j, lane, code.b.mul(term, code.splat(sign, 16)))

        return types.none(totals, j, x, i, y, pick, sign, shift), generate

    return add_term  # type: ignore[no-any-return]


add_product_block, add_distance_block = _add_block(False), _add_block(True)
add_product_term, add_distance_term = _add_term(False), _add_term(True)


@intrinsic
def count_outside(typing, counts, totals, count, limits, below, above):  # type: ignore[no-untyped-def]
    """counts = how many of totals[:count] are < limits[below] or > limits[above], lane by lane."""

    def generate(*site: Any) -> None:
        code, row = _Code(*site), ir.VectorType(_I32, LANES)
        b, (counts, totals, count, limits, below, above) = code.b, code.arguments
        low, high = code.load(limits, below, 0, row), code.load(limits, above, 0, row)
        tally = cgutils.alloca_once_value(b, row(None))
        with cgutils.for_range(b, count) as loop:
            total = code.load(totals, loop.index, 0, row)
            outside = b.or_(b.icmp_signed("<", total, low), b.icmp_signed(">", total, high))
            b.store(b.add(b.load(tally), b.zext(outside, row)), tally)
        b.store(b.load(tally), code.at(counts, _I64(0), 0, row), align=4)

    return types.none(counts, totals, count, limits, below, above), generate
