"""Score √Q, ln(Q + ε) or 1/(Q + ε) in place of Q, to give low flows more weight.

Both sides are transformed once, before anything else, with ε = Ō/100 unless it is given
(Pushpalatha et al. 2012). So an index, a test and an interval all see the same values.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, assert_never, cast, get_args

import numpy as np

from gpuval.backend import Array, beside, map_beside, namespace, slices, tile_size
from gpuval.boundary import checks
from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.pairs import row_counts
from gpuval.boundary.precision import FLOAT64, Precision
from gpuval.metrics.catalogue import Metric
from gpuval.metrics.sample import Sample

Transform: TypeAlias = Literal["sqrt", "log", "inverse"]


def read_transform(transform: Any) -> Transform | None:
    if transform is None:
        return None
    return cast(Transform, checks.one_of("transform", transform, get_args(Transform)))


@dataclass(frozen=True)
class Transformed:
    """The `arrays` to score. A series that has a pair with no transform is all NaN there.

    `refused` is then the number of its pairs, and otherwise 0. `epsilon` is each series'.
    """

    transform: Transform | None
    arrays: tuple[Array, ...]
    precisions: tuple[Precision, ...]
    refused: np.ndarray | int = 0
    epsilon: Array = None

    @np.errstate(all="ignore")
    def alike(self, values: Array) -> Array:
        """Other values of the same series, `(series, ...)`, on the same scale."""
        if self.transform is None:
            return values
        shape = (values.shape[0], *[1] * (values.ndim - 1))
        return _formula(self.transform, values, namespace(values).reshape(self.epsilon, shape))

    def account(self, n: np.ndarray, notes: Notes, metrics: Sequence[object]) -> np.ndarray:
        """Once the arrays are scored: put the notes right, and return the true pair counts."""
        if self.transform is None:
            return n
        if (refused := np.flatnonzero(self.refused)).size:
            cause = "is below 0" if self.transform == "sqrt" else "plus epsilon is not above 0"
            text = f"the {self.transform} transform is undefined: a value {cause}"
            notes.found[refused] = Notes(1).found
            notes.add(refused, Note("not-transformable", text))
        for metric in metrics if self.transform == "log" else ():
            if isinstance(metric, Metric) and not metric.takes_anomalies:
                text = f"{metric.name} of logarithms changes with the unit of the values"
                notes.add(n > 0, Note("log-unit", text))
        return np.asarray(n + self.refused)


def transformed(
    arrays: Sequence[Array],
    precisions: Sequence[Precision],
    transform: Transform | None,
    epsilon: float | None,
) -> Transformed:
    """`arrays` are `(series, time)`: the observations, and then one model or more."""
    like = arrays[0]
    if transform is None or 0 in like.shape:
        return Transformed(None, tuple(arrays), tuple(precisions))

    def run(rows: slice) -> tuple[list[Array], np.ndarray, Array]:
        return _tile([side[rows, :] for side in arrays], precisions, transform, epsilon)

    parts = slices(like.shape[0], tile_size(like) // like.shape[1])
    tiles, refused, offsets = zip(*map_beside(like, run, parts), strict=True)
    sides = tuple(namespace(like).concat(side) for side in zip(*tiles, strict=True))
    used = namespace(like).concat(offsets)
    return Transformed(transform, sides, (FLOAT64,) * len(sides), np.concatenate(refused), used)


@np.errstate(all="ignore")
def _tile(
    sides: list[Array], precisions: Sequence[Precision], transform: Transform, epsilon: float | None
) -> tuple[list[Array], np.ndarray, Array]:
    xp, complete = namespace(sides[0]), _in_all(sides)
    observed = xp.where(complete, sides[0], math.nan)
    samples = [
        Sample(observed, side, None, (precisions[0], precision))
        for side, precision in zip(sides[1:], precisions[1:], strict=True)
    ]
    first, units = samples[0], [sample.unit for sample in (samples[0], *samples)]
    offset = (first.o.mean * first.unit / 100)[:, None]
    offset = offset if epsilon is None else xp.full_like(offset, epsilon)
    found = []
    for side, of, unit in zip(sides, [first.o, *(x.p for x in samples)], units, strict=True):
        # A constant series' rounding would pass for variation on the new scale.
        steady = xp.where(complete & of.constant[:, None], (of.least * unit)[:, None], side)
        found.append(_formula(transform, xp.where(xp.isfinite(side), steady, math.nan), offset))
    refused = np.where(row_counts(_in_all(found)) < first.lengths, first.lengths, 0)
    if refused.any():
        found = [xp.where(beside(side, refused[:, None] > 0), math.nan, side) for side in found]
    return found, refused, offset


def _formula(transform: Transform, values: Array, epsilon: Array) -> Array:
    xp = namespace(values)
    if transform == "sqrt":
        return xp.sqrt(values)
    shifted = values + epsilon
    shifted = xp.where(shifted > 0, shifted, math.nan)
    match transform:
        case "log":
            return xp.log(shifted)
        case "inverse":
            return 1 / shifted
    assert_never(transform)


def _in_all(sides: Sequence[Array]) -> Array:
    xp = namespace(sides[0])
    return xp.all(xp.stack([xp.isfinite(side) for side in sides]), axis=0)
