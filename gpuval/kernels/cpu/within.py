"""Shuffles within groups. The plain twins are in `permutation.nulls.group_sums`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpuval.kernels.cpu.alignment import aligned_zeros
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.shuffles import U, advance, index_type, insert, place
from gpuval.kernels.sums import POWER, SumProblem

# Series to a cache line, and the orders that share each load of x.
_LANES, _PASS = 8, 4
_I64, _VECTOR = ir.IntType(64), ir.VectorType(ir.DoubleType(), _LANES)


def rehearse_tiles() -> None:
    problem = SumProblem(POWER, np.zeros((1, 1)), np.zeros((1, 1)), *np.zeros((3, 1)))
    tiles = GroupTiles(problem, np.ones((1, 1), dtype=np.int64), np.arange(2))
    tiles.sums(np.zeros((1, 1), dtype=np.uint64))


@kernel
def shuffle_groups(
    orders: np.ndarray, members: np.ndarray, edges: np.ndarray, keys: np.ndarray
) -> None:
    """Reorder each group g, `members[edges[g]:edges[g + 1]]`, in row j by `keys[g, j]`."""
    for g in range(len(edges) - 1):
        group = members[edges[g] : edges[g + 1]]
        shuffles = np.empty((len(orders), len(group)), dtype=orders.dtype)
        advance(shuffles, keys[g], 0, len(group))
        for j in range(len(orders)):
            order, shuffle = orders[j], shuffles[j]
            for i in range(U(len(group))):
                order[group[i]] = group[shuffle[i]]


class GroupTiles:
    """A `GroupTrial`'s Σ x·y or Σ|x − y|. In each group, series of like size lie side by side."""

    def __init__(self, problem: SumProblem, sizes: np.ndarray, edges: np.ndarray) -> None:
        self.distance, self.edges = problem.kind == POWER, edges.astype(np.int64)
        self.rows = np.ascontiguousarray(np.argsort(sizes.T, axis=1, stable=True))
        self.sizes = np.ascontiguousarray(np.take_along_axis(sizes.T, self.rows, axis=1))
        shape = 2, -(-len(sizes) // _LANES), int(edges[-1]), _LANES
        self.tiles = aligned_zeros(*shape)
        for tiles, values in zip(self.tiles, (problem.x, problem.y), strict=True):
            _lay_out(np.ascontiguousarray(values), self.rows, self.edges, tiles)

    def sums(self, keys: np.ndarray) -> np.ndarray:
        """`(series, draws)`, where `keys` is `(groups, draws)`."""
        draws, longest = keys.shape[1], int(self.sizes.max())
        # Spare rows hold zeros, which are valid indices.
        orders = np.zeros((draws + -draws % _PASS, longest), dtype=index_type(longest))
        sums, layout = np.zeros((self.rows.shape[1], draws)), (self.rows, self.sizes, self.edges)
        _add_groups(self.distance, self.tiles[0], self.tiles[1], *layout, keys, orders, sums)
        return sums


@kernel
def _lay_out(values: np.ndarray, rows: np.ndarray, edges: np.ndarray, tiles: np.ndarray) -> None:
    for g in range(len(rows)):
        for at in range(U(rows.shape[1])):
            for i in range(U(edges[g]), U(edges[g + 1])):
                tiles[at // U(_LANES), i, at % U(_LANES)] = values[U(rows[g, at]), i]


@kernel
def _add_groups(
    distance: bool,
    x_tiles: np.ndarray,
    y_tiles: np.ndarray,
    rows: np.ndarray,
    sizes: np.ndarray,
    edges: np.ndarray,
    keys: np.ndarray,
    orders: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A tile is summed at the size of its smallest group, and grown to each of the others.

    Distances are summed afresh, since taking terms back would spoil a sum that ought to be 0.
    """
    totals = np.zeros((len(orders), _LANES))
    for g in range(len(rows)):
        done, own = 0, keys[g]
        for tile in range(len(x_tiles)):
            x, y = x_tiles[tile, edges[g] : edges[g + 1]], y_tiles[tile, edges[g] : edges[g + 1]]
            for lane in range(min(_LANES, len(sums) - tile * _LANES)):
                row, n = U(rows[g, tile * _LANES + lane]), sizes[g, tile * _LANES + lane]
                if lane == 0 or (distance and n > done):
                    advance(orders, own, done, n)
                    for j in range(0, len(orders), _PASS):
                        if distance:
                            _distances(totals, x, y, orders, j, n)
                        else:
                            _products(totals, x, y, orders, j, n)
                elif n > done:
                    _grow(totals, x, y, orders, own, done, n)
                done = n
                for draw in range(U(len(own))):
                    sums[row, draw] += totals[draw, U(lane)]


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
    """`advance`, keeping the products up to date: each step parts one pair and makes two."""
    for j in range(U(len(keys))):
        order = orders[j]
        for step in range(U(start), U(stop)):
            drawn = place(keys[j], step)
            insert(order, step, drawn)
            moved = U(order[step])
            for s in range(_LANES):
                totals[j, s] += x[drawn, s] * (y[step, s] - y[moved, s]) + x[step, s] * y[moved, s]


def _summing(distance: bool) -> Any:
    """An intrinsic that sets `_PASS` rows of totals, from `first`, to their orders' sums."""

    @intrinsic
    def add_up(typing, totals, x, y, orders, first, n):  # type: ignore[no-untyped-def]
        def generate(context: Any, b: Any, signature: Any, values: Any) -> None:
            kinds = zip(signature.args[:4], values, strict=False)
            *lanes, picks = (context.make_array(kind)(context, b, value) for kind, value in kinds)
            out, xs, ys = (b.bitcast(array.data, _VECTOR.as_pointer()) for array in lanes)
            rows, width = (
                [b.add(values[4], _I64(j)) for j in range(_PASS)],
                b.extract_value(picks.shape, 1),
            )
            starts = [b.gep(picks.data, [b.mul(row, width)]) for row in rows]
            slots = [cgutils.alloca_once_value(b, _VECTOR(None)) for _ in rows]
            with cgutils.for_range(b, values[5]) as loop:
                observed = b.load(b.gep(xs, [loop.index]), align=8)
                for slot, start in zip(slots, starts, strict=True):
                    pick = b.zext(b.load(b.gep(start, [loop.index])), _I64)
                    term = _term(b, distance, observed, b.load(b.gep(ys, [pick]), align=8))
                    b.store(b.fadd(b.load(slot), term, flags=("contract",)), slot)
            for slot, row in zip(slots, rows, strict=True):
                b.store(b.load(slot), b.gep(out, [row]), align=8)

        return types.void(totals, x, y, orders, types.int64, types.int64), generate

    return add_up


def _term(b: Any, distance: bool, x: Any, y: Any) -> Any:
    if not distance:
        return b.fmul(x, y, flags=("contract",))
    signature = ir.FunctionType(_VECTOR, [_VECTOR])
    size = cgutils.get_or_insert_function(b.module, signature, f"llvm.fabs.v{_LANES}f64")
    return b.call(size, [b.fsub(x, y)])


_products, _distances = _summing(distance=False), _summing(distance=True)
