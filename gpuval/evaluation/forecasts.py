"""--members and --quantiles: the scores of whole forecasts."""

from typing import Any

import numpy as np

from gpuval import ensemble
from gpuval.boundary.notes import Notes
from gpuval.evaluation import benchmark, groups
from gpuval.evaluation.series import Series
from gpuval.evaluation.settings import FORECAST_SCORES, Settings
from gpuval.hints import BackendName
from gpuval.tables import Pairs


def verify(
    pairs: Pairs, series: Series, settings: Settings, backend: BackendName
) -> ensemble.EnsembleScores | ensemble.QuantileScores:
    """Anomalies move both sides alike, and so change no score."""
    if series.levels is not None:
        return ensemble.verify_quantiles(
            series.observed, series.members, series.levels, backend=backend
        )
    rival = None
    if settings.benchmark is not None:
        rival = benchmark.values(pairs, series, settings.benchmark, Notes(len(pairs)))
        rival = rival - (series.chosen - series.observed)
    dates = groups.times(pairs)
    return ensemble.verify(
        series.observed, series.members, benchmark=rival, dates=dates, backend=backend
    )


def score(
    pairs: Pairs, series: Series, settings: Settings, backend: BackendName, notes: Notes
) -> dict[str, Any]:
    found = verify(pairs, series, settings, backend)
    notes.extend(found._notes)
    names = FORECAST_SCORES[str(settings.forecasts)]
    return {name: np.broadcast_to(getattr(found, name), len(pairs)) for name in names}
