"""What `gpuval surveil` prints: the tests of each series and period, and what broke them."""

from typing import Any

from gpuval.boundary.notes import join
from gpuval.boundary.verdicts import INVALIDATED, UNDETERMINED
from gpuval.cli.shared.conventions import (
    MOST_ROWS_SHOWN,
    say_backend,
    say_reading,
    say_rows,
    say_verdicts,
)
from gpuval.cli.shared.terminal import say, say_notes
from gpuval.cli.surveil.results import Findings
from gpuval.regression.times import show as show_time

_TESTS = {"individuals_pvalue": "p individuals", "xbar_pvalue": "p X-bar", "s_pvalue": "p S"}


def show(found: Findings) -> None:
    frame, points = readable(found.frame), readable(found.points)
    keys = [name for name in [*found.series, "cutoff"] if name in frame]
    say_reading(found.choices, found.file_notes)
    say(f"{len(found.series):,} series against {found.model}, alpha {frame['alpha'].iloc[0]:g}\n")
    worst_first = frame.sort_values("verdict", key=lambda x: x != INVALIDATED, kind="stable")
    columns = [*keys, "n_fit", "n_new", *_TESTS.values(), "recommended", "verdict"]
    say_rows(
        (worst_first if len(frame) > MOST_ROWS_SHOWN else frame).rename(columns=_TESTS),
        columns,
        "--output",
    )
    if points["outside"].any():
        say("\nOutside their limits:")
        hidden = ("replicates", "pvalue", "outside")
        say_rows(points[points["outside"]], [x for x in points if x not in hidden], "--points")
    if frame["s_rejected"].any():
        say("\nSpread above its limit:")
        say_rows(frame[frame["s_rejected"]], [*keys, "fit_sd", "s_sd", "s_limit"], "--output")
    say_verdicts(frame["verdict"])
    _say_chance(frame[frame["verdict"] != UNDETERMINED])
    by_series = frame.groupby(list(found.series), sort=False, observed=True)["notes"]
    say_notes(
        by_series.agg(lambda notes: join(*notes)) if len(found.periods) > 1 else frame["notes"]
    )
    say_backend(frame["backend"].iloc[0])


def _say_chance(tested: Any) -> None:
    expected = (tested["alpha"] * (1 + (tested["recommended"] == "xbar/s"))).sum()
    say("A verdict follows the recommended tests: X-bar and S, each at alpha, given replicates.")
    if len(tested) > 1:
        say(f"If every model held, chance would invalidate up to {expected:,.1f} on average.")


def readable(frame: Any) -> Any:
    """Times in full: four significant digits would lose the day or the month."""
    times = [name for name in ("cutoff", "time") if name in frame]
    return frame.assign(**{x: frame[x].astype("category").map(show_time) for x in times})
