"""The result table. A row depends on its own series alone, but for the adjusted p-value."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval.backend import progress
from gpuval.boundary import verdicts
from gpuval.boundary.notes import Notes, Remarks
from gpuval.errors import InputError
from gpuval.evaluation import benchmark, rival, uncertainty
from gpuval.evaluation.series import Series, prepare
from gpuval.evaluation.settings import Settings
from gpuval.metrics.fit import fit_indices
from gpuval.permutation import multiple
from gpuval.permutation.invalidation import InvalidationResult, invalidation_test
from gpuval.permutation.nulls import dependence
from gpuval.tables import Pairs
from gpuval.tables.lengths import of_like_length

_TEST_COLUMNS = ["metric", "count", "n_permutations", "exact", "pvalue", "pvalue_upper"]
_OTHER_COLUMNS = ["n", "slope", "intercept", "pvalue_adjusted", "verdict", "notes"]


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
    frame, backends, best = whole.frame, whole.backends, whole.best
    if settings.adjust is None:
        return Part(frame, backends)
    p = frame["pvalue"].to_numpy(float)
    if best is None or settings.adjust != "max":
        tested = np.where(frame["verdict"] == verdicts.UNDETERMINED, np.nan, p)
        p = multiple.adjust(tested, settings.adjust)
    else:
        p = multiple.max_statistic(frame.pop("pvalue_adjusted").to_numpy(float), best, p)
    frame["verdict"] = frame["verdict"].mask(p > settings.alpha, verdicts.INVALIDATED)
    frame.insert(frame.columns.get_loc("verdict"), "pvalue_adjusted", p)
    return Part(frame, backends)


def run_test(series: Series, settings: Settings, **options: Any) -> InvalidationResult:
    """The test that `settings` describe. `options` are passed on, and prevail."""
    described = {
        "metric": settings.metric,
        "n_permutations": settings.permutations,
        "method": settings.method,
        "null": series.null,
        "alpha": settings.alpha,
        "adjust": "max" if settings.adjust == "max" else None,
        "log_epsilon": settings.log_epsilon,
        "rng": settings.seed,
    }
    return invalidation_test(series.observed, series.predicted, **described | options)


def _own_columns(settings: Settings) -> set[str]:
    names = {*settings.index_names, *_TEST_COLUMNS, *_OTHER_COLUMNS}
    names |= set(benchmark.COLUMNS if settings.benchmark else ())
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
    tests_share = 1 / (1 + uncertainty.resamplings(settings))
    with progress.portion(0, tests_share):
        test = run_test(series, settings, backend=backend, client=client)
    if client is not None and backend == "cupy":
        backend = "auto"  # the workers may have GPUs where this machine has none
    columns = _indices(series, settings, backend, notes)
    notes.extend(_test_notes(test, settings))
    if settings.benchmark is not None:
        columns |= benchmark.score(pairs, series, settings.benchmark, backend, notes)
    columns |= {name: getattr(test, name) for name in _TEST_COLUMNS}
    if settings.adjust == "max":
        columns["pvalue_adjusted"] = test._standard_scores
    columns["verdict"] = test.verdict
    if settings.bootstrap is not None:
        with progress.portion(tests_share, 1):
            columns |= uncertainty.score(pairs, series, settings, backend, notes)
    frame = pd.concat([pairs.keys, pd.DataFrame(columns | {"notes": notes.found})], axis=1)
    return Part(frame, frozenset([f"{test.backend} ({test.engine})"]), test._best_scores)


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


def _test_notes(test: InvalidationResult, settings: Settings) -> Any:
    """The usual warnings advise whole years, which events cannot take."""

    def for_events(remarks: Remarks) -> Remarks:
        return tuple(dependence.FOR_EVENTS if x.code == dependence.CODE else x for x in remarks)

    if not settings.has_events:
        return test._notes
    return np.fromiter(map(for_events, test._notes), dtype=object)
