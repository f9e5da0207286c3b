"""The sums of a `metrics.sample.Sample`, which is the plain twin, in one trip through memory.

Terms are added in the order of NumPy's own pairwise sum, so the twins agree to the last bit: runs
of up to 128 in eight lanes, and longer ones by halves.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpuval.kernels.cpu.jit import kernel

U = np.uint64
_RUN, _LANES, _DEEPEST = 128, 8, 64
_I32, _I64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, _LANES)
_Four = tuple[float, float, float, float]


def _folding(terms: Callable[..., list[Any]], join: Callable[..., Any], start: float) -> Any:
    """An intrinsic that joins four `terms` over a run. Numba would not vectorise in this order."""

    @intrinsic
    def fold(typing, x, y, first, size, centres):  # type: ignore[no-untyped-def]
        def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
            array = context.make_array(signature.args[0])
            sides = [b.gep(array(context, b, side).data, [values[2]]) for side in values[:2]]
            scalars = cgutils.unpack_tuple(b, values[4])

            def run(totals: list[Any], given: list[Any], *steps: Any) -> list[Any]:
                slots = [cgutils.alloca_once_value(b, total) for total in totals]
                pointer = totals[0].type.as_pointer()
                with cgutils.for_range_slice(b, *steps) as (i, _):
                    pair = [b.load(b.bitcast(b.gep(s, [i]), pointer), align=8) for s in sides]
                    for slot, term in zip(slots, terms(b, *pair, *given), strict=True):
                        b.store(join(b, b.load(slot), term), slot)
                return [b.load(slot) for slot in slots]

            whole, vectors = b.and_(values[3], _I64(-_LANES)), [_splat(b, s) for s in scalars]
            lanes = run([_VECTOR([start] * _LANES)] * 4, vectors, _I64(0), whole, _I64(_LANES))
            totals = run([_across(b, join, v) for v in lanes], scalars, whole, values[3], _I64(1))
            return context.make_tuple(b, signature.return_type, totals)

        four = types.UniTuple(types.float64, 4)
        return four(x, y, types.int64, types.int64, four), generate

    return fold


def _splat(b: Any, value: Any) -> Any:
    one = b.insert_element(_VECTOR(None), value, _I32(0))
    return b.shuffle_vector(one, one, ir.VectorType(_I32, _LANES)(None))


def _across(b: Any, join: Callable[..., Any], vector: Any) -> Any:
    lanes = [b.extract_element(vector, _I32(i)) for i in range(_LANES)]
    while len(lanes) > 1:
        lanes = [join(b, *lanes[i : i + 2]) for i in range(0, len(lanes), 2)]
    return lanes[0]


def _first_terms(b: Any, o: Any, p: Any, first_o: Any, first_p: Any, *_: Any) -> list[Any]:
    error = b.fsub(p, o)
    return [b.fsub(o, first_o), b.fsub(p, first_p), error, b.fmul(error, error)]


def _centred_terms(b: Any, o: Any, p: Any, *centres: Any) -> list[Any]:
    o, p = (b.fsub(b.fsub(x, centres[i]), centres[i + 2]) for i, x in enumerate((o, p)))
    return [b.fmul(o, o), b.fmul(p, p), b.fmul(o, p), o.type(None)]


_first_sums = _folding(_first_terms, ir.IRBuilder.fadd, 0.0)
_centred_sums = _folding(_centred_terms, ir.IRBuilder.fadd, 0.0)
_least = _folding(
    lambda b, o, p, *_: [o, p, b.fneg(o), b.fneg(p)],
    lambda b, u, v: b.select(b.fcmp_ordered("<", u, v), u, v),
    math.inf,
)


@kernel
def _pairwise(
    centred: bool,
    x: np.ndarray,
    y: np.ndarray,
    size: int,
    centres: _Four,
    lefts: np.ndarray,
    rights: np.ndarray,
) -> _Four:
    """At each depth, `rights` is the size of the half yet to do, and `lefts` the sums done."""
    depth = first = 0
    while True:
        while size > _RUN:
            half = size // 2 - size // 2 % _LANES
            rights[depth] = size - half
            size = half
            depth += 1
        if centred:
            a, b, c, d = _centred_sums(x, y, first, size, centres)
        else:
            a, b, c, d = _first_sums(x, y, first, size, centres)
        first += size
        while depth and not rights[depth - 1]:
            depth -= 1
            a, b = lefts[depth, 0] + a, lefts[depth, 1] + b
            c, d = lefts[depth, 2] + c, lefts[depth, 3] + d
        if not depth:
            return a, b, c, d
        at = depth - 1
        lefts[at, 0], lefts[at, 1], lefts[at, 2], lefts[at, 3] = a, b, c, d
        size, rights[at] = rights[at], 0


@kernel
def _pack_row(o: np.ndarray, p: np.ndarray, row: int, x: np.ndarray, y: np.ndarray) -> int:
    """Move the row's complete pairs to the front of `x` and `y`, and count them."""
    n = U(0)
    for i in range(U(o.shape[1])):
        a, b = o[U(row), i], p[U(row), i]
        x[n], y[n] = a, b
        n += U(not math.isnan((a - a) * b))  # 0·b is NaN unless both are finite
    return np.int64(n)  # type: ignore[return-value]


@kernel
def summarise(o: np.ndarray, p: np.ndarray, lengths: np.ndarray, found: np.ndarray) -> None:
    """Count each row's complete pairs, and fill in a column of `found`, as `fused.Gathered`."""
    x, y = np.empty(o.shape[1]), np.empty(o.shape[1])
    lefts, rights = np.empty((_DEEPEST, 4)), np.empty(_DEEPEST, np.int64)
    for row in range(len(o)):
        n = lengths[row] = _pack_row(o, p, row, x, y)
        if n == 0:
            for i in range(len(found)):
                found[i, row] = math.nan if i < 7 else 0.0
            continue
        firsts = x[0], y[0], 0.0, 0.0
        least_o, least_p, negated_o, negated_p = _least(x, y, 0, n, firsts)
        sum_o, sum_p, errors, sse = _pairwise(False, x, y, n, firsts, lefts, rights)
        centres = x[0], y[0], sum_o / n, sum_p / n
        soo, spp, sop, _ = _pairwise(True, x, y, n, centres, lefts, rights)
        means = x[0] + sum_o / n, y[0] + sum_p / n, errors / n
        column = (least_o, least_p, -negated_o, -negated_p, *means, soo, spp, sop, sse)
        for i in range(len(column)):
            found[i, row] = column[i]


@kernel
def pack(o: np.ndarray, p: np.ndarray, packed: np.ndarray) -> None:
    """Fill `packed`, `(2, series, width)`. The plain twin is `Mask.packed`."""
    x, y = np.empty(o.shape[1]), np.empty(o.shape[1])
    for row in range(len(o)):
        n = _pack_row(o, p, row, x, y)
        for side, values in enumerate((x, y)):
            to, padding = packed[side, row], values[0] if n else math.nan
            for i in range(U(n)):
                to[i] = values[i]
            for i in range(U(n), U(len(to))):
                to[i] = padding


def rehearse() -> None:
    """Importing this module has compiled its kernels."""


def _compile_once(function: Any, *outputs: Any) -> None:
    """One version serves inputs of any strides, writable or not."""
    rows = types.Array(types.float64, 2, "A", readonly=True, aligned=False)
    function.compile((rows, rows, *outputs))
    function.disable_compile()


_compile_once(summarise, types.int64[::1], types.float64[:, ::1])
_compile_once(pack, types.float64[:, :, ::1])
