"""The CVSE of many subsets of one table: the tuned twin of `cvse.components.subset_cvse`.

A subset's correlations are looked up in the whole table's cross-products, less the years that it
lacks. `WIDTH` subsets then choose their components in step, and each one's PRESS runs along the
years. The kernel decides only clear cases. Where a rule is nearly tied or digits may have been
lost it answers `UNSURE`, and the caller asks the portable code, so both give one ranking.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuval import kernels
from gpuval.kernels.cpu.jit import kernel
from gpuval.kernels.cpu.lanes import WIDTH, Lanes, aligned, rows, spread, total, where
from gpuval.kernels.cpu.pcr.eigen import at, eigenpair, tridiagonalise

UNSURE = -1.0

kernels.loaded.add("pcr")

# A decision needs this much to spare, and a variance this share of what it was subtracted from.
_MARGIN = 1e-7
_SMALL = 1e-3


class Tabulated(NamedTuple):
    """The predictors, then the target, then a column of ones."""

    columns: np.ndarray  # (columns, blocks of years, WIDTH), NaN in gaps and after the last year
    products: np.ndarray  # (columns, columns), with gaps taken as 0
    gappy_years: np.ndarray  # (years that have a gap, columns)
    signs: np.ndarray


class Limits(NamedTuple):
    """The rules. A `fixed` number of components above 0 replaces the t and sign tests."""

    fixed: int
    t_critical: float
    min_years: int
    min_freedom: int


class _Work(NamedTuple):
    """Memory for one subset per lane."""

    members: np.ndarray  # (m + 2, WIDTH) column numbers
    matrix: np.ndarray  # packed lower triangle of order m + 2
    weights: np.ndarray  # (component, m + 2, WIDTH): per predictor, the offset and the effect on y
    vectors: np.ndarray  # (slot, m + 2, WIDTH)


_MEAN, _SCALE, _SIGN, _BETA, _D, _E, _V, _P, _Q, _OUTCOME = range(10)
_N, _COUNT, _SURE = range(3)


def tabulate(standardised: np.ndarray, signs: np.ndarray) -> Tabulated:
    """`standardised` is (predictors + 1, years), the target last and complete, NaN in gaps."""
    values = np.vstack([standardised, np.ones(standardised.shape[1])])
    width, years = values.shape
    columns = aligned(width, -(-years // WIDTH))
    columns[...] = np.nan
    columns.reshape(width, -1)[:, :years] = values
    gaps = np.isnan(values)
    filled = np.where(gaps, 0.0, values)
    gappy_years = np.ascontiguousarray(values.T[gaps.any(axis=0)])
    return Tabulated(columns, filled @ filled.T, gappy_years, np.append(signs, [0.0, 0.0]))


def subset_cvse(table: Tabulated, subsets: np.ndarray, limits: Limits) -> np.ndarray:
    """The CVSE of each row of `subsets`: NaN if it has no valid model, or `UNSURE`."""
    m = subsets.shape[1]
    work = _Work(
        np.empty((m + 2, WIDTH), dtype=np.uint32),
        aligned((m + 2) * (m + 3) // 2),
        aligned(m, m + 2),
        aligned(_OUTCOME + 1, m + 2),
    )
    work.members[m:] = np.arange(len(table.signs))[-2:, None]
    cvse = np.empty(len(subsets))
    _score(table, np.ascontiguousarray(subsets, dtype=np.int64), limits, work, cvse)
    return cvse


@kernel
def _score(
    table: Tabulated, subsets: np.ndarray, limits: Limits, work: _Work, cvse: np.ndarray
) -> None:
    size, m = subsets.shape
    members, vectors, weights = work.members, work.vectors, work.weights
    for start in range(0, size, WIDTH):
        for lane in range(WIDTH):
            for j in range(m):
                # Spare lanes of the last pass repeat the last subset.
                column = members[j, lane] = subsets[min(start + lane, size - 1), j]
                vectors[_SIGN, j, lane] = table.signs[column]
        _cross_products(table, work, m)
        _choose_components(limits, work, m, _correlations(work, m))
        for lane in range(min(WIDTH, size - start)):
            if not vectors[_OUTCOME, _SURE, lane]:
                cvse[start + lane] = UNSURE
            elif not vectors[_OUTCOME, _COUNT, lane]:
                cvse[start + lane] = np.nan
            else:
                cvse[start + lane] = _cvse(table.columns, members, vectors, weights, m, lane)


@kernel
def _cross_products(table: Tabulated, work: _Work, m: int) -> None:
    """Each subset's cross-products over its complete years. `_SCALE` gets the table's diagonal."""
    members, matrix, products, gappy = work.members, work.matrix, table.products, table.gappy_years
    year_values = work.vectors[_P]
    a, x, whole = rows(matrix), rows(year_values), rows(work.vectors[_SCALE])
    for i in range(m + 2):
        for j in range(i + 1):
            place = np.uint32(at(i, j))
            for lane in range(WIDTH):
                matrix[place, lane] = products[members[i, lane], members[j, lane]]
        whole[i] = a[at(i, i)]
    for year in range(len(gappy)):
        row_sum = spread(0.0)
        for j in range(m + 2):
            for lane in range(WIDTH):
                year_values[j, lane] = gappy[year, members[j, lane]]
            row_sum = row_sum + x[j]
        complete = row_sum == row_sum
        if total(complete) < WIDTH:
            for i in range(m + 2):
                xi = x[i] = where((1.0 - complete) * (x[i] == x[i]), x[i], 0.0)
                for j in range(i + 1):
                    a[at(i, j)] = a[at(i, j)] - xi * x[j]


@kernel
def _correlations(work: _Work, m: int) -> Lanes:
    """Turn cross-products into correlations. Gives the lanes that kept enough digits."""
    a, mean, scale = rows(work.matrix), rows(work.vectors[_MEAN]), rows(work.vectors[_SCALE])
    sums, sure = at(m + 1, 0), spread(1.0)
    n = rows(work.vectors[_OUTCOME])[_N] = a[sums + m + 1]
    for i in range(m + 1):
        mean[i] = a[sums + i] / n
        squares = a[at(i, i)] - mean[i] * a[sums + i]
        sure = sure * (squares > _SMALL * scale[i])
        scale[i] = 1.0 / math.sqrt(squares)
        for j in range(i + 1):
            a[at(i, j)] = (a[at(i, j)] - mean[i] * a[sums + j]) * scale[i] * scale[j]
    return sure


@kernel
def _choose_components(limits: Limits, work: _Work, m: int, sure: Lanes) -> None:
    """Apply the rules until every lane has stopped, and record the outcome."""
    slots, a = work.vectors, rows(work.matrix)
    d, e, v = rows(slots[_D]), rows(slots[_E]), rows(slots[_V])
    p, q, outcome = rows(slots[_P]), rows(slots[_Q]), rows(slots[_OUTCOME])
    tridiagonalise(a, m, d, e, p)
    enough = outcome[_N] > limits.min_years - 1
    going, sure = enough * sure, where(enough, sure, 1.0)
    count, sse, value = spread(0.0), spread(1.0), spread(m + 1)
    last = min(limits.fixed, m) if limits.fixed else m
    for k in range(1, last + 1):
        freedom = outcome[_N] - (k + 1)
        going = going * (freedom > (0 if limits.fixed else limits.min_freedom - 1))
        if not total(going):
            break
        value, trusted = eigenpair(a, m, d, e, k, value, v, p, q)
        effect, agreement = _add_component(work, m, k, value)
        sse = sse - effect * effect
        trusted = trusted * (value > _SMALL) * (sse > _SMALL)
        if limits.fixed:
            passes, valid = spread(1.0), spread(1.0 if k == last else 0.0)
        else:
            excess = effect * effect * freedom - limits.t_critical * limits.t_critical * sse
            passes, valid = excess > 0.0, agreement > 0.0
            trusted = trusted * (abs(excess) > _MARGIN) * (abs(agreement) > _MARGIN)
        sure = where(going, trusted, sure)
        going = going * trusted * passes
        count = where(going * valid, k, count)
    outcome[_COUNT], outcome[_SURE] = count, sure


@kernel
def _add_component(work: _Work, m: int, k: int, value: Lanes) -> tuple[Lanes, Lanes]:
    """Store component k. Gives its effect on y, and the least of coefficient × required sign."""
    slots, a, weights = work.vectors, rows(work.matrix), rows(work.weights[k - 1])
    v, beta, sign = rows(slots[_V]), rows(slots[_BETA]), rows(slots[_SIGN])
    mean, scale = rows(slots[_MEAN]), rows(slots[_SCALE])
    unit = 1.0 / math.sqrt(value)
    effect, offset, agreement = spread(0.0), spread(0.0), spread(np.inf)
    for j in range(m):
        v[j] = v[j] * unit
        effect = effect + v[j] * a[at(m, j)]
        weights[j] = v[j] * scale[j]
        offset = offset - weights[j] * mean[j]
    for j in range(m):
        beta[j] = v[j] * effect + (beta[j] if k > 1 else spread(0.0))
        agreement = where(beta[j] * sign[j] < agreement, beta[j] * sign[j], agreement)
    weights[m], weights[m + 1] = offset, effect / scale[m]
    return effect, agreement


@kernel
def _cvse(
    table: np.ndarray,
    members: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    m: int,
    lane: int,
) -> float:
    """One subset's CVSE. Here the lanes are years, and a gap makes its year's error NaN."""
    columns, blocks = rows(table), table.shape[1]
    n, count = vectors[_OUTCOME, _N, lane], int(vectors[_OUTCOME, _COUNT, lane])
    press = spread(0.0)
    for block in range(blocks):
        residual = columns[members[m, lane] * blocks + block] - vectors[_MEAN, m, lane]
        room = spread(1.0 - 1.0 / n)
        for k in range(count):
            score = spread(weights[k, m, lane])
            for j in range(m):
                score = score + weights[k, j, lane] * columns[members[j, lane] * blocks + block]
            residual, room = residual - weights[k, m + 1, lane] * score, room - score * score
        error = residual / room
        press = press + where(room < _SMALL, np.inf, where(error == error, error * error, 0.0))
    squares = total(press)
    return math.sqrt(squares / (n - count - 1)) if squares < np.inf else UNSURE
