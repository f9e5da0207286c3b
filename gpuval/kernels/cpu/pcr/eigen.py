"""The leading eigenpairs of small symmetric matrices, a matrix per lane.

The twin of `linalg.eigh` in `cvse.components`. Most subsets need two or three components, so the
matrix is made tridiagonal once and eigenpairs are found one at a time: bisection brackets the
value, and twisted factorisations refine it and give the vector (Parlett and Dhillon 1997).
Nothing guards against a zero pivot or a repeated eigenvalue; `eigenpair` reports the lanes where
its answer checks out, and the others go to the portable code.
"""

import math

from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.lanes import Lanes, spread, where

_BISECTIONS = 20
_REFINEMENTS = 3
_RESIDUAL = 1e-13
_SEPARATION = 2e-5


@kernel
def at(i: int, j: int) -> int:
    """Where element (i, j ≤ i) of a packed lower triangle is."""
    return i * (i + 1) // 2 + j


@kernel
def tridiagonalise(a: Lanes, m: int, d: Lanes, e: Lanes, p: Lanes) -> None:
    """Householder's reduction of `a` to the diagonal `d` and `e`, where e[i] joins i − 1 and i.

    Row i of `a` is left holding u of the reflection I − uuᵀ. `p` is scratch.
    """
    for i in range(m - 1, 1, -1):
        u, squares = at(i, 0), spread(0.0)
        for j in range(i):
            squares = squares + a[u + j] * a[u + j]
        last = a[u + i - 1]
        e[i] = math.sqrt(squares) * where(last > 0.0, -1.0, 1.0)
        a[u + i - 1] = last - e[i]
        scale = 1.0 / math.sqrt(squares - last * e[i])
        for j in range(i):
            a[u + j] = a[u + j] * scale
        _reflect_both_sides(a, i, p)
    e[0] = spread(0.0)
    if m > 1:
        e[1] = a[at(1, 0)]
    for i in range(m):
        d[i] = a[at(i, i)]


@kernel
def _reflect_both_sides(a: Lanes, i: int, p: Lanes) -> None:
    """A ← A − upᵀ − puᵀ on the first i rows, where p = Au − (uᵀAu/2)u and u is row i."""
    u, half = at(i, 0), spread(0.0)
    for j in range(i):
        row, uj = at(j, 0), a[u + j]
        product = a[row + j] * uj
        for k in range(j):
            product = product + a[row + k] * a[u + k]
            p[k] = p[k] + a[row + k] * uj
        p[j] = product
    for j in range(i):
        half = half + 0.5 * p[j] * a[u + j]
    for j in range(i):
        row, uj = at(j, 0), a[u + j]
        pj = p[j] = p[j] - half * uj
        for k in range(j + 1):
            a[row + k] = a[row + k] - uj * p[k] - pj * a[u + k]


@kernel
def eigenpair(
    a: Lanes, m: int, d: Lanes, e: Lanes, rank: int, high: Lanes, v: Lanes, p: Lanes, q: Lanes
) -> tuple[Lanes, Lanes]:
    """The `rank`-th largest eigenvalue, which lies in [0, high], and whether it can be trusted.

    Its unit eigenvector is written to `v`. `p` and `q` are scratch.
    """
    value, step = 0.5 * high, 0.25 * high
    for _ in range(_BISECTIONS):
        value = where(_count_above(m, d, e, value) < rank, value - step, value + step)
        step = 0.5 * step
    defect = squares = step
    for _ in range(_REFINEMENTS):
        defect, squares = _twisted_vector(m, d, e, value, v, p, q)
        value = value + defect / squares
    scale = 1.0 / math.sqrt(squares)
    for j in range(m):
        v[j] = v[j] * scale
    _undo_reflections(a, m, v)
    alone = (_count_above(m, d, e, value - _SEPARATION) == rank) * (
        _count_above(m, d, e, value + _SEPARATION) == rank - 1
    )
    return value, alone * (abs(defect) * scale < _RESIDUAL)


@kernel
def _count_above(m: int, d: Lanes, e: Lanes, x: Lanes) -> Lanes:
    """How many eigenvalues exceed x: the changes of sign in the Sturm sequence."""
    before, minor, changes = spread(0.0), spread(1.0), spread(0.0)
    for i in range(m):
        before, minor = minor, (x - d[i]) * minor - e[i] * e[i] * before
        changes = where(before * minor < 0.0, changes + 1.0, changes)
    return changes


@kernel
def _twisted_vector(
    m: int, d: Lanes, e: Lanes, x: Lanes, v: Lanes, down: Lanes, up: Lanes
) -> tuple[Lanes, Lanes]:
    """Solve (T − x)v = γ·(unit vector r) with v[r] = 1, at the r of least |γ|. Gives γ and vᵀv."""
    v[0] = d[0] - x
    for i in range(1, m):
        down[i] = e[i] / v[i - 1]
        v[i] = d[i] - x - e[i] * down[i]
    defect, twist, pivot = v[m - 1], spread(m - 1), d[m - 1] - x
    for i in range(m - 1, 0, -1):
        up[i] = e[i] / pivot
        pivot = d[i - 1] - x - e[i] * up[i]
        gamma = v[i - 1] - e[i] * up[i]
        smaller = abs(gamma) < abs(defect)
        defect, twist = where(smaller, gamma, defect), where(smaller, i - 1, twist)
    v[m - 1] = spread(1.0)
    for i in range(m - 1, 0, -1):
        v[i - 1] = where(twist < i, 1.0, 0.0 - down[i] * v[i])
    squares = v[0] * v[0]
    for i in range(1, m):
        v[i] = where(twist < i, 0.0 - up[i] * v[i - 1], v[i])
        squares = squares + v[i] * v[i]
    return defect, squares


@kernel
def _undo_reflections(a: Lanes, m: int, v: Lanes) -> None:
    for i in range(2, m):
        u, overlap = at(i, 0), spread(0.0)
        for j in range(i):
            overlap = overlap + a[u + j] * v[j]
        for j in range(i):
            v[j] = v[j] - overlap * a[u + j]
