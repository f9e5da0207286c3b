"""The result table. A row depends on its own series alone, but for the adjusted p-value."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval import nulls
from gpuval.backend import progress
from gpuval.boundary import verdicts
from gpuval.boundary.notes import Note, Notes, Remarks
from gpuval.errors import InputError
from gpuval.evaluation import benchmark, groups, rival, uncertainty
from gpuval.evaluation.series import Series, prepare
from gpuval.evaluation.settings import Settings
from gpuval.metrics.fit import fit_indices
from gpuval.permutation import multiple, second
from gpuval.permutation.invalidation import InvalidationResult, invalidation_test
from gpuval.permutation.nulls import dependence
from gpuval.tables import Pairs
from gpuval.tables.lengths import of_like_length

_TEST_COLUMNS = ["metric", "count", "n_permutations", "exact", "pvalue", "pvalue_upper"]
_OTHER_COLUMNS = ["n", "slope", "intercept", "pvalue_adjusted", "verdict", "notes"]
_BOUNDED = "with a tail bound in place of draws where the count is 0"
_TOO_EASY = Note(dependence.CODE, "persistence or seasons make the shuffle's p too small")


@dataclass(frozen=True)
class Part:
    """Some or all of a run's rows, with `Remarks` for notes.

    `backends` is what ran, such as "numpy (numba)". For --adjust max, `best` is the best standard
    score of each arrangement, and until the parts are joined `pvalue_adjusted` holds the real ones.
    """

    frame: Any
    backends: frozenset[str]
    best: np.ndarray | None = None

    @property
    def backend(self) -> str:
        return ", ".join(sorted(self.backends))


def evaluate(pairs: Pairs, settings: Settings, backend: str = "auto", client: Any = None) -> Part:
    """Score and test every entry, on the `client`'s workers if any. `join` then adjusts p."""
    if clash := set(pairs.keys) & _own_columns(settings):
        raise InputError(
            f'The results have a column "{min(clash)}" of their own. Rename it in the input.'
        )
    if settings.versus is not None:
        name = rival.rival_name(settings.versus, pairs.keys["model"])
        pairs, settings = rival.with_rival(pairs, name), replace(settings, versus=name)
    parts, order, done = [], [], 0
    for entries in of_like_length(np.diff(pairs.offsets)):
        some = pairs if len(entries) == len(pairs) else pairs.take(entries)
        with progress.portion(done / len(pairs), (done := done + len(entries)) / len(pairs)):
            parts.append(_evaluate_alike(some, settings, backend, client))
        order.append(entries)
    whole = _together(enumerate(parts))
    frame = whole.frame.iloc[np.argsort(np.concatenate(order))]
    return replace(whole, frame=frame.reset_index(drop=True))


def join(parts: Iterable[tuple[int, Part]], settings: Settings) -> Part:
    """The table of numbered parts, which may come in any order, adjusted over the whole run."""
    whole = _together(parts)
    frame, method = whole.frame, settings.adjust
    if method is None:
        return whole
    # Series that the strict test rearranges in different ways have no joint null.
    apart = "holm" if method == "max" else method
    if whole.best is not None:
        real, p = (x.to_numpy(float) for x in (frame.pop("pvalue_adjusted"), frame["pvalue"]))
        adjusted = multiple.max_statistic(real, whole.best, p)
    else:
        adjusted = _adjusted(frame["pvalue"], frame["verdict"], apart)
    frame["verdict"] = frame["verdict"].mask(adjusted > settings.alpha, verdicts.INVALIDATED)
    frame.insert(frame.columns.get_loc("verdict"), "pvalue_adjusted", adjusted)
    if settings.strict:
        told = frame["strict_verdict"]
        adjusted = frame["strict_pvalue_adjusted"] = _adjusted(frame["strict_pvalue"], told, apart)
        frame["strict_verdict"] = told.mask(adjusted > settings.alpha, verdicts.INVALIDATED)
    return Part(frame, whole.backends)


def _adjusted(pvalues: Any, told: Any, method: str) -> np.ndarray:
    family = np.where(told == verdicts.UNDETERMINED, np.nan, pvalues.to_numpy(float))
    return multiple.adjust(family, method)


