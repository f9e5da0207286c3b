"""--months and --subset: which observations to judge the model on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuval import subsets
from gpuval.boundary import Notes
from gpuval.boundary.advice import advice
from gpuval.boundary.precision import FLOAT64, with_precision
from gpuval.evaluation import choices, groups
from gpuval.evaluation.settings import Settings
from gpuval.subsets.by_size import quantiles
from gpuval.tables import Pairs


def chosen(pairs: Pairs, settings: Settings, notes: Notes) -> np.ndarray:
    """The observations, NaN outside the subset.

    The months come first, so quantiles and annual maxima are theirs. Peaks are still found in
    the whole record, lest the edge of a season pass for one.
    """
    record = observed = pairs.padded(pairs.observed)
    if settings.months:
        months, dates = choices.parse_months(settings.months), groups.dates(pairs, "--months")
        observed = _or_nothing(subsets.months, record, months=months, dates=dates)
        _note_emptied(record, observed, "no observation falls in --months", notes)
    if settings.subset is None:
        return observed
    kind, month = choices.parse_subset(settings.subset)
    if kind == "annual-maxima":
        dates = groups.dates(pairs, "--subset annual-maxima")
        return _or_nothing(subsets.annual_maxima, observed, dates=dates, start_month=int(month))
    number, is_quantile = choices.parse_threshold(str(settings.threshold))
    level = quantiles(observed, number) if is_quantile else number
    # A quantile is made of the values themselves, so it needs no allowance for their rounding.
    precision = FLOAT64 if is_quantile else pairs.observed_precision
    record, observed = with_precision(record, precision), with_precision(observed, precision)
    if kind == "low-flows":
        kept = _or_nothing(subsets.low_flows, observed, threshold=level)
        _note_emptied(observed, kept, "no observation is at or below --threshold", notes)
        return kept
    options = {"threshold": level, "separation": settings.separation, "dates": groups.steps(pairs)}
    kept = np.where(np.isnan(observed), np.nan, _or_nothing(subsets.peaks, record, **options))
    _note_emptied(observed, kept, "no peak is above --threshold", notes)
    return kept


def _or_nothing(choose: Callable[..., Any], observed: np.ndarray, **options: Any) -> np.ndarray:
    """An empty subset is no error here: other parts of the run may have series with one."""
    try:
        return np.asarray(choose(observed, backend="numpy", **options))
    except subsets.EmptySubsetError:
        return np.full(observed.shape, np.nan)


def _note_emptied(before: np.ndarray, after: np.ndarray, cause: str, notes: Notes) -> None:
    emptied = np.isfinite(before).any(axis=1) & ~np.isfinite(after).any(axis=1)
    notes.add(emptied, advice("empty-subset", f"the subset is empty: {cause}"))
