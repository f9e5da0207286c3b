"""One clock for all the files, the period that was asked for, and the times that do not match."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuval.errors import InputError
from gpuval.tables.panels.panel import Panel
from gpuval.tables.parse import dates
from gpuval.tables.parse.dates import show_time, zone_name
from gpuval.tables.parse.numbers import Unreadable
from gpuval.tables.ragged import Array
from gpuval.tables.wording import counted, quoted


def settle_times(
    panels: Sequence[Panel], start: str | None, end: str | None
) -> tuple[list[Array], list[str]]:
    """Restrict the panels, observed first, to the period. Gives their times on one clock."""
    first = panels[0]
    for panel in panels:
        if panel.times is None and (len(panels) > 1 or start or end):
            need = "files are joined by time" if len(panels) > 1 else "--start and --end need one"
            raise InputError(
                f"{panel.name}: no time column was found, and {need}. Pass --time COL."
            )
        if panel.times is not None and not len(panel.times):
            raise InputError(f"{panel.name}: no row has a time. Pass another column to --time.")
    if first.times is None:
        first.restrict(None)
        return [], []
    clocks = [_on_the_clock_of(first, panel) for panel in panels]
    low, high = _bound("--start", start, first, False), _bound("--end", end, first, True)
    if low is not None and high is not None and low > high:
        raise InputError(f"--start {start} is after --end {end}.")
    inside = []
    for panel, times in zip(panels, clocks, strict=True):
        window = range(
            0 if low is None else int(np.searchsorted(times, low)),
            len(times) if high is None else int(np.searchsorted(times, high, "right")),
        )
        if not window:
            raise InputError(
                f"{panel.name}: no time lies in the period of --start and --end. "
                f"Its times run {_span(times)}."
            )
        panel.restrict(window)
        inside.append(times[window.start : window.stop])
    others = zip(panels[1:], inside[1:], strict=True)
    return clocks, [x for panel, times in others for x in _compare(first, inside[0], panel, times)]


def _on_the_clock_of(first: Panel, panel: Panel) -> Array:
    assert first.times is not None
    assert panel.times is not None
    if first.times.dtype.kind != panel.times.dtype.kind:
        raise InputError(
            f"{first.name} has times such as {show_time(first.times[0])}, but {panel.name} has "
            f"{show_time(panel.times[0])}. Give both dates or both numbers, or pass --time."
        )
    if (first.offset is None) != (panel.offset is None) and (first.offset or panel.offset):
        zoned, bare = (first, panel) if first.offset else (panel, first)
        if not (_is_daily(first.times) and _is_daily(panel.times)):
            raise InputError(
                f"{zoned.name} has times in {zone_name(zoned.offset or 0)}, but {bare.name} states "
                "no time zone. Give both a zone or neither, or write the first in UTC."
            )
    if first.offset is None or panel.offset is None:
        return panel.times
    return panel.times + np.timedelta64(first.offset - panel.offset, "s")


def _is_daily(times: Array) -> bool:
    return bool((times == times.astype("M8[D]")).all())


def _bound(flag: str, text: str | None, panel: Panel, is_end: bool) -> Any:
    """The first or last instant of a year, month or day, or the instant that is given."""
    if text is None:
        return None
    text = str(text).strip()
    assert panel.times is not None
    if panel.times.dtype.kind == "f":
        if not re.fullmatch(r"[+-]?\d+\.?\d*", text):
            raise InputError(
                f"{flag} must be a number, since the times in {panel.name} run "
                f"{_span(panel.times)}, but is {quoted(text)}."
            )
        return float(text)
    is_year = bool(re.fullmatch(r"\d{4}", text))
    try:
        stamps = dates.read_dates(
            [f"{text}-01" if is_year else text], None, "Write it as 2001-10-31."
        )
    except Unreadable as error:
        raise InputError(f"{flag} {quoted(text)} {error}") from None
    time = stamps.values[0]
    if stamps.offset is not None:
        time += np.timedelta64((panel.offset or 0) - stamps.offset, "s")
    if not is_end or ":" in text:
        return time
    is_month = not re.fullmatch(r"\d{8}", text) and len(re.findall(r"\d+|[^\W\d]+", text)) == 2
    whole = time.astype("M8[Y]" if is_year else "M8[M]" if is_month else "M8[D]")
    return (whole + 1).astype("M8[us]") - 1


def _compare(observed: Panel, ours: Array, predicted: Panel, theirs: Array) -> list[str]:
    common = np.intersect1d(ours, theirs, assume_unique=True)
    if not len(common):
        raise _nothing_in_common(observed, ours, predicted, theirs)
    notes = []
    if len(common) < max(len(ours), len(theirs)):
        notes.append(
            f"{predicted.name} shares {counted(len(common), 'time')} with {observed.name}, "
            f"{_span(common)}. Not matched: {len(ours) - len(common):,} of the observed times "
            f"and {len(theirs) - len(common):,} of the predicted."
        )
    if min(len(ours), len(theirs)) > 2:
        steps = sorted(float(np.median(np.diff(x).astype(float))) for x in (ours, theirs))
        if steps[1] > 1.5 * steps[0]:
            notes.append(
                f"{observed.name} and {predicted.name} have different time steps. Only equal "
                "times are paired: nothing is averaged."
            )
    if observed.calendar != predicted.calendar:
        odd = observed if observed.calendar else predicted
        notes.append(
            f"{odd.name} has a {odd.calendar} calendar. Dates are matched as they are written, and "
            "days that only one calendar has are left out."
        )
    if (observed.offset is None) != (predicted.offset is None):
        bare, zoned = (observed, predicted) if observed.offset is None else (predicted, observed)
        notes.append(
            f"{bare.name} states no time zone, and is taken as {zone_name(zoned.offset or 0)}."
        )
    return notes


def _nothing_in_common(observed: Panel, ours: Array, predicted: Panel, theirs: Array) -> InputError:
    problem = f"{observed.name} and {predicted.name} have no time in common."
    if ours[-1] < theirs[0] or theirs[-1] < ours[0]:
        return InputError(
            f"{problem} The first runs {_span(ours)}, and the second {_span(theirs)}."
        )
    at = min(int(np.searchsorted(ours, theirs[0])), len(ours) - 1)
    near = theirs[min(int(np.searchsorted(theirs, ours[at])), len(theirs) - 1)]
    stamps = [
        show_time(x) if x.dtype.kind == "f" else str(x.astype("M8[s]")).replace("T", " ")
        for x in (ours[at], near)
    ]
    return InputError(
        f"{problem} The first has {stamps[0]} where the second has {stamps[1]}. "
        "Stamp both at the same time of the day or month."
    )


def _span(times: Array) -> str:
    return f"from {show_time(times[0])} to {show_time(times[-1])}"
