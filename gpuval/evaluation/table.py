"""The result table. A row depends on its own series alone, but for the adjusted p-value."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpuval.backend import progress
from gpuval.boundary import verdicts
from gpuval.boundary.notes import Notes
from gpuval.ensemble import losses
from gpuval.errors import InputError
from gpuval.evaluation import benchmark, forecasts, periods, rival, uncertainty, verdict_columns
from gpuval.evaluation.series import Series, prepare
from gpuval.evaluation.settings import FORECAST_SCORES, Settings
from gpuval.hints import BackendName
from gpuval.metrics.fit import fit_indices
from gpuval.permutation import multiple, second
from gpuval.tables import Pairs
from gpuval.tables.lengths import of_like_length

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


def evaluate(
    pairs: Pairs, settings: Settings, backend: BackendName = "auto", client: Any = None
) -> Part:
    """Score and test every entry, on the `client`'s workers if any. `join` then adjusts p."""
    if clash := set(pairs.keys) & _own_columns(settings):
        raise InputError(
            f'The results have a column "{min(clash)}" of their own. Rename it in the input.'
        )
    if settings.versus is not None:
        name = rival.rival_name(settings.versus, pairs.keys["model"])
        pairs, settings = rival.with_rival(pairs, name), replace(settings, versus=name)
    pairs, parts, order, done = periods.aggregated(pairs, settings), [], [], 0
    for entries in _alike(pairs):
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
    for prefix in verdict_columns.prefixes(settings):
        told = frame[f"{prefix}verdict"]
        adjusted = _adjusted(frame[f"{prefix}pvalue"], told, apart)
        frame[f"{prefix}pvalue_adjusted"] = adjusted
        frame[f"{prefix}verdict"] = told.mask(adjusted > settings.alpha, verdicts.INVALIDATED)
    return Part(frame, whole.backends)


def _adjusted(pvalues: Any, told: Any, method: str) -> np.ndarray:
    family = np.where(told == verdicts.UNDETERMINED, np.nan, pvalues.to_numpy(float))
    return multiple.adjust(family, method)


def _own_columns(settings: Settings) -> set[str]:
    names = {*settings.index_names, *verdict_columns.FIRST, *_OTHER_COLUMNS}
    names |= set(FORECAST_SCORES.get(str(settings.forecasts), ()))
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


def _alike(pairs: Pairs) -> Iterator[np.ndarray]:
    """Entries that can share arrays. Each model has its own number of members."""
    models = np.zeros(len(pairs)) if pairs.forecasts is None else pairs.keys["model"].to_numpy()
    for entries in of_like_length(np.diff(pairs.offsets)):
        for model in dict.fromkeys(models[entries].tolist()):
            yield entries[models[entries] == model]


def _evaluate_alike(pairs: Pairs, settings: Settings, backend: BackendName, client: Any) -> Part:
    series, notes = prepare(pairs, settings), Notes(len(pairs))
    notes.extend(series.remarks)
    testing = (1 + settings.strict) * (1 + len(settings.further))
    share = testing / (testing + uncertainty.resamplings(settings))
    with progress.portion(0, share):
        tested = verdict_columns.run(pairs, series, settings, backend, client)
    if client is not None and backend == "cupy":
        backend = "auto"  # the workers may have GPUs where this machine has none
    columns, later = _indices(series, settings, backend, notes), tested.later
    notes.extend(tested.remarks)
    if settings.benchmark is not None:
        columns |= benchmark.score(pairs, series, settings.benchmark, backend, notes)
    columns |= tested.columns
    if settings.forecasts is not None:
        later |= forecasts.score(pairs, series, settings, backend, notes)
    if settings.bootstrap is not None:
        with progress.portion(share, 1):
            columns |= uncertainty.score(pairs, series, settings, backend, notes)
    metrics = [losses.record(name) for name in settings.named_indices]
    columns["n"] = series.scale.account(columns["n"], notes, metrics)
    frame = pd.concat([pairs.keys, pd.DataFrame(columns | {"notes": notes.found} | later)], axis=1)
    return Part(frame, tested.backends, tested.best)


def _indices(
    series: Series, settings: Settings, backend: BackendName, notes: Notes
) -> dict[str, Any]:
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
