"""The vector instructions of `screen`, as LLVM code: Numba's vectoriser does not find them.

A tile row is one cache line: the 16-bit values of 32 series at one time. The code is generic
LLVM but for two x86 multiplications, which have generic stand-ins.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 32
ORDERS_PER_PASS = 4

_I16, _I32, _I64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)
_MULTIPLY_AND_ADD = {"+avx512bw": "llvm.x86.avx512.pmaddw.d.512", "+avx2": "llvm.x86.avx2.pmadd.wd"}
_ROUNDED_PRODUCT = {32: "llvm.x86.avx512.pmul.hr.sw.512", 16: "llvm.x86.avx2.pmul.hr.sw"}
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

    def interleaved(self, first: Any, second: Any, lanes: list[int]) -> Any:
        return self.shuffle(first, second, [i for lane in lanes for i in (lane, lane + self.width)])

    def pair_sums(self, u: Any, v: Any) -> Any:
        """u[0]·v[0] + u[1]·v[1], u[2]·v[2] + u[3]·v[3]… in 32 bits."""
        if self.instruction:
            return self.call(self.instruction, self.sums, u, v)
        products = self.b.mul(self.widen(u), self.widen(v))
        alternate = ([*range(i, self.width, 2)] for i in (0, 1))
        return self.b.add(*(self.shuffle(products, products, picks) for picks in alternate))

    def rounded_product(self, u: Any, v: Any) -> Any:
        """u·v / 2¹⁵, to the nearest integer."""
        if self.instruction:
            return self.call(_ROUNDED_PRODUCT[self.width], self.values, u, v)
        product = self.b.add(self.b.mul(self.widen(u), self.widen(v)), self.splat(_I64(2**14)))
        return self.b.trunc(self.b.ashr(product, self.splat(_I64(15))), self.values)

    def add_to(self, slot: Any, change: Any) -> None:
        self.b.store(self.b.add(self.b.load(slot), change), slot)

    def pick(self, order: Any, row: Any) -> Any:
        return self.b.zext(self.b.load(self.b.gep(order, [row])), _I64)


@intrinsic
def interleave(typing, pairs, x, start, stop):  # type: ignore[no-untyped-def]
    """Lay out x[start:stop] in `pairs` as `add_product_block` takes it, once for all orders."""

    def generate(*site: Any) -> None:
        code = _Code(*site)
        b, (pairs, x, start, stop) = code.b, code.arguments
        with cgutils.for_range_slice(b, start, stop, _I64(2)) as (i, _):
            rows = [i, b.add(i, _I64(1))]
            for lane in range(0, LANES, code.width):
                first, second = (code.load(x, row, lane) for row in rows)
                for row, lanes in zip(rows, code.halves, strict=True):
                    place = code.at(pairs, b.sub(row, start), lane, code.values)
                    b.store(code.interleaved(first, second, lanes), place, align=2)

    return types.none(pairs, x, start, stop), generate


def _add_block(distance: bool, far: bool) -> Callable[..., None]:
    @intrinsic
    def add_block(typing, totals, x, y, orders, stride, j, start, stop, shift):  # type: ignore[no-untyped-def]
        """totals[j + r] += Σ term(x[i], y[orders[j + r, i]]) >> shift, for a pass of orders r.

        i runs from `start` to `stop`, an even number of rows, and x holds those rows only: for
        products, interleaved. `stride` is the width of `orders`, which has a pass to spare.
        """

        def generate(*site: Any) -> None:
            code = _Code(*site)
            # Eight running sums fit the registers: of four orders, or of two without AVX-512.
            together = ORDERS_PER_PASS * code.width // LANES
            for first in range(0, ORDERS_PER_PASS, together):
                _emit_block(code, distance, far, range(first, first + together))

        return types.none(totals, x, y, orders, stride, j, start, stop, shift), generate

    return add_block  # type: ignore[no-any-return]


def _emit_block(code: _Code, distance: bool, far: bool, members: range) -> None:
    """If y is `far`, beyond the second-level cache, the next orders' rows are fetched ahead."""
    b = code.b
    totals, x, y, orders, stride, j, start, stop, shift = code.arguments
    passes = [b.add(j, _I64(r)) for r in members]
    order_rows = [b.gep(orders, [b.add(b.mul(row, stride), start)]) for row in passes]
    parts = [(r, lane) for lane in range(0, LANES, code.width) for r in range(len(members))]
    sums = {part: [cgutils.alloca_once_value(b, code.sums(None)) for _ in "lh"] for part in parts}
    # Later passes read short runs of indices far apart, which the processor cannot foresee.
    later, line = b.mul(stride, _I64(2 * ORDERS_PER_PASS)), _I64(_INDICES_PER_LINE)
    height, following = b.sub(stop, start), b.mul(stride, _I64(len(members)))
    with cgutils.for_range_slice(b, _I64(0), b.add(height, line), line) as (i, _):
        for order in order_rows:
            code.prefetch(b.gep(order, [b.add(later, i)]))
    with cgutils.for_range_slice(b, _I64(0), height, _I64(2)) as (i, _):
        rows = [i, b.add(i, _I64(1))]
        picked = [[code.pick(order, row) for row in rows] for order in order_rows]
        for order, row in product(order_rows if far else [], rows):
            code.prefetch(code.at(y, code.pick(b.gep(order, [following]), row), 0, code.values))
        for r, lane in parts:
            xs = [code.load(x, row, lane) for row in rows]
            ys = [code.load(y, pick, lane) for pick in picked[r]]
            if distance:
                (ys[0], xs[0]), (ys[1], xs[1]) = map(partial(code.factors, True), xs, ys)
            for slot, u, lanes in zip(sums[r, lane], xs, code.halves, strict=True):
                code.add_to(slot, code.pair_sums(u, code.interleaved(ys[0], ys[1], lanes)))
    in_lane_order = [[*code.halves[0], *code.halves[1]].index(i) for i in range(code.width)]
    for r, lane in parts:
        low, high = map(b.load, sums[r, lane])
        change = b.ashr(code.shuffle(low, high, in_lane_order), code.splat(shift))
        code.accumulate(totals, passes[r], lane, change)


