"""--aggregate: the means of each month or year, in place of the values.

Both sides are averaged over the same times, those with a complete pair. A period counts only if
it has `LEAST_SHARE` of the pairs that the series' usual step would give it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gpuval.boundary import stamps
from gpuval.boundary.advice import advice
from gpuval.boundary.calendar import Calendar
from gpuval.boundary.notes import Notes
from gpuval.boundary.precision import FLOAT64
from gpuval.evaluation import choices, groups
from gpuval.evaluation.rival import RIVAL
from gpuval.evaluation.settings import Settings
from gpuval.tables import Pairs
from gpuval.tables.parse import cf_time
from gpuval.tables.ragged import blank, offsets_of

LEAST_SHARE = 0.8
_INCOMPLETE = advice(
    "incomplete-periods", f"periods with under {LEAST_SHARE:.0%} of their pairs are left out"
)


def aggregated(pairs: Pairs, settings: Settings) -> Pairs:
    """Each period is dated by its first day. With --months, it holds only those months."""
    if settings.aggregate is None or not len(pairs.observed):
        return pairs
    groups.dates(pairs, "--aggregate")
    assert pairs.times is not None
    length, first = choices.PERIODS[settings.aggregate]
    months = choices.parse_months(settings.months) or list(range(1, 13))
    codes, distinct = pd.factorize(stamps.local(pairs.times))
    month = Calendar(distinct).months[codes] - 12 * 1970
    start = month - (month - first + 1) % length
    entry = np.repeat(np.arange(len(pairs)), np.diff(pairs.offsets))
    is_new = np.append(True, (np.diff(start) != 0) | (np.diff(entry) != 0))
    firsts, period = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    used = np.isfinite(pairs.observed + pairs.predicted) & np.isin(month % 12 + 1, months)
    count = np.bincount(period, used)

    within = start[firsts, None] + np.arange(length)
    is_chosen = np.isin(within % 12 + 1, months)
    days = (_days(within + 1) - _days(within)) * is_chosen
    step = _usual_steps(distinct, codes, entry, len(pairs))[entry[firsts]]
    expected = np.where(
        step >= 28, is_chosen.sum(axis=1) / np.round(step / 30.4).clip(1), days.sum(1) / step
    )
    is_whole = count >= LEAST_SHARE * expected - 1e-9
    notes = Notes(len(pairs))
    notes.extend(pairs.remarks)
    notes.add(np.unique(entry[firsts][(count > 0) & ~is_whole]), _INCOMPLETE)

    def mean(values: np.ndarray) -> np.ndarray:
        """NaN for a period in which a value that is used is missing."""
        sums = np.add.reduceat(np.where(used, values.T, 0.0), firsts, axis=-1)
        return np.asarray(np.where(is_whole & (count > 0), sums / np.maximum(count, 1), np.nan).T)

    def shared(labels: np.ndarray) -> np.ndarray:
        is_mixed = np.bincount(period, labels != labels[firsts][period]) > 0
        return np.where(is_mixed, blank(labels.dtype), labels[firsts]).astype(labels.dtype)

    averaged = {RIVAL, settings.benchmark and choices.parse_benchmark(settings.benchmark)[1]}
    extra = {
        name: mean(x) if name in averaged and x.dtype.kind == "f" else shared(x)
        for name, x in pairs.extra.items()
    }
    dates = within[np.arange(len(within)), is_chosen.argmax(axis=1)].astype("M8[M]")
    return replace(
        pairs,
        offsets=offsets_of(np.bincount(entry[firsts], minlength=len(pairs))),
        observed=mean(pairs.observed),
        predicted=mean(pairs.predicted),
        times=dates.astype("M8[us]"),
        extra=extra,
        remarks=notes.found,
        observed_precision=FLOAT64,
        predicted_precision=FLOAT64,
        forecasts=pairs.forecasts and replace(pairs.forecasts, values=mean(pairs.forecasts.values)),
    )


def _days(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[M]").astype("M8[D]").astype(float)


def _usual_steps(
    distinct: np.ndarray, codes: np.ndarray, entry: np.ndarray, count: int
) -> np.ndarray:
    """Each series' median step in days, or 1 if it has but one time."""
    dates = cf_time.encode(distinct) if distinct.dtype == object else distinct
    days = ((dates - dates.min()) / np.timedelta64(1, "D"))[codes]
    steps = pd.Series(np.diff(days))[(np.diff(entry) == 0) & (np.diff(days) > 0)]
    medians = steps.groupby(entry[steps.index]).median()
    return np.asarray(medians.reindex(range(count), fill_value=1.0))
