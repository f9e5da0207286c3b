"""The work of `gpuval select`: a search per forecast date, its validation, and the choice."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from gpuval import cvse
from gpuval.backend import progress
from gpuval.boundary import checks, notes
from gpuval.cli.select.inputs import Issue
from gpuval.cvse import transforms
from gpuval.errors import InputError


@dataclass(frozen=True)
class Request:
    """`options` are those of `cvse.search`. The rest are the command's flags."""

    keep: int
    options: dict[str, Any]
    nested: bool
    permutations: int
    alpha: float
    seed: int | None
    station: str | None
    penalty: float
    rank: int | None


@dataclass(frozen=True, eq=False)
class Outcome:
    """One forecast date. `rank` is that of the chosen model, from 1."""

    issue: Issue
    search: cvse.Search
    rank: int = 1
    nested: cvse.NestedValidation | None = None
    shuffled: cvse.PermutationTest | None = None

    @property
    def model(self) -> cvse.ComponentRegression | None:
        return self.search.models[self.rank - 1] if self.search.models else None

    @property
    def notes(self) -> str:
        results = (self.search, self.nested, self.shuffled)
        return notes.join(*(result.notes for result in results if result is not None))


@dataclass(frozen=True, eq=False)
class Selection:
    """`consistency` is None unless several forecast dates have models."""

    outcomes: list[Outcome]
    consistency: cvse.Consistency | None


def compute(issues: Sequence[Issue], request: Request, client: Any = None) -> Selection:
    """Every search comes first, so that a bad date is found before the long validations start."""
    request, stations = _checked(request, len(issues)), _stations(request.station, issues)
    with progress.portion(0, 0):
        outcomes = [_search(issue, request) for issue in issues]
    found = {outcome.issue.date: outcome.search for outcome in outcomes if outcome.search.models}
    consistency = None
    if len(found) > 1:
        consistency = cvse.consistent_models(found, penalty=request.penalty, stations=stations)
        ranks = dict(zip(consistency.dates, consistency.rank.tolist(), strict=True))
        outcomes = [replace(x, rank=ranks.get(x.issue.date, 1)) for x in outcomes]
    for i, outcome in enumerate(outcomes):
        with progress.portion(i / len(issues), (i + 1) / len(issues)):
            outcomes[i] = _validate(outcome, request, client)
    return Selection(outcomes, consistency)


def _checked(request: Request, dates: int) -> Request:
    if request.options["transform"] is not None:
        checks.one_of("--transform", request.options["transform"], transforms.CHOICES)
    checks.fraction("--alpha", request.alpha)
    if request.rank is not None and dates > 1:
        raise InputError(
            "--rank is for one forecast date. With several, --penalty sets the choice."
        )
    return replace(request, seed=checks.seed(request.seed))


def _stations(pattern: str | None, issues: Sequence[Issue]) -> dict[str, str] | None:
    """The pattern's first group, or else all that it matches. Other names are their own station."""
    if pattern is None:
        return None
    try:
        regex = re.compile(pattern)
    except re.error as error:
        raise InputError(f'--station "{pattern}" is not a regular expression: {error}.') from None
    matches = {name: regex.search(name) for issue in issues for name in issue.X.columns}
    parts = {name: match[min(regex.groups, 1)] for name, match in matches.items() if match}
    if not any(parts.values()):
        raise InputError(f'--station "{pattern}" matches no predictor\'s name.')
    return {name: part for name, part in parts.items() if part}


def _search(issue: Issue, request: Request) -> Outcome:
    outcome = Outcome(issue, _run(cvse.search, issue, request), request.rank or 1)
    if 0 < len(outcome.search.models) < outcome.rank:
        raise InputError(
            f"--rank is {outcome.rank}, but the list has {len(outcome.search.models)}."
        )
    return outcome


def _validate(outcome: Outcome, request: Request, client: Any) -> Outcome:
    folds = outcome.search.n if request.nested else 0
    share = folds / max(folds + request.permutations, 1)
    if request.nested:
        with progress.portion(0, share), _errors("", " Pass --no-nested to go without."):
            nested = _run(cvse.nested_validation, outcome.issue, request, client=client)
        outcome = replace(outcome, nested=nested)
    if request.permutations:
        test = {"n_permutations": request.permutations, "alpha": request.alpha, "rng": request.seed}
        with progress.portion(share, 1):
            shuffled = _run(cvse.permutation_test, outcome.issue, request, **test, client=client)
        outcome = replace(outcome, shuffled=shuffled)
    return outcome


def _run(method: Callable[..., Any], issue: Issue, request: Request, **more: Any) -> Any:
    with _errors(f"{issue.source}: ", ""):
        options = {"keep": request.keep, "force": issue.force, **request.options, **more}
        return method(issue.X, issue.y, **options)


@contextmanager
def _errors(before: str, after: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{before}{error}{after}") from error
