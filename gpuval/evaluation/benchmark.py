"""--benchmark: the efficiency against climatology, persistence or a column."""

import numpy as np

from gpuval import baselines
from gpuval.boundary.notes import Note, Notes
from gpuval.boundary.pairs import pair_counts
from gpuval.errors import InputError
from gpuval.evaluation import choices, groups
from gpuval.evaluation.series import Series
from gpuval.hints import BackendName, Values
from gpuval.tables import Pairs

COLUMNS = ["benchmark_n", "benchmark_efficiency"]
_MOSTLY_MISSING = Note("benchmark-missing", "the benchmark is missing for most pairs")
_THIN_CLIMATOLOGY = Note(
    "thin-climatology",
    "the climatology rests on so few values a group that it partly copies the observations",
)
_ONE_A_YEAR = "With one value a year, nse is already the efficiency against climatology."


def score(
    pairs: Pairs, series: Series, text: str, backend: BackendName, notes: Notes
) -> dict[str, Values]:
    """Anomalies leave errors as they are, so they play no part."""
    predicted, benchmark = series.plain, values(pairs, series, text, notes)
    found = baselines.efficiency(series.chosen, predicted, benchmark, backend=backend)
    notes.add(2 * found.n < pair_counts(series.chosen, predicted), _MOSTLY_MISSING)
    notes.add((found.n > 0) & np.isnan(found.efficiency), baselines.PERFECT_BENCHMARK)
    return dict(zip(COLUMNS, (found.n, found.efficiency), strict=True))


def values(pairs: Pairs, series: Series, text: str, notes: Notes) -> np.ndarray:
    """Made from the whole record, whatever the subset: a flood's eve is seldom a flood."""
    kind, argument = choices.parse_benchmark(text)
    if kind == "column":
        return np.asarray(
            series.scale.alike(pairs.padded(_numbers(pairs.extra[argument], argument)))
        )
    record = series.scale.alike(pairs.padded(pairs.observed))
    if kind == "persistence":
        lag, steps = int(argument), groups.steps(pairs)
        return np.asarray(baselines.persistence(record, lag=lag, dates=steps, backend="numpy"))
    labels = groups.labels(pairs, argument, "--benchmark climatology", _ONE_A_YEAR)
    notes.add(groups.are_small(np.isfinite(record), labels), _THIN_CLIMATOLOGY)
    return np.asarray(baselines.climatology(record, labels, backend="numpy"))


def _numbers(values: np.ndarray, name: str) -> np.ndarray:
    if values.dtype.kind in "iufb":
        return values
    try:
        return np.where(values == "", "nan", values.astype(object)).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f'--benchmark needs numbers, but column "{name}" holds something else ({error}). If '
            "that stands for a missing value, pass it to --missing."
        ) from None
