"""The usual step of a series of times, and the step at which each time falls.

Each candidate for the step is tried against the clock and the calendar, from the median interval
down. The first that places nearly every time wins, and the other times are strays. Times that have
no such step are counted in their shortest interval.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpuval.boundary.calendar import DAY, Calendar

MONTH = 365.25 * DAY / 12
_MOST_STRAYS = 1 / 8
_SLACK = 0.2
"""How far from its place a time may lie, in steps."""


@dataclass(frozen=True)
class Steps:
    """For each time that is `placed`, `ticks` counts the steps after the first. Absent ones count.

    `length` is in seconds, or in the times' own unit. Where the steps follow the calendar it is
    their mean, and `periods` numbers the months or other periods, `per_year` to each year from 0.
    """

    ticks: np.ndarray
    placed: np.ndarray
    length: float
    regular: bool = True
    periods: np.ndarray | None = None
    per_year: int = 0


def find_steps(elapsed: np.ndarray, calendar: Calendar | None = None) -> Steps:
    """`elapsed` rises strictly. `calendar` holds the local dates, if the times are dates."""
    intervals, everywhere = np.diff(elapsed), np.ones(len(elapsed), dtype=bool)
    if not intervals.size:
        return Steps(np.zeros(len(elapsed), dtype=np.int64), everywhere, 1.0)
    shortest = float(intervals.min())
    if calendar and shortest >= 28 * DAY - 3600 and (np.diff(calendar.months) > 0).all():
        months = find_steps(calendar.months.astype(float))
        return replace(months, length=months.length * MONTH, periods=calendar.months, per_year=12)
    counts = (elapsed - elapsed[0]) / shortest
    ticks = np.floor(counts + 0.5).astype(np.int64)
    exact = bool((counts == ticks).all())
    too_few_for_a_stray = len(elapsed) * _MOST_STRAYS < 1
    if not (exact and (too_few_for_a_stray or np.mean(intervals == shortest) > 0.5)):
        for usual in dict.fromkeys(np.quantile(intervals, [0.5, 0.25, 0.1], method="lower")):
            best = max(_candidates(elapsed, calendar, usual), key=lambda steps: steps.placed.sum())
            if np.mean(~best.placed) <= _MOST_STRAYS:
                return replace(best, ticks=best.ticks - best.ticks[best.placed][0])
    return Steps(ticks, everywhere, shortest, regular=exact)


def _candidates(elapsed: np.ndarray, calendar: Calendar | None, usual: float) -> Iterator[Steps]:
    """Ways to count steps of about `usual`. Of those that place as many, the first is taken."""
    if calendar and usual > 4 * DAY:
        yield from _calendar_periods(calendar, usual)
    yield _even_steps(elapsed, usual)
    if calendar and _is_about(usual, DAY):
        yield _one_in_each(calendar.days, calendar.second, DAY)
    if calendar and usual < DAY and (np.diff(clock := calendar.elapsed) > 0).all():
        yield _even_steps(clock - clock[0], usual)


def _calendar_periods(calendar: Calendar, usual: float) -> Iterator[Steps]:
    """Several months; a month, or its halves or thirds; or runs of days that restart each year."""
    if usual > (1 + _SLACK) * MONTH:
        months = calendar.months + (calendar.day - 1 + calendar.second / DAY) / 31
        steps = _even_steps(months, round(usual / MONTH))
        yield replace(steps, length=steps.length * MONTH, periods=calendar.months, per_year=12)
    days = round(usual / DAY)
    run, within = np.divmod(calendar.days_since_new_year, days)
    if days < 28 and np.mean(within != np.median(within)) <= _MOST_STRAYS:
        per_year = math.ceil(365 / days)
        yield _one_in_each(calendar.year * per_year + run, within * DAY, days * DAY, per_year)
    for parts in (1, 2, 3):
        if _is_about(usual, MONTH / parts):
            part = np.minimum((calendar.day - 1) // (30 // parts), parts - 1)
            within = (calendar.day - part * (30 // parts)) * DAY + calendar.second
            yield _one_in_each(calendar.months * parts + part, within, MONTH / parts, 12 * parts)


def _one_in_each(
    periods: np.ndarray, within: np.ndarray, length: float, per_year: int = 0
) -> Steps:
    """Of two times in one period, the one at the more usual second `within` it is placed."""
    distance = np.abs(within - np.median(within))
    placed = _nearest(periods, distance)
    if not placed.all() and np.quantile(distance, 0.75) > _SLACK * length:
        placed[:] = False  # Scattered times, which have no usual point and so no strays.
    return Steps(periods, placed, length, True, periods if per_year else None, per_year)


def _even_steps(times: np.ndarray, usual: float) -> Steps:
    """The error of a noisy `usual` adds up along the series, so better lengths are tried first."""
    lengths, single = [float(usual)], np.diff(times)[_is_about(np.diff(times), usual)]
    if single.size and (single != usual).any():
        lengths.append(_fitted_step(times, float(single.mean())))
        if np.mean(single == usual) < 0.5:
            lengths.insert(0, _round_length(lengths[-1]))
    return max((_at_multiples(times, x) for x in lengths), key=lambda steps: steps.placed.sum())


def _round_length(length: float) -> float:
    """The whole days, hours, minutes, seconds or milliseconds that `length` is very near."""
    rounded = (unit * round(length / unit) for unit in (DAY, 3600, 60, 1, 1e-3))
    return next((x for x in rounded if abs(x - length) < 0.01 * length), length)


def _at_multiples(times: np.ndarray, length: float) -> Steps:
    counts = (times - times[0]) / length
    # The mean direction on a circle: the first time may itself be the stray.
    counts -= np.angle(np.exp(2j * np.pi * counts).sum()) / (2 * np.pi)
    ticks = np.round(counts).astype(np.int64)
    distance = np.abs(counts - ticks)
    return Steps(ticks, _nearest(ticks, distance) & (distance <= _SLACK), length)


def _fitted_step(times: np.ndarray, rough: float) -> float:
    """The span over its number of steps, without the times that are out of step on both sides."""
    counts = np.diff(times) / rough
    fits = (np.abs(counts - np.round(counts)) <= _SLACK) & (counts > 0.5)
    kept = times[np.append(fits, False) | np.append(False, fits)]
    steps = np.round(np.diff(kept) / rough).sum()
    return float(np.ptp(kept) / steps) if steps else rough


def _nearest(ticks: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Which time is the nearest of those at its tick."""
    order = np.lexsort((distance, ticks))
    nearest = np.zeros(len(ticks), dtype=bool)
    nearest[order] = np.diff(ticks[order], prepend=ticks.min() - 1) > 0
    return nearest


def _is_about(interval: np.ndarray | float, length: float) -> np.ndarray:
    return np.asarray(np.abs(interval / length - 1) <= 0.25)
