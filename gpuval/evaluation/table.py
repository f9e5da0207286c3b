"""The result table. A row depends on its own series alone, but for the adjusted p-value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval.backend import progress
from gpuval.boundary import verdicts
from gpuval.boundary.notes import join_rows
from gpuval.errors import InputError
from gpuval.evaluation import benchmark, rival, uncertainty
from gpuval.evaluation.series import Series, prepare
from gpuval.evaluation.settings import Settings
from gpuval.metrics.fit import fit_indices
from gpuval.permutation import multiple
from gpuval.permutation.invalidation import InvalidationResult, invalidation_test
from gpuval.permutation.nulls import dependence
from gpuval.tables import Pairs

_TEST_COLUMNS = ["metric", "count", "n_permutations", "exact", "pvalue", "pvalue_upper"]
_OTHER_COLUMNS = ["n", "slope", "intercept", "pvalue_adjusted", "verdict", "notes"]
_PADDED_VALUES = 2**24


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


def evaluate(pairs: Pairs, settings: Settings, backend: str = "auto") -> Part:
    """Score and test every entry. Pass the table of the whole run through `adjusted` afterwards."""
    if clash := set(pairs.keys) & _own_columns(settings):
        raise InputError(
            f'The results have a column "{min(clash)}" of their own. Rename it in the input.'
        )
    if settings.versus is not None:
        name = rival.rival_name(settings.versus, pairs.keys["model"])
        pairs, settings = rival.with_rival(pairs, name), replace(settings, versus=name)
    parts = [np.arange(len(pairs))] if settings.adjust == "max" else list(_of_like_length(pairs))
    frames, backends, done = [], set(), 0
    for entries in parts:
        with progress.portion(done / len(pairs), (done := done + len(entries)) / len(pairs)):
            frame, ran = _evaluate_part(pairs.take(entries), settings, backend)
        frames.append(frame.set_axis(entries))
        backends.add(ran)
    return Part(pd.concat(frames).sort_index().reset_index(drop=True), frozenset(backends))


def adjusted(frame: Any, settings: Settings) -> Any:
    """The table with Benjamini–Hochberg or Holm p-values over all its rows, if they are wanted."""
    if settings.adjust in (None, "max"):
        return frame
    tested = frame["pvalue"].where(frame["verdict"] != verdicts.UNDETERMINED).to_numpy(float)
    p = multiple.adjust(tested, str(settings.adjust))
    frame = frame.assign(verdict=frame["verdict"].mask(p > settings.alpha, verdicts.INVALIDATED))
    frame.insert(frame.columns.get_loc("verdict"), "pvalue_adjusted", p)
    return frame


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


def _of_like_length(pairs: Pairs) -> Iterator[np.ndarray]:
    """Sets of entries small enough to pad to their longest."""
    lengths = np.diff(pairs.offsets)
    order = np.argsort(-lengths, kind="stable")
    start = 0
    while start < len(order):
        size = max(1, _PADDED_VALUES // max(1, int(lengths[order[start]])))
        yield np.sort(order[start : start + size])
        start += size


def _evaluate_part(pairs: Pairs, settings: Settings, backend: str) -> tuple[Any, str]:
    series = prepare(pairs, settings)
    tests_share = 1 / (1 + uncertainty.resamplings(settings))
    with progress.portion(0, tests_share):
        test = run_test(series, settings, backend=backend)
    columns, fit_notes = _indices(series, settings, backend)
    notes = [pairs.series_notes, series.notes, fit_notes, _test_notes(test, settings)]
    if settings.benchmark is not None:
        found, said = benchmark.score(pairs, series, settings.benchmark, backend)
        columns, notes = columns | found, [*notes, said]
    tested = [*_TEST_COLUMNS, *["pvalue_adjusted"] * (settings.adjust == "max"), "verdict"]
    columns |= {name: getattr(test, name) for name in tested}
    if settings.bootstrap is not None:
        with progress.portion(tests_share, 1):
            found, said = uncertainty.score(pairs, series, settings, backend)
        columns, notes = columns | found, [*notes, said]
    from gpuval.cluster.parts import _notes_of_version_1  # UNCODED

    said = np.fromiter(map(_notes_of_version_1, join_rows(*notes)), dtype=object)
    frame = pd.DataFrame(columns | {"notes": said})
    return pd.concat([pairs.keys, frame], axis=1), f"{test.backend} ({test.engine})"


def _indices(series: Series, settings: Settings, backend: str) -> tuple[dict[str, Any], np.ndarray]:
    """The columns from `n` to `intercept`, and their notes."""
    fit = fit_indices(
        series.observed,
        series.predicted,
        metrics=settings.defined_indices,
        log_epsilon=settings.log_epsilon,
        backend=backend,
    )
    indices = {name: fit.indices.get(name, np.nan) for name in settings.index_names}
    return {"n": fit.n, **indices, "slope": fit.slope, "intercept": fit.intercept}, fit.notes


def _test_notes(test: InvalidationResult, settings: Settings) -> np.ndarray:
    """The usual warnings advise whole years, which events cannot take."""
    notes = test.notes.tolist()
    for usual in dependence.NOTES if settings.has_events else ():
        notes = [note.replace(usual, dependence.NOTE_FOR_EVENTS) for note in notes]
    return np.array(notes, dtype=object)
