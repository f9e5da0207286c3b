"""`--cutoff` and `--period` of `gpuval surveil`, as the times at which periods start."""

import datetime
import itertools
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import checks, stamps
from gpuval.boundary.precision import precision_of
from gpuval.cli.shared.options import split
from gpuval.errors import InputError

_PERIOD_UNITS = {"y": "years", "m": "months", "w": "weeks", "d": "days"}
_MOST_PERIODS = 1000


def read_cutoffs(cutoff: str, period: str | None, times: np.ndarray, offset: Any) -> np.ndarray:
    """On the clock of `times`, which is `offset` ahead of UTC if they have a zone."""
    known = times[np.isfinite(times)]
    dated = stamps.are_dates(times)
    given = np.array([_time(text, dated, offset) for text in split(cutoff)])
    if not given.size or (given[1:] <= given[:-1]).any():
        raise InputError(f"--cutoff must be one time, or times in rising order, but is {cutoff!r}.")

    def reach(end: Any) -> Any:
        """The last time that counts as `end`, in the precision of the file."""
        return end if dated else precision_of(times).bounds(end)[1]

    if known.size and not known.min() <= reach(given[0]) < known.max():
        raise InputError(
            f"--cutoff {stamps.show(given[0])} leaves nothing to fit or nothing to test: "
            f"the times run from {stamps.show(known.min())} to {stamps.show(known.max())}."
        )
    if period is None or not known.size:
        return given
    if given.size > 1:
        raise InputError("--period counts from one --cutoff, but there are several.")
    nth, last = _stepper(period, given[0], dated), known.max()
    ends = list(
        itertools.takewhile(lambda end: reach(end) < last, map(nth, range(_MOST_PERIODS + 1)))
    )
    if len(ends) > _MOST_PERIODS:
        raise InputError(f"--period {period} gives over {_MOST_PERIODS:,} periods. Lengthen it.")
    return np.array(ends)


def _time(text: str, dated: bool, offset: Any) -> Any:
    try:
        if not dated:
            return checks.number("--cutoff", float(text))
        stamp = stamps.read_stamps("--cutoff", [datetime.datetime.fromisoformat(text)])
    except ValueError:
        wanted = "a date such as 2020-12-31" if dated else "a number"
        raise InputError(f"For these times, --cutoff must be {wanted}, but is {text!r}.") from None
    if stamp.dtype != stamps.ZONED:
        return stamp[0]
    if offset is None:
        raise InputError(f"--cutoff {text} has a time zone, but the times have none. Leave it out.")
    return stamps.instants(stamp)[0] + offset


def _stepper(period: str, first: Any, dated: bool) -> Callable[[int], Any]:
    """The k-th cut-off, counted from the `first` so that rounding does not add up."""
    match = re.fullmatch(r"(\d{1,4}) *([ymwd])" if dated else r"\d*\.?\d+", period.strip().lower())
    if not match or not float(match[1 if dated else 0]):
        wanted = "a length such as 4y, 6m, 2w or 90d" if dated else "a number above 0"
        raise InputError(f"--period must be {wanted} for these times, but is {period!r}.")
    if not dated:
        return lambda k: float(f"{first + k * float(period):.14g}")
    start, length, unit = pd.Timestamp(first), int(match[1]), _PERIOD_UNITS[match[2]]
    # A cut-off at the end of a month stays at the end: 30 June and six months is 31 December.
    ahead = pd.Timedelta(days=int(start.is_month_end))
    return lambda k: (start + ahead + pd.DateOffset(**{unit: k * length}) - ahead).to_datetime64()
