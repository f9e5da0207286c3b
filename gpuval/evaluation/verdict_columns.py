"""The invalidation tests of a run: for each metric the one that is named, and the strict one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuval import ensemble, nulls
from gpuval.backend import progress
from gpuval.boundary.notes import Note, Notes, Remarks
from gpuval.ensemble import losses
from gpuval.evaluation import groups
from gpuval.evaluation.series import Series
from gpuval.evaluation.settings import Settings
from gpuval.hints import BackendName
from gpuval.permutation import second
from gpuval.permutation.invalidation import InvalidationResult, invalidation_test
from gpuval.permutation.nulls import dependence
from gpuval.tables import Pairs

FIRST = ["metric", "count", "n_permutations", "exact", "pvalue", "pvalue_upper"]
BOUNDED = "with a tail bound in place of draws where the count is 0"
_TOO_EASY = Note(dependence.CODE, "persistence or seasons make the shuffle's p too small")


@dataclass(frozen=True)
class Tested:
    """`columns` are the first test's, and `later` the others'. The rest is as in `Part`."""

    columns: dict[str, Any]
    later: dict[str, Any]
    remarks: np.ndarray
    backends: frozenset[str]
    best: np.ndarray | None


def prefixes(settings: Settings) -> list[str]:
    """What the columns of each test but the first begin with."""
    kinds = ["", "strict_"] if settings.strict else [""]
    return [*kinds[1:], *(f"{name}_{kind}" for name in settings.further for kind in kinds)]


def run(
    pairs: Pairs, series: Series, settings: Settings, backend: BackendName, client: Any
) -> Tested:
    notes, edges = Notes(len(pairs)), np.linspace(0, 1, 2 + len(prefixes(settings)))
    portions = map(progress.portion, edges, edges[1:])

    def test(metric: str, **options: Any) -> InvalidationResult:
        with next(portions):
            return run_test(series, settings, metric, backend=backend, client=client, **options)

    def strict(metric: str, beside: InvalidationResult) -> InvalidationResult:
        """--method exact is about the shuffle: the strict test enumerates where it can."""
        method = "auto" if settings.method == "exact" else settings.method
        found = test(metric, null=nulls.Auto(groups.times(pairs)), method=method)
        notes.extend(second.remarks(found._notes, beside._notes))
        return found

    later: dict[str, Any] = {}
    first = test(settings.metric, adjust="max" if settings.is_joint else None)
    notes.extend(_remarks(first, settings))
    if settings.is_auto:
        later["strict_null"] = first.rearrangement
    if settings.strict:
        later |= second.columns(strict(settings.metric, first))
    for name in settings.further:
        found = {f"{name}_": test(name)}
        notes.extend(_remarks(found[f"{name}_"], settings))
        if settings.strict:
            found[f"{name}_strict_"] = strict(name, found[f"{name}_"])
        later |= {x + y: getattr(found[x], y) for x in found for y in ("pvalue", "verdict")}
    columns = {name: getattr(first, name) for name in FIRST}
    if settings.is_joint:
        columns["pvalue_adjusted"] = first._standard_scores
    ran = {f"{first.backend} ({first.engine})", *([BOUNDED] if np.any(first.bounded) else [])}
    best = first._best_scores if settings.is_joint else None
    return Tested(columns | {"verdict": first.verdict}, later, notes.found, frozenset(ran), best)


def run_test(series: Series, settings: Settings, metric: str, **options: Any) -> InvalidationResult:
    """The test that `settings` describe, unadjusted. `options` are passed on, and prevail."""
    sides, described = series.scored_by(metric)
    described |= {
        "n_permutations": settings.permutations,
        "method": settings.method,
        "null": series.null,
        "alpha": settings.alpha,
        "rng": settings.seed,
    }
    if losses.is_loss(metric):
        return ensemble.invalidation_test(*sides, **described | options)
    return invalidation_test(*sides, log_epsilon=settings.log_epsilon, **described | options)


def _remarks(test: InvalidationResult, settings: Settings) -> np.ndarray:
    """The shuffle's warning advises the strict test, which may have been run."""

    def without_advice(remarks: Remarks) -> Remarks:
        return tuple(_TOO_EASY if x.code == dependence.CODE else x for x in remarks)

    return np.fromiter(map(without_advice, test._notes), object) if settings.strict else test._notes