def run_test(series: Series, settings: Settings, **options: Any) -> InvalidationResult:
    """The test that `settings` describe. `options` are passed on, and prevail."""
    described = {
        "metric": settings.metric,
        "n_permutations": settings.permutations,
        "method": settings.method,
        "null": series.null,
        "alpha": settings.alpha,
        "adjust": "max" if settings.is_joint else None,
        "log_epsilon": settings.log_epsilon,
        "rng": settings.seed,
    }
    return invalidation_test(series.observed, series.predicted, **described | options)


def _own_columns(settings: Settings) -> set[str]:
    names = {*settings.index_names, *_TEST_COLUMNS, *_OTHER_COLUMNS}
    names |= set(benchmark.COLUMNS if settings.benchmark else ())
    if settings.strict or settings.is_auto:
        names |= {*second.COLUMNS, "strict_pvalue_adjusted"}
    return names | set(uncertainty.columns(settings) if settings.bootstrap else ())


def _together(parts: Iterable[tuple[int, Part]]) -> Part:
    frames, backends, best = {}, frozenset[str](), None
    for index, part in parts:
        frames[index] = part.frame
        backends |= part.backends
        if part.best is not None:
            best = part.best if best is None else np.maximum(best, part.best)
    frame = pd.concat([frames[index] for index in sorted(frames)], ignore_index=True)
    return Part(frame, backends, best)


def _evaluate_alike(pairs: Pairs, settings: Settings, backend: str, client: Any) -> Part:
    series, notes = prepare(pairs, settings), Notes(len(pairs))
    notes.extend(series.remarks)
    edges = np.linspace(0, 1, 2 + settings.strict + uncertainty.resamplings(settings))
    with progress.portion(0, edges[1]):
        test = run_test(series, settings, backend=backend, client=client)
    later = {"strict_null": test.rearrangement} if settings.is_auto else {}
    if settings.strict:
        with progress.portion(edges[1], edges[2]):
            strict = _strict_test(pairs, series, settings, backend=backend, client=client)
        later = second.columns(strict)
    if client is not None and backend == "cupy":
        backend = "auto"  # the workers may have GPUs where this machine has none
    columns = _indices(series, settings, backend, notes)
    if settings.strict:
        notes.extend(np.fromiter(map(_without_advice, test._notes), dtype=object))
        notes.extend(second.remarks(strict._notes, test._notes))
    else:
        notes.extend(test._notes)
    if settings.benchmark is not None:
        columns |= benchmark.score(pairs, series, settings.benchmark, backend, notes)
    columns |= {name: getattr(test, name) for name in _TEST_COLUMNS}
    if settings.is_joint:
        columns["pvalue_adjusted"] = test._standard_scores
    columns["verdict"] = test.verdict
    if settings.bootstrap is not None:
        with progress.portion(edges[1 + settings.strict], 1):
            columns |= uncertainty.score(pairs, series, settings, backend, notes)
    frame = pd.concat([pairs.keys, pd.DataFrame(columns | {"notes": notes.found} | later)], axis=1)
    best = test._best_scores if settings.is_joint else None
    ran = {f"{test.backend} ({test.engine})"}
    if np.any(test.bounded):
        ran.add(_BOUNDED)
    return Part(frame, frozenset(ran), best)


def _strict_test(
    pairs: Pairs, series: Series, settings: Settings, **options: Any
) -> InvalidationResult:
    """--method exact is about the shuffle: the strict test enumerates where it can."""
    method = "auto" if settings.method == "exact" else settings.method
    null = nulls.Auto(groups.times(pairs))
    return run_test(series, settings, null=null, method=method, adjust=None, **options)


def _indices(series: Series, settings: Settings, backend: str, notes: Notes) -> dict[str, Any]:
    """The columns from `n` to `intercept`."""
    fit = fit_indices(
        series.observed,
        series.predicted,
        metrics=settings.defined_indices,
        log_epsilon=settings.log_epsilon,
        backend=backend,
    )
    notes.extend(fit._notes)
    indices = {name: fit.indices.get(name, np.nan) for name in settings.index_names}
    return {"n": fit.n, **indices, "slope": fit.slope, "intercept": fit.intercept}


def _without_advice(remarks: Remarks) -> Remarks:
    """The shuffle's warning advises the strict test, which was run."""
    return tuple(_TOO_EASY if x.code == dependence.CODE else x for x in remarks)
