"""--bootstrap: intervals for the named indices, and the tests of --exceeds and --versus."""

from typing import Any

import numpy as np

from gpuval import baselines, bootstrap
from gpuval.backend import progress
from gpuval.boundary.notes import SEPARATOR, join, join_rows
from gpuval.evaluation import choices, times
from gpuval.evaluation.rival import RIVAL
from gpuval.evaluation.series import Series
from gpuval.evaluation.settings import Settings
from gpuval.tables import Pairs

_TEST = ["pvalue", "verdict"]
_VERSUS = ["n", "difference", "low", "high", *_TEST]
_ONE_A_YEAR = "With one value a year, --bootstrap independent already resamples whole years."


def columns(settings: Settings) -> list[str]:
    names = [f"{name}_{end}" for name in settings.named_indices for end in ("low", "high")]
    names += ["block_length"] * _chooses_length(settings)
    names += [f"exceeds_{field}" for field in _TEST if settings.exceeds is not None]
    return names + [f"versus_{field}" for field in _VERSUS if settings.versus is not None]


def resamplings(settings: Settings) -> int:
    """How many times each series is bootstrapped."""
    tests = (settings.exceeds is not None) + (settings.versus is not None)
    return 0 if settings.bootstrap is None else len(settings.named_indices) + tests


def score(
    pairs: Pairs, series: Series, settings: Settings, backend: str
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns and notes. With one seed, all of a series' columns rest on the same resamples."""
    options: dict[str, Any] = {
        "resample": _scheme(pairs, series, str(settings.bootstrap)),
        "n_replicates": settings.replicates,
        "rng": settings.seed,
        "log_epsilon": settings.log_epsilon,
        "backend": backend,
    }
    found: dict[str, np.ndarray] = {}
    notes, pair = [], (series.observed, series.predicted)
    edges = np.linspace(0, 1, resamplings(settings) + 1)
    portions = map(progress.portion, edges, edges[1:])
    for name in settings.named_indices:
        with next(portions):
            ends = bootstrap.interval(*pair, metric=name, confidence=settings.confidence, **options)
        found |= _fields(name, ends, ["low", "high"]) | {"block_length": ends.block_length}
        notes.append(ends.notes)
    options |= {"metric": settings.metric, "alpha": settings.alpha}
    if settings.exceeds is not None:
        with next(portions):
            test = bootstrap.exceeds(*pair, threshold=settings.exceeds, **options)
        found |= _fields("exceeds", test, _TEST)
        notes.append(test.notes)
    if settings.versus is not None:
        with next(portions):
            versus, said = _versus(pairs, series, settings, options)
        found |= versus
        notes.append(_marked_as_versus(said, join_rows(*notes)))
    return {name: found[name] for name in columns(settings)}, join_rows(*notes)


def _chooses_length(settings: Settings) -> bool:
    return choices.parse_bootstrap(str(settings.bootstrap)) == ("stationary", "")


def _scheme(pairs: Pairs, series: Series, text: str) -> bootstrap.Stationary | bootstrap.Years:
    kind, argument = choices.parse_bootstrap(text)
    if kind == "years":
        dates = times.dates(pairs, f"--bootstrap {text}", _ONE_A_YEAR)
        return bootstrap.Years(dates, start_month=int(argument))
    # Pairs are in order already. Given times, a block that is too long is a note, not an error.
    in_order = np.arange(series.observed.shape[1])
    return bootstrap.Stationary(int(argument) if argument else None, dates=in_order)


def _versus(
    pairs: Pairs, series: Series, settings: Settings, options: dict[str, Any]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The rival's own rows are left blank."""
    is_rival = (pairs.keys["model"] == settings.versus).to_numpy(bool)
    ours, theirs = pairs.padded(pairs.predicted), pairs.padded(pairs.extra[RIVAL])
    shared = np.isfinite(ours) & np.isfinite(theirs) & ~is_rival[:, None]
    observed = np.where(shared, series.chosen, np.nan)
    if series.groups is not None:
        means = baselines.climatology(observed, series.groups, backend="numpy")
        observed, ours, theirs = observed - means, ours - means, theirs - means
    found = bootstrap.compare(observed, ours, theirs, confidence=settings.confidence, **options)
    blanked = {"versus_verdict": np.where(is_rival, "", found.verdict)}
    return _fields("versus", found, _VERSUS) | blanked, np.where(is_rival, "", found.notes)


def _fields(prefix: str, result: Any, names: list[str]) -> dict[str, np.ndarray]:
    return {f"{prefix}_{name}": getattr(result, name) for name in names}


def _marked_as_versus(notes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A note that only the comparison gave may be about the rival, or the times they share."""
    marked = [
        join(*(f"--versus: {part}" for part in note.split(SEPARATOR) if part not in old))
        for note, old in zip(notes, known, strict=True)
    ]
    return np.array(marked, dtype=object)
