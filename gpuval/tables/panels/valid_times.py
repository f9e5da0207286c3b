"""Forecasts that are stored by issue time and lead, moved to the times that they are for."""

import re

import numpy as np
import pandas as pd

from gpuval.boundary import stamps
from gpuval.errors import InputError
from gpuval.tables.columns.leads import LEAD, span_labels
from gpuval.tables.panels.panel import Panel, Rows
from gpuval.tables.ragged import Array, offsets_of
from gpuval.tables.wording import listed, quoted

_UNITS = {
    "s": r"s|sec(ond)?s?",
    "m": r"min(ute)?s?",
    "h": r"h|hrs?|hours?",
    "D": r"d|days?",
    "W": r"weeks?",
    "M": r"months?",
    "Y": r"years?",
}
_IN_A_NAME = re.compile(r"(?i)(minute|hour|day|week|month|year)|[\W_](h|hrs?|d|s)\b")


class ValidTimePanel(Panel):
    """`issued` has the issue times, and a key `LEAD`. `unit` is what its numbers count, if known.

    `step` is the observations' usual step, which leads 1, 2, 3… of no stated unit are taken for.
    """

    def __init__(self, issued: Panel, unit: str, step: Array | None) -> None:
        vars(self).update(vars(issued))
        self._issued, self.lazy = issued, issued.lazy
        if issued.times is None or issued.calendar:
            raise InputError(f"{issued.name}: a lead needs issue times in the real calendar.")
        self._lead, labels = pd.factorize(issued.keys[LEAD])
        spans = self._spans(list(labels), unit, issued.times if step is None else step)
        later = np.stack([_later(issued.times, span, issued.name) for span in spans])
        _, first, steps = np.unique(stamps.instants(later), return_index=True, return_inverse=True)
        self.times, self._steps = later.ravel()[first], steps.reshape(later.shape)

    def restrict(self, window: range | None) -> None:
        self._window = window or range(self._steps.max() + 1)
        self._issued.restrict(range(len(self._steps[0])))
        self.counts = np.minimum(self._issued.counts, len(self._window))

    def read(self, series: Array) -> Rows:
        rows = self._issued.read(series)
        steps = self._steps[np.repeat(self._lead[series], np.diff(rows.offsets)), rows.steps]
        kept = (steps >= self._window.start) & (steps < self._window.stop)
        fields = {name: values[kept] for name, values in rows.fields.items()}
        return Rows(offsets_of(kept)[rows.offsets], steps[kept], fields)

    def _spans(self, labels: list[str], unit: str, clock: Array) -> Array:
        numbers = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float)
        if np.isnan(numbers).any():
            spans = pd.to_timedelta(
                pd.Series(labels).str.replace("d$", "D", regex=True), errors="coerce"
            )
            if spans.isna().any() or np.isfinite(numbers).any():
                raise InputError(
                    f"{self.name}: leads must all be numbers, or all times such as 6h, but are "
                    f"{listed(labels)}."
                )
            self.keys = self.keys.assign(
                **{LEAD: np.array(span_labels(spans.to_numpy()))[self._lead]}
            )
            return np.asarray(spans, "m8[us]")
        if not stamps.are_dates(clock):
            if unit and not re.fullmatch(_UNITS["Y"], unit.lower()):
                raise InputError(
                    f"{self.name}: the leads are in {quoted(unit)}, but the times are plain "
                    "numbers. Write them as dates, such as 2001-10-31."
                )
            return np.asarray(numbers)
        code = next((x for x, words in _UNITS.items() if re.fullmatch(words, unit.lower())), None)
        one = np.timedelta64(1, code) if code else self._guess(numbers, unit, clock)  # type: ignore[call-overload]
        if np.datetime_data(one.dtype)[0] not in "MY":
            return np.asarray(numbers * one.astype("m8[us]"))
        if (numbers % 1).any():
            raise InputError(f"{self.name}: leads in months or years must be whole numbers.")
        return np.asarray(numbers.astype(int) * one.astype("m8[M]"))

    def _guess(self, leads: Array, unit: str, clock: Array) -> np.timedelta64:
        cure = "Pass --units lead=days, or hours or months."
        counts_up = leads.min() <= 1 and (np.diff(np.sort(leads)) == 1).all()
        if unit or not counts_up or len(clock) < 2:
            stated = f", {quoted(unit)}," if unit else ""
            raise InputError(f"{self.name}: the unit of the leads{stated} is not known. {cure}")
        step = np.median(np.diff(stamps.instants(clock)))
        months = round(step / np.timedelta64(730, "h"))
        told = f"{months} month(s)" if months else span_labels(np.array([step]))[0]
        self.notes = [*self.notes, f"{self.name}: a lead of 1 is taken as {told}. If not: {cure}"]
        return np.timedelta64(months, "M") if months else np.timedelta64(step)


def unit_in_name(column: str) -> str:
    found = _IN_A_NAME.search(column)
    return (found[1] or found[2]) if found else ""


def _later(times: Array, span: Array, name: str) -> Array:
    if times.dtype == stamps.ZONED:
        return stamps.zoned(*(_later(times[x], span, name) for x in ("instant", "local")))
    if span.dtype.kind == "m" and times.dtype.kind != "M":
        raise InputError(f"{name}: the leads are times, but the issue times are plain numbers.")
    if span.dtype != np.dtype("m8[M]"):
        return np.asarray(times + span)
    index = pd.DatetimeIndex(times)
    offset = pd.offsets.MonthEnd if index.is_month_end.all() else pd.offsets.DateOffset
    months = int(span.astype(int))
    moved = index + (offset(months) if offset is pd.offsets.MonthEnd else offset(months=months))
    return np.asarray(moved, times.dtype)
