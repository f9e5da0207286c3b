"""The strict test of dated forecasts: do they know more than the calendar?"""

import math
from typing import Any

import numpy as np

from gpuval.backend import take, to_host
from gpuval.backend.dispatch import CHOICES
from gpuval.binomial.inputs import Cases
from gpuval.boundary import Note, Notes, stamps
from gpuval.boundary.notes import Remarks
from gpuval.boundary.time_axis import read_axis
from gpuval.boundary.verdicts import UNDETERMINED
from gpuval.errors import InputError
from gpuval.nulls import Auto
from gpuval.permutation import second
from gpuval.permutation.invalidation import InvalidationResult, invalidation_test

_FEWEST_DRAWS, _MOST_DRAWS = 10_000, 10**6
_UNDATED = "dependent cases can make Fisher's p too small: for the strict test, "
NEEDS_DATES = Note("needs-dates", _UNDATED + "pass dates=", _UNDATED + "pass dates as --time")
_SHARED = "several cases share a time, so there is no strict test: "
_REPEATED = Note(
    "repeated-times",
    _SHARED + "give each place and lead time a series of its own",
    _SHARED + "name what tells them apart in --by",
)
_ON_THE_FIT = ("constant-predicted", "reversed")
_NO_DATE = Note("no-date", "cases without a date are left out of the strict test")


def strict_fields(pairs: Cases, alpha: float, seed: int, notes: Notes) -> dict[str, Any]:
    """The result's fields, or none without dates."""
    if pairs.dates is None:
        return {}
    blanks = np.array("", dtype=object), np.array(np.nan), np.array(UNDETERMINED, dtype=object)
    columns = {x: y.repeat(pairs.layout.size) for x, y in zip(second.COLUMNS, blanks, strict=True)}
    usable = to_host(pairs.layout.backend.xp.any(pairs.valid, axis=1))
    sets = [(rows, x) for rows, x in pairs.dates if _are_distinct(x, rows[usable[rows]], notes)]
    if sets:
        rows = np.concatenate([rows for rows, _ in sets])
        dates = sets[0][1]
        if len(sets) > 1:
            dates = np.stack([x for _, x in sets]).repeat([len(rows) for rows, _ in sets], axis=0)
        test = _test(pairs, rows, dates, alpha, seed, notes)
        for name, values in second.columns(test).items():
            columns[name][rows] = to_host(values)
    return {name: pairs.layout.restore(x) for name, x in columns.items()} | {"seed": seed}


def _are_distinct(dates: np.ndarray, rows: np.ndarray, notes: Notes) -> bool:
    try:
        read_axis("dates", dates)
    except InputError:
        notes.add(rows, _REPEATED)
        return False
    return True


def _test(
    pairs: Cases, rows: np.ndarray, dates: np.ndarray, alpha: float, seed: int, notes: Notes
) -> InvalidationResult:
    """NSE ranks the orders as the Brier score and the share correct do."""
    backend, xp = pairs.layout.backend, pairs.layout.backend.xp
    observed, forecast, valid = (
        take(x, rows, axis=0) for x in (pairs.observed, pairs.forecast, pairs.valid)
    )
    dated = backend.asarray(stamps.is_present(dates), "bool")
    notes.add(rows[to_host(xp.any(valid & ~dated, axis=1))], _NO_DATE)
    test = invalidation_test(
        xp.where(valid & dated, observed, xp.nan),
        forecast,
        null=Auto(dates),
        n_permutations=min(max(_FEWEST_DRAWS, math.ceil(20 / alpha)), _MOST_DRAWS),
        alpha=alpha,
        rng=seed,
        backend=next((x for x in CHOICES if x == backend.name), "auto"),
    )
    # Without both outcomes NSE is undefined, which the notes say already in their own words.
    varied = ~np.isnan(to_host(test.statistic))
    own = np.fromiter(map(_without_those_on_the_fit, test._notes), dtype=object)
    notes.extend(second.remarks(own, notes.found[rows])[varied], rows[varied])
    return test


def _without_those_on_the_fit(remarks: Remarks) -> Remarks:
    return tuple(x for x in remarks if x.code not in _ON_THE_FIT)
