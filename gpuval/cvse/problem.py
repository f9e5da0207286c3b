"""Check the arguments of a search, for `search` and for the validations that repeat it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

import numpy as np

from gpuval.backend import Array, to_host
from gpuval.boundary import Note, Notes, checks
from gpuval.cvse import transforms
from gpuval.cvse.components import MIN_YEARS, T_CRITICAL, read_rules
from gpuval.cvse.fitting import overflows
from gpuval.cvse.inputs import Record, read_record
from gpuval.cvse.pool import Pool, SearchPlan
from gpuval.errors import InputError, InputTypeError
from gpuval.hints import BackendName, TargetTransform
from gpuval.linalg import OVERFLOW_NOTE

KEEP = 30

Names: TypeAlias = Iterable[Hashable] | int | None


class SearchOptions(TypedDict, total=False):
    """The options of `search` other than `keep`."""

    force: Names
    exclude: Names
    max_predictors: int | None
    min_years: int
    n_components: int | None
    t_critical: float
    refit_components: bool
    transform: TargetTransform | None
    dim: str | None
    backend: BackendName


@dataclass(frozen=True)
class Problem:
    """One table to search. `y` is on the fitted scale, and has values at positions `years`."""

    record: Record
    X: Array
    y: Array
    years: np.ndarray
    transform: str | None
    plan: SearchPlan

    def pool(self, tuned: bool) -> Pool:
        """The candidates. Raises if no search of them could find a model."""
        pool = Pool(self.X, self.y, self.plan, tuned)
        if pool.unit == np.inf:
            raise InputError("The target is constant, so there is nothing to predict.")
        for j, reason in pool.unusable().items():
            if j in self.plan.forced:
                raise InputError(f"The forced predictor {self.record.names[j]!r} {reason}.")
        return pool

    def noted(self, pool: Pool, remarks: dict[Note, bool]) -> dict[str, Any]:
        """A result's notes: what is wrong with single predictors, then the `remarks` that hold."""
        names, unusable = self.record.names, pool.unusable()
        found = [
            Note("predictor-left-out", f"predictor {names[j]} {why} and was left out")
            for j, why in sorted(unusable.items())
        ]
        searched = set(self.plan.forced + self.plan.optional) - set(unusable)
        for j in sorted(searched.intersection(pool.spikes())):
            text = "varies in one year only, which alone gives it a leverage of 1"
            found.append(Note("predictor-spike", f"predictor {names[j]} {text}"))
        notes = Notes(1)
        notes.add_to_all((*found, *filter(remarks.get, remarks), *self.record.notes))
        return {"notes": notes.texts[0], "_notes": notes.found, "_layout": self.record.layout}


def read_problem(X: Any, y: Any, keep: int, options: SearchOptions, spare: int = 0) -> Problem:
    """`spare` is the number of years that will be held out of each search."""
    if unknown := [name for name in options if name not in SearchOptions.__annotations__]:
        known = ", ".join(["keep", *SearchOptions.__annotations__])
        raise InputTypeError(f"There is no option {unknown[0]!r}. A search takes {known}.")
    record = read_record(X, y, options.get("dim"), options.get("backend", "auto"))
    if record.layout.shape:
        raise InputError(
            "A search takes one table, X of (years, predictors) and y of (years,), but these are "
            f"a batch of shape {record.layout.shape}. Search each in turn."
        )
    plan, transform = _read_plan(record, keep, options), options.get("transform")
    if to_host(overflows(record.X, record.y))[0]:
        raise InputError(f"In X or y, {OVERFLOW_NOTE}. If it marks a gap, make it missing.")
    observed = to_host(record.y)[0]
    _check_domain(observed, transforms.check(transform), record.years)
    years = np.flatnonzero(np.isfinite(observed))
    if len(years) < plan.rules.min_years + spare:
        raise InputError(
            f"Too few years: {'nested validation' if spare else 'a search'} needs at least "
            f"{plan.rules.min_years + spare} with a target value, but there are {len(years)}."
        )
    target = transforms.forward(record.y[0, :], transform)
    return Problem(record, record.X[0, ...], target, years, transform, plan)


def _read_plan(record: Record, keep: int, options: SearchOptions) -> SearchPlan:
    names = record.names
    forced = _positions("force", options.get("force"), names)
    excluded = _positions("exclude", options.get("exclude"), names)
    if both := forced & excluded:
        raise InputError(f"The predictor {names[min(both)]!r} is both forced and excluded.")
    if len(excluded) == len(names):
        raise InputError("Every predictor is excluded, so there is nothing to search.")
    cap = options.get("max_predictors")
    cap = len(names) if cap is None else checks.whole_number("max_predictors", cap, 1)
    if cap < len(forced):
        raise InputError(f"{len(forced)} predictors are forced, but a model may have only {cap}.")
    rules = read_rules(
        options.get("n_components"),
        options.get("t_critical", T_CRITICAL),
        options.get("min_years", MIN_YEARS),
        options.get("refit_components", False),
        record.precision,
    )
    optional = tuple(sorted(set(range(len(names))) - forced - excluded))
    return SearchPlan(
        checks.whole_number("keep", keep, 1), tuple(sorted(forced)), optional, cap, rules
    )


def _positions(option: str, given: Names, names: tuple[Hashable, ...]) -> set[int]:
    if given is None:
        return set()
    wanted = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in wanted:
        # True equals 1, so a mask would otherwise pass for positions.
        if isinstance(name, bool | np.bool_) or name not in names:
            raise InputError(
                f"{option} names {name!r}, which is not a predictor. "
                f"The predictors are: {', '.join(map(str, names))}."
            )
    return {names.index(name) for name in wanted}


def _check_domain(observed: np.ndarray, transform: str | None, years: Any) -> None:
    for at in np.flatnonzero(transforms.outside_domain(observed, transform))[:1]:
        place = f"at position {at}" if years is None else f"in {years[at]}"
        raise InputError(
            f"The target is {observed[at]:g} {place}, which has no {transform}. "
            "The cbrt transform takes any value."
        )
