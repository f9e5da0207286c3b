"""One clock for all the inputs, the period that was asked for, and the times that do not match."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import matching, stamps
from gpuval.boundary.period import within
from gpuval.errors import InputError
from gpuval.tables.panels.panel import Panel
from gpuval.tables.parse import cf_time, dates
from gpuval.tables.parse.dates import is_daily, offsets_from_utc, show_time, zone_name
from gpuval.tables.parse.numbers import Unreadable
from gpuval.tables.ragged import Array
from gpuval.tables.wording import counted, quoted


def settle_times(panels: Sequence[Panel], start: Any, end: Any, notes: list[str]) -> Array | None:
    """Every time of any panel, on the clock of the first, which has the observations.

    Each panel learns its `ranks` among them, and is restricted to the period.
    """
    first = panels[0]
    _require_times(panels, start is not None or end is not None)
    if first.times is None:
        first.restrict(None)
        return None
    clocks = _clocks(panels, notes)
    every = np.unique(np.concatenate(clocks))
    times = _as_observed(every, clocks[0], first.times)
    if first.calendar and all(panel.calendar == first.calendar for panel in panels):
        times = cf_time.in_calendar(times, first.calendar)
    inside, kept = _inside(times, start, end, first, notes), []
    for panel, clock in zip(panels, clocks, strict=True):
        panel.ranks = every.searchsorted(clock)
        window = np.flatnonzero(inside[panel.ranks])
        if not len(window):
            raise InputError(
                f"{panel.name}: no time lies in the period of --start and --end. "
                f"Its times run {_span(panel.times)}."
            )
        panel.restrict(range(window[0], window[-1] + 1))
        kept.append(panel.ranks[window])
    shown = stamps.local(times) if times.dtype == stamps.ZONED else every
    for panel, theirs in zip(panels[1:], kept[1:], strict=True):
        notes += _compare(first, shown[kept[0]], panel, shown[theirs], np.isin(kept[0], theirs))
    return times


def _require_times(panels: Sequence[Panel], is_bounded: bool) -> None:
    first = panels[0]
    for panel in panels:
        if panel.times is None and (len(panels) > 1 or is_bounded):
            need = "files are joined by time" if len(panels) > 1 else "--start and --end need one"
            raise InputError(
                f"{panel.name}: no time column was found, and {need}. Pass --time COL."
            )
        if panel.times is None or first.times is None:
            return
        if not len(panel.times):
            raise InputError(f"{panel.name}: no row has a time. Pass another column to --time.")
        if stamps.are_dates(first.times) != stamps.are_dates(panel.times):
            raise InputError(
                f"{first.name} has times such as {show_time(first.times[0])}, but {panel.name} has "
                f"{show_time(panel.times[0])}. Give both dates or both numbers, or pass --time."
            )


def _clocks(panels: Sequence[Panel], notes: list[str]) -> list[Array]:
    """What each panel's times are paired by: their instants, or if they are days their dates."""
    first, times = panels[0], [x.times for x in panels if x.times is not None]
    zoned = {x: y for x, y in zip(panels, times, strict=True) if y.dtype == stamps.ZONED}
    has_summer = any(np.ptp(offsets_from_utc(x)) for x in zoned.values())
    by_date = all(map(is_daily, zoned.values())) and (has_summer or len(zoned) < len(panels))
    for panel in (x for x in panels[1:] if (x in zoned) != (first in zoned)):
        known, bare = (first, panel) if first in zoned else (panel, first)
        offsets = offsets_from_utc(zoned[known])
        if offsets.any() and not by_date:
            raise InputError(
                f"{known.name} has times in {zone_name(offsets.min())}, but {bare.name} states "
                "no time zone. Give both a zone or neither, or write the first in UTC."
            )
        notes.append(
            f"{bare.name} states no time zone, and is taken as {zone_name(offsets.min())}."
        )
    ours, *others = map(stamps.local if by_date else stamps.instants, times)
    return [ours, *(_without_noise(theirs, ours) for theirs in others)]


def _without_noise(theirs: Array, ours: Array) -> Array:
    """Their times, with ours in place of those that the library would pair with them."""
    with suppress(InputError):  # If there are none, `_compare` says so in the terms of files.
        at = matching.positions("time", ("", pd.Index(ours)), ("", pd.Index(theirs)), [])
        if at is not None:
            theirs = theirs.copy()
            theirs[at[at >= 0]] = ours[at >= 0]
    return theirs


def _as_observed(every: Array, clock: Array, own: Array) -> Array:
    """`every` as stamps in the zone of the observations, whose `own` stamps are at `clock`."""
    if own.dtype != stamps.ZONED:
        return every
    near = np.minimum(clock.searchsorted(every), len(own) - 1)
    return stamps.zoned(*(own[x][near] + (every - clock[near]) for x in ("instant", "local")))


def _inside(times: Array, start: Any, end: Any, first: Panel, notes: list[str]) -> Array:
    low, high = _bound("--start", start, first, notes), _bound("--end", end, first, notes)
    inside = within(times, low, None) & within(times, None, high)
    if not inside.any():
        try:
            within(times, low, high)
        except InputError:
            raise InputError(f"--start {start} is after --end {end}.") from None
    return np.asarray(inside)


def _bound(flag: str, given: Any, panel: Panel, notes: list[str]) -> Any:
    """Text in any spelling that files may have, as the year, month, day or instant it names."""
    if given is None or panel.times is None or hasattr(given, "start_time"):
        return given
    text = str(given).strip()
    if panel.times.dtype.kind == "f":
        if not re.fullmatch(r"[+-]?\d+\.?\d*", text):
            raise InputError(
                f"{flag} must be a number, since the times in {panel.name} run "
                f"{_span(panel.times)}, but is {quoted(text)}."
            )
        return float(text)
    if re.fullmatch(r"\d{4}", text):
        return np.datetime64(text)
    try:
        time = dates.read_dates([text], None, "Write it as 2001-10-31.").values
    except Unreadable as error:
        raise InputError(f"{flag} {quoted(text)} {error}") from None
    instant = stamps.instants(time)[0]
    if time.dtype == panel.times.dtype == stamps.ZONED:
        return instant.item().replace(tzinfo=UTC)
    if time.dtype == stamps.ZONED and offsets_from_utc(time).any():
        notes.append(f"{panel.name} states no time zone, so {flag} is taken in UTC.")
    is_month = not re.fullmatch(r"\d{8}", text) and len(re.findall(r"\d+|[^\W\d]+", text)) == 2
    if ":" in text or re.search(r"(?i)\dt\d|[ap]m$", text):
        return instant
    return instant.astype("M8[M]" if is_month else "M8[D]")


def _compare(
    observed: Panel, ours: Array, predicted: Panel, theirs: Array, shared: Array
) -> list[str]:
    common = ours[shared]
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


def _span(times: Any) -> str:
    return f"from {show_time(times[0])} to {show_time(times[-1])}"
