"""--bootstrap: intervals for the named indices, and the tests of --exceeds and --versus."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuval import baselines, bootstrap
from gpuval.backend import progress
from gpuval.bootstrap.schemes import parse_scheme
from gpuval.boundary.notes import Note, Notes, Remarks
from gpuval.ensemble import losses
from gpuval.evaluation import groups
from gpuval.evaluation.rival import RIVAL
from gpuval.evaluation.series import Series, members_of
from gpuval.evaluation.settings import Settings
from gpuval.hints import BackendName
from gpuval.tables import Pairs

_TEST = ["pvalue", "verdict"]
_VERSUS = ["n", "difference", "low", "high", *_TEST]
_ONE_A_YEAR = "With one value a year, --bootstrap independent already resamples whole years."


def columns(settings: Settings) -> list[str]:
    names = [f"{name}_{end}" for name in settings.named_indices for end in ("low", "high")]
    if _chooses_length(settings):
        names.append("block_length")
    names += [f"exceeds_{field}" for field in _TEST if settings.exceeds is not None]
    return names + [f"versus_{field}" for field in _VERSUS if settings.versus is not None]


def resamplings(settings: Settings) -> int:
    """How many times each series is bootstrapped."""
    tests = (settings.exceeds is not None) + (settings.versus is not None)
    return 0 if settings.bootstrap is None else len(settings.named_indices) + tests


def score(
    pairs: Pairs, series: Series, settings: Settings, backend: BackendName, notes: Notes
) -> dict[str, np.ndarray]:
    """With one seed, all of a series' columns rest on the same resamples."""
    options: dict[str, Any] = {
        "resample": _scheme(pairs, series, str(settings.bootstrap)),
        "n_replicates": settings.replicates,
        "rng": settings.seed,
        "log_epsilon": settings.log_epsilon,
        "backend": backend,
    }
    found: dict[str, Any] = {}
    edges = np.linspace(0, 1, resamplings(settings) + 1)
    portions = map(progress.portion, edges, edges[1:])
    for name in settings.named_indices:
        pair, own = series.scored_by(name)
        with next(portions):
            ends = bootstrap.interval(*pair, **own | options, confidence=settings.confidence)
        found |= _fields(name, ends, ["low", "high"]) | {"block_length": ends.block_length}
        notes.extend(ends._notes)
    pair, own = series.scored_by(settings.metric)
    options |= own | {"alpha": settings.alpha}
    if settings.exceeds is not None:
        with next(portions):
            test = bootstrap.exceeds(*pair, threshold=settings.exceeds, **options)
        found |= _fields("exceeds", test, _TEST)
        notes.extend(test._notes)
    if settings.versus is not None:
        with next(portions):
            found |= _versus(pairs, series, settings, options, notes)
    return {name: found[name] for name in columns(settings)}


def _chooses_length(settings: Settings) -> bool:
    scheme = parse_scheme(str(settings.bootstrap), in_command=True)
    return isinstance(scheme, bootstrap.Stationary) and scheme.length is None


def _scheme(pairs: Pairs, series: Series, text: str) -> bootstrap.Stationary | bootstrap.Years:
    scheme = parse_scheme(text, in_command=True)
    if isinstance(scheme, bootstrap.Years):
        return replace(scheme, dates=groups.dates(pairs, f"--bootstrap {text}", _ONE_A_YEAR))
    # Pairs are in order already. Given times, a block that is too long is a note, not an error.
    return replace(scheme, dates=np.arange(series.observed.shape[1]))


def _versus(
    pairs: Pairs, series: Series, settings: Settings, options: dict[str, Any], notes: Notes
) -> dict[str, np.ndarray]:
    """The rival's own rows are left blank."""
    is_rival = (pairs.keys["model"] == settings.versus).to_numpy(bool)
    theirs, their_members = _rival(pairs, series, str(settings.versus))
    ours = series.plain
    shared = np.isfinite(ours) & np.isfinite(theirs) & ~is_rival[:, None]
    observed = np.where(shared, series.chosen, np.nan)
    if series.members is not None and losses.is_loss(settings.metric):
        ours, theirs = series.members + (series.plain - series.predicted)[:, None], their_members
    elif series.groups is not None:
        means = baselines.climatology(observed, series.groups, backend="numpy")
        observed, ours, theirs = observed - means, ours - means, theirs - means
    found = bootstrap.compare(observed, ours, theirs, confidence=settings.confidence, **options)
    said = np.fromiter(map(_of_the_comparison, found._notes, notes.found), dtype=np.object_)
    notes.extend(said[~is_rival], ~is_rival)
    blanked = {"versus_verdict": np.where(is_rival, "", found.verdict)}
    return _fields("versus", found, _VERSUS) | blanked


def _rival(pairs: Pairs, series: Series, name: str) -> tuple[np.ndarray, Any]:
    """Its predictions on the series' scale, and its members if there are any."""
    if pairs.forecasts is None:
        return series.scale.alike(pairs.padded(pairs.extra[RIVAL])), None
    members = series.scale.alike(members_of(pairs, pairs.extra[RIVAL], name))
    return pairs.forecasts.centre(members.transpose(0, 2, 1)), members


def _fields(prefix: str, result: Any, names: list[str]) -> dict[str, np.ndarray]:
    return {f"{prefix}_{name}": getattr(result, name) for name in names}


def _of_the_comparison(found: Remarks, known: Remarks) -> Remarks:
    """A note that only the comparison gave may be about the rival, or the times they share."""
    return tuple(
        Note(f"versus-{x.code}", f"versus: {x.text}", f"--versus: {x.worded(for_command=True)}")
        for x in found
        if x not in known
    )
