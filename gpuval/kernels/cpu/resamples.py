"""The bootstrap's sums over runs of units. The plain twin is `bootstrap.sums.UnitSums.by_totals`.

A unit's eight terms are one cache line, and are added as one vector. Their sums are exact, so the
order of adding changes no bit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gpuval.kernels.cpu.alignment import aligned_zeros
from gpuval.kernels.cpu.jit import kernel

_TERMS = 8
_I64, _LINE = ir.IntType(64), ir.VectorType(ir.DoubleType(), _TERMS)


def adder(
    terms: np.ndarray, units: np.ndarray
) -> Callable[[np.ndarray, np.ndarray | None], np.ndarray]:
    """A function from the fractions and edges of `Runs` to `(series, 8, replicates)` sums."""
    terms = np.ascontiguousarray(terms)

    def add_up(fractions: np.ndarray, edges: np.ndarray | None) -> np.ndarray:
        found, table = (
            np.empty((len(terms), len(fractions), _TERMS)),
            aligned_zeros(2 * terms.shape[2] + 1, _TERMS),
        )
        if edges is None:
            _add_units(terms, units, fractions.astype(np.uint32), table, found)
        else:
            _add_runs(
                terms, units, fractions.astype(np.uint32), edges.astype(np.uint32), table, found
            )
        return np.ascontiguousarray(found.swapaxes(1, 2))

    return add_up


def rehearse() -> None:
    add_up = adder(np.zeros((1, _TERMS, 2)), np.array([2]))
    for edges in (None, np.array([[0, 1, 2]])):
        add_up(np.zeros((1, 2), dtype=np.int64), edges)


@intrinsic
def _add_lines(typing, total, table, added, taken, count):  # type: ignore[no-untyped-def]
    """total = Σ table[added[i]] − table[taken[i]] for i < count. `taken` may be None."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> None:
        total, table, *places = (
            context.make_array(kind)(context, b, value).data
            for kind, value in zip(signature.args, values, strict=True)
            if isinstance(kind, types.Array)
        )
        lines, running = b.bitcast(table, _LINE.as_pointer()), cgutils.alloca_once(b, _LINE)
        b.store(_LINE(None), running)
        with cgutils.for_range(b, values[-1]) as loop:
            rows = [b.zext(b.load(b.gep(x, [loop.index])), _I64) for x in places]
            term, *less = (b.load(b.gep(lines, [row]), align=8) for row in rows)
            term = b.fsub(term, less[0]) if less else term
            b.store(b.fadd(b.load(running), term), running)
        b.store(b.load(running), b.bitcast(total, _LINE.as_pointer()), align=8)

    return types.none(total, table, added, taken, types.int64), generate


@kernel
def _add_units(
    terms: np.ndarray,
    units: np.ndarray,
    fractions: np.ndarray,
    table: np.ndarray,
    found: np.ndarray,
) -> None:
    starts = np.empty(fractions.shape[1], np.uint32)
    for s in range(len(terms)):
        m = units[s]
        for i in range(m):
            for term in range(_TERMS):
                table[i, term] = terms[s, term, i]
        for j in range(len(fractions)):
            drawn = fractions[j]
            for i in range(m):
                starts[i] = np.uint64(drawn[i]) * np.uint64(np.uint32(m)) >> np.uint64(32)
            _add_lines(found[s, j], table, starts, None, m)


@kernel
def _add_runs(
    terms: np.ndarray,
    units: np.ndarray,
    fractions: np.ndarray,
    edges: np.ndarray,
    table: np.ndarray,
    found: np.ndarray,
) -> None:
    starts, ends = np.empty(fractions.shape[1], np.uint32), np.empty(fractions.shape[1], np.uint32)
    for s in range(len(terms)):
        m = np.uint32(units[s])
        _totals_twice_round(terms[s], units[s], table)
        for j in range(len(fractions)):
            drawn, before, after, count = fractions[j], edges[j, :-1], edges[j, 1:], 0
            for i in range(len(drawn)):
                starts[i] = np.uint64(drawn[i]) * np.uint64(m) >> np.uint64(32)
                ends[i] = starts[i] + min(after[i], m) - min(before[i], m)
                count += before[i] < m
            _add_lines(found[s, j], table, ends, starts, count)


@kernel
def _totals_twice_round(terms: np.ndarray, m: int, table: np.ndarray) -> None:
    table[0] = 0.0
    for i in range(m):
        for term in range(_TERMS):
            table[i + 1, term] = table[i, term] + terms[term, i]
    for i in range(1, m + 1):
        for term in range(_TERMS):
            table[m + i, term] = table[m, term] + table[i, term]