@intrinsic
def set_short_sums(typing, totals, x, y, orders, stride, j, n):  # type: ignore[no-untyped-def]
    """totals[j + r] = Σ round(x[i]·y[orders[j + r, i]] / 2¹⁵), which must fit 16 bits."""

    def generate(*site: Any) -> None:
        code = _Code(*site)
        b, (totals, x, y, orders, stride, j, n) = code.b, code.arguments
        passes = [b.add(j, _I64(r)) for r in range(ORDERS_PER_PASS)]
        order_rows = [b.gep(orders, [b.mul(row, stride)]) for row in passes]
        parts = product(range(ORDERS_PER_PASS), range(0, LANES, code.width))
        sums = {part: cgutils.alloca_once_value(b, code.values(None)) for part in parts}
        with cgutils.for_range(b, n) as loop:
            for (r, lane), slot in sums.items():
                picked = code.load(y, code.pick(order_rows[r], loop.index), lane)
                code.add_to(slot, code.rounded_product(code.load(x, loop.index, lane), picked))
        for (r, lane), slot in sums.items():
            total = code.widen(b.load(slot))
            b.store(total, code.at(totals, passes[r], lane, total.type), align=4)

    return types.none(totals, x, y, orders, stride, j, n), generate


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


add_product_block, add_distance_block = _add_block(False, False), _add_block(True, False)
add_far_product_block = _add_block(False, True)
add_product_term, add_distance_term = _add_term(False), _add_term(True)


@intrinsic
def sort_out(typing, sure, doubtful, totals, count, limits):  # type: ignore[no-untyped-def]
    """Count, lane by lane, the totals that surely reach; list the orders with a lane in doubt.

    An entry has the order in its high half, and a bit for each such lane in its low half. The rows
    of `limits` are `pack`'s. The length of the list is returned.
    """

    def generate(*site: Any) -> Any:
        code, row = _Code(*site), ir.VectorType(_I32, LANES)
        b, (sure, doubtful, totals, count, limits) = code.b, code.arguments
        limit = [code.load(limits, _I64(which), 0, row) for which in range(4)]
        tally, listed = (cgutils.alloca_once_value(b, zero) for zero in (row(None), _I64(0)))
        with cgutils.for_range(b, count) as loop:
            total = code.load(totals, loop.index, 0, row)
            surely, maybe = (
                b.or_(b.icmp_signed("<", total, low), b.icmp_signed(">", total, high))
                for low, high in ((limit[0], limit[3]), (limit[1], limit[2]))
            )
            b.store(b.sub(b.load(tally), b.sext(surely, row)), tally)
            differ = b.zext(b.bitcast(b.xor(surely, maybe), _I32), _I64)
            b.store(
                b.or_(b.shl(loop.index, _I64(LANES)), differ), b.gep(doubtful, [b.load(listed)])
            )
            code.add_to(listed, b.zext(b.icmp_signed("!=", differ, _I64(0)), _I64))
        b.store(b.load(tally), code.at(sure, _I64(0), 0, row), align=4)
        return b.load(listed)

    return types.int64(sure, doubtful, totals, count, limits), generate


@intrinsic
def lowest_bit(typing, bits):  # type: ignore[no-untyped-def]
    """The place of the lowest bit that is set."""
    return types.int64(bits), lambda _, b, __, given: b.cttz(given[0], cgutils.true_bit)


@intrinsic
def fetch_ahead(typing, x, y, at):  # type: ignore[no-untyped-def]
    def generate(*site: Any) -> None:
        code = _Code(*site)
        for array in code.arguments[:2]:
            code.prefetch(code.b.gep(array, [code.arguments[2]]))

    return types.none(x, y, at), generate
