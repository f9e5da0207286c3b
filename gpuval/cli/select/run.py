"""The work of `gpuval select`: a search per forecast date, its validation, and the choice."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpuval import cvse
from gpuval.backend import progress
from gpuval.boundary import advice, checks
from gpuval.cli.select import comparisons, findings
from gpuval.cli.select.command import SelectCommand
from gpuval.cli.select.inputs import Issue, read_issues
from gpuval.cli.select.selection import Selection, by_date, models_frame, predictions_frame
from gpuval.cli.shared import outputs
from gpuval.cli.shared.files import read_tables
from gpuval.cli.shared.options import split, was_typed
from gpuval.cli.shared.terminal import say, showing_progress
from gpuval.cluster.connect import connected
from gpuval.cvse import transforms
from gpuval.errors import InputError
from gpuval.tables import atomic_path, check_output

_OF_A_SEARCH = (
    *("keep", "max_predictors", "min_years", "t_critical"),
    *("refit_components", "transform", "backend"),
)


def run(given: SelectCommand) -> None:
    tables = read_tables(given.files, given)
    issues = read_issues(tables, given)
    _check_paths(given, issues)
    given = _checked(given, len(issues))
    with connected(given.scheduler, given.workers, say) as client, showing_progress():
        selections, consistency = _select(issues, given, client)
    remarks = [*(note for table in tables for note in table.notes), *_idle(given, len(issues))]
    roles = {x: [*filter(None, dict.fromkeys(i.roles[x] for i in issues))] for x in issues[0].roles}
    found = outputs.with_reading(findings.of_selections(selections, consistency), roles, remarks)
    builders = {given.output: models_frame, given.predictions: predictions_frame}
    frames: dict[Any, Any] = {
        path: by_date(selections, build) for path, build in builders.items() if path
    }
    saved = [_save(x, given.save) for x in selections if given.save and x.model]
    outputs.deliver(found, frames, given.report, *saved)
    if given.save and (empty := [x.issue.source for x in selections if x.model is None]):
        raise InputError(f"{empty[0]}: no subset gives a valid model, so none was saved.")


def _check_paths(given: SelectCommand, issues: Sequence[Issue]) -> None:
    read = [*given.files, *filter(None, (_existing_file(given, issue) for issue in issues))]
    check_output(given.save, given.files, [".json"])
    saved = [_dated(given.save, issue.date) for issue in issues if given.save]
    if len({str(path).casefold() for path in saved}) < len(saved):
        raise InputError("Two forecast dates would be saved to one file. Rename one of them.")
    paths = {"--output": given.output, "--predictions": given.predictions}
    for path in saved:
        outputs.check(paths | {"--save": path}, None, read)
    outputs.check(paths, given.report, read)


def _dated(path: Path, date: str | None) -> Path:
    suffix = "" if date is None else "-" + re.sub(r"[^\w.-]+", "_", date)
    return path.with_stem(path.stem + suffix)


def _existing_file(given: SelectCommand, issue: Issue) -> Path | None:
    """With several dates, the files are named as --save names them."""
    if given.existing is None or not given.existing.casefold().endswith(".json"):
        return None
    return _dated(Path(given.existing), issue.date)


def _save(selection: Selection, path: Path) -> Path:
    assert selection.model is not None
    path = _dated(path, selection.issue.date)
    error = None if selection.nested is None else selection.nested.error
    with atomic_path(path) as temporary:
        selection.model.equation(nested_error=error).save(temporary)
    return path


def _checked(given: SelectCommand, dates: int) -> SelectCommand:
    """With a seed, which every date then shares."""
    if given.transform is not None:
        checks.one_of("--transform", given.transform, transforms.CHOICES)
    checks.fraction("--alpha", given.alpha)
    if given.split_sample is not None:
        checks.fraction("--split-sample", given.split_sample)
    if given.rank is not None and dates > 1:
        raise InputError(
            "--rank is for one forecast date. With several, --penalty sets the choice."
        )
    if not (given.nested or given.permutations) and (given.scheduler or given.workers):
        raise InputError(
            "Workers share the repeated searches, but with --no-nested and no --permutations "
            "there are none. Leave out --scheduler and --workers."
        )
    seed = None if given.seed is None else checks.whole_number("--seed", given.seed, 0)
    return replace(given, seed=checks.seed(seed))


def _idle(given: SelectCommand, dates: int) -> list[str]:
    """A note for each option that was typed, though it does nothing in this run."""
    idle = {}
    if not given.permutations:
        idle["alpha"] = "without --permutations"
    if given.components is not None:
        idle["t_critical"] = "with --components"
    if dates == 1:
        idle["penalty"] = idle["station"] = "with one forecast date"
    return [f"{advice.flag(x)} has no effect {when}." for x, when in idle.items() if was_typed(x)]


def _select(
    issues: Sequence[Issue], given: SelectCommand, client: Any
) -> tuple[list[Selection], cvse.Consistency | None]:
    """Every search comes first, so that a bad date is found before the long validations start."""
    stations = _stations(given.station, issues)
    with progress.portion(0, 0):
        selections = [_search(issue, given) for issue in issues]
    found = {x.issue.date: x.search for x in selections if x.search.models}
    consistency = None
    if len(found) > 1:
        consistency = cvse.consistent_models(found, penalty=given.penalty, stations=stations)
        ranks = dict(zip(consistency.dates, consistency.rank.tolist(), strict=True))
        selections = [replace(x, rank=ranks.get(x.issue.date, 1)) for x in selections]
    for i, selection in enumerate(selections):
        with progress.portion(i / len(issues), (i + 1) / len(issues)):
            selections[i] = _validate(selection, given, client)
    with progress.listening(None):
        selections = [_compare(x, given) if x.model else x for x in selections]
    return selections, consistency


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


def _search(issue: Issue, given: SelectCommand) -> Selection:
    search, rank = _call(cvse.search, issue, given), given.rank or 1
    if 0 < len(search.models) < rank:
        raise InputError(f"--rank is {rank}, but the list has {len(search.models)}.")
    if given.nested and search.n <= given.min_years:
        raise InputError(
            f"{issue.source}: Too few years: nested validation needs at least "
            f"{given.min_years + 1} with a target value, but there are {search.n}. "
            "Pass --no-nested to go without."
        )
    return Selection(issue, search, rank)


def _validate(selection: Selection, given: SelectCommand, client: Any) -> Selection:
    folds = selection.search.n if given.nested else 0
    share = folds / max(folds + given.permutations, 1)
    nested = shuffled = None
    if given.nested:
        with progress.portion(0, share):
            nested = _call(cvse.nested_validation, selection.issue, given, client=client)
    if given.permutations:
        test = {"n_permutations": given.permutations, "alpha": given.alpha, "rng": given.seed}
        with progress.portion(share, 1):
            shuffled = _call(cvse.permutation_test, selection.issue, given, **test, client=client)
    return replace(selection, nested=nested, shuffled=shuffled)


def _compare(selection: Selection, given: SelectCommand) -> Selection:
    issue, model = selection.issue, selection.model
    assert model is not None
    new = model.loo_predictions if selection.nested is None else selection.nested.predictions
    if path := _existing_file(given, issue):
        old = comparisons.saved_equation(issue, cvse.Equation.load(path), path.name, new)
        selection = replace(selection, existing=old)
    elif given.existing is not None:
        names = split(given.existing)
        if len(given.files) > 1:
            # An early forecast date has no snow columns yet.
            names = [name for name in names if issue.table.lookup(name)]
        old = comparisons.regression_on(issue, names, given.transform, new)
        selection = replace(selection, existing=old)
    if given.split_sample is None:
        return selection
    early = comparisons.refitted_early(issue, model, given.split_sample)
    hidden = replace(issue, y=comparisons.before_the_split(issue, early))
    blind = next(iter(_call(cvse.search, hidden, given).models), None)
    return replace(selection, split=comparisons.split(issue, early, given.transform, blind))


def _call(method: Callable[..., Any], issue: Issue, given: SelectCommand, **more: Any) -> Any:
    options = {name: getattr(given, name) for name in _OF_A_SEARCH} | more
    try:
        return method(issue.X, issue.y, force=issue.force, n_components=given.components, **options)
    except InputError as error:
        raise InputError(f"{issue.source}: {error}") from error
