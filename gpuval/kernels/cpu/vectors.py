"""The vector instructions of `screen`, as LLVM code: Numba's vectoriser does not find them.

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
ORDERS_PER_PASS = 4

_I16, _I32, _I64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)
_MULTIPLY_AND_ADD = {"+avx512bw": "llvm.x86.avx512.pmaddw.d.512", "+avx2": "llvm.x86.avx2.pmadd.wd"}
# Indices of 16 bits in a cache line. Wider ones are fetched ahead only in part.
_INDICES_PER_LINE = 32


class _Code:
    """An LLVM builder that speaks in tile rows."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.b = builder
        features = context.codegen().magic_tuple()[2].split(",")
        self.instruction = next((v for k, v in _MULTIPLY_AND_ADD.items() if k in features), None)
        self.width = LANES if "+avx512bw" in features else LANES // 2
        self.values, self.sums = (
            ir.VectorType(_I16, self.width),
            ir.VectorType(_I32, self.width // 2),
        )
        # Interleaving stays within each 128 bits, as x86 does it in one instruction.
        self.halves = [[i for i in range(self.width) if i // 4 % 2 == half] for half in (0, 1)]
        self.arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def at(self, array: Any, row: Any, lane: int, vector: Any) -> Any:
        cell = self.b.add(self.b.mul(row, _I64(LANES)), _I64(lane))
        return self.b.bitcast(self.b.gep(array, [cell]), vector.as_pointer())

    def load(self, array: Any, row: Any, lane: int, vector: Any = None) -> Any:
        return self.b.load(self.at(array, row, lane, vector or self.values), align=2)

    def call(self, name: str, returned: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(returned, [argument.type for argument in arguments])
        return self.b.call(cgutils.get_or_insert_function(self.b.module, kind, name), arguments)

    def prefetch(self, pointer: Any) -> None:
        """For reading, into every cache. An address outside any array does no harm."""
        address = self.b.bitcast(pointer, cgutils.voidptr_t)
        self.call("llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))

    def accumulate(self, totals: Any, row: Any, lane: int, change: Any) -> None:
        total = self.b.add(self.load(totals, row, lane, change.type), change)
        self.b.store(total, self.at(totals, row, lane, change.type), align=4)

    def shuffle(self, a: Any, b: Any, picks: list[int]) -> Any:
        return self.b.shuffle_vector(a, b, ir.VectorType(_I32, len(picks))(picks))

    def splat(self, value: Any) -> Any:
        one = ir.VectorType(_I32, 1)(None)
        one = self.b.insert_element(one, self.b.trunc(value, _I32), _I32(0))
        return self.shuffle(one, one, [0] * self.width)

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
        """The sum of two rows' terms in 32 bits, for half of their lanes."""
        picks = [pick for lane in lanes for pick in (lane, lane + self.width)]
        u, v = (self.shuffle(a, b, picks) for a, b in zip(first, second, strict=True))
        if self.instruction:
            return self.call(self.instruction, self.sums, u, v)
        products = self.b.mul(self.widen(u), self.widen(v))
        alternate = ([*range(i, self.width, 2)] for i in (0, 1))
        return self.b.add(*(self.shuffle(products, products, picks) for picks in alternate))


def _add_block(distance: bool) -> Callable[..., None]:
    @intrinsic
    def add_block(typing, totals, x, y, orders, stride, j, start, stop, shift):  # type: ignore[no-untyped-def]
        """totals[j + r] += Σ term(x[i], y[orders[j + r, i]]) >> shift, for a pass of orders r.

        i runs from `start` to `stop`, an even number of rows. `stride` is the width of `orders`.
        """

        def generate(*site: Any) -> None:
            code = _Code(*site)
            # Eight running sums fit the registers: of four orders, or of two without AVX-512.
            together = ORDERS_PER_PASS * code.width // LANES
            for first in range(0, ORDERS_PER_PASS, together):
                _emit_block(code, distance, range(first, first + together))

        return types.none(totals, x, y, orders, stride, j, start, stop, shift), generate

    return add_block  # type: ignore[no-any-return]


def _emit_block(code: _Code, distance: bool, members: range) -> None:
    b = code.b
    totals, x, y, orders, stride, j, start, stop, shift = code.arguments
    passes = [b.add(j, _I64(r)) for r in members]
    order_rows = [b.gep(orders, [b.mul(row, stride)]) for row in passes]
    parts = [(r, lane) for lane in range(0, LANES, code.width) for r in range(len(members))]
    sums = {part: [cgutils.alloca_once_value(b, code.sums(None)) for _ in "lh"] for part in parts}
    # The next pass reads short runs of indices far apart, which the processor cannot foresee.
    next_pass, line = b.mul(stride, _I64(ORDERS_PER_PASS)), _I64(_INDICES_PER_LINE)
    with cgutils.for_range_slice(b, start, b.add(stop, line), line) as (i, _):
        for order in order_rows:
            code.prefetch(b.gep(order, [b.add(next_pass, i)]))
    with cgutils.for_range_slice(b, start, stop, _I64(2)) as (i, _):
        rows = [i, b.add(i, _I64(1))]
        picked = [[b.zext(b.load(b.gep(o, [row])), _I64) for row in rows] for o in order_rows]
        for r, lane in parts:
            first, second = (
                code.factors(distance, code.load(x, row, lane), code.load(y, pick, lane))
                for row, pick in zip(rows, picked[r], strict=True)
            )
            for slot, lanes in zip(sums[r, lane], code.halves, strict=True):
                b.store(b.add(b.load(slot), code.pair_sums(first, second, lanes)), slot)
    in_lane_order = [[*code.halves[0], *code.halves[1]].index(i) for i in range(code.width)]
    for r, lane in parts:
        low, high = map(b.load, sums[r, lane])
        change = b.ashr(code.shuffle(low, high, in_lane_order), code.splat(shift))
        code.accumulate(totals, passes[r], lane, change)


def _add_term(distance: bool) -> Callable[..., None]:
    @intrinsic
    def add_term(typing, totals, j, x, i, y, pick, sign, shift):  # type: ignore[no-untyped-def]
        """totals[j] += sign · (term(x[i], y[pick]) >> shift)."""

        def generate(*site: Any) -> None:
            code = _Code(*site)
            totals, j, x, i, y, pick, sign, shift = code.arguments
            for lane in range(0, LANES, code.width):
                u, v = code.factors(distance, code.load(x, i, lane), code.load(y, pick, lane))
                term = code.b.ashr(code.b.mul(code.widen(u), code.widen(v)), code.splat(shift))
                code.accumulate(totals, j, lane, code.b.mul(term, code.splat(sign)))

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
