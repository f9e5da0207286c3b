"""What `gpuval surveil` says: which series have left their model, and what broke the limits."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from gpuval.boundary import notes, stamps
from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.cli.shared.frames import worded
from gpuval.cli.shared.sets import InSets
from gpuval.regression import ValidationTests
from gpuval.regression.residuals import SERIAL, TIME_EFFECT
from gpuval.report import Block, Findings, Listing, Plot, PlotGroup, common
from gpuval.report.findings import MOST_ROWS_SHOWN, excerpt, tallied, tally, warning
from gpuval.tables.wording import counted

Periods = InSets[Sequence[ValidationTests]]

_MEANINGS = {
    INVALIDATED: "The new measurements break the model's limits.",
    NOT_INVALIDATED: "They agree with the model. A small sample can miss a real change.",
    UNDETERMINED: "Could not be tested. The notes say why.",
}
_COLUMNS = {
    "cutoff": "The period tested starts after this time.",
    "n_fit": "Measurements that the model was fitted to.",
    "n_new": "Measurements tested.",
    "slope": "Of the fitted line, per unit of time, or per day for dates.",
    "fit_sd": "The standard deviation about the fitted model.",
    "individuals_pvalue": "Of the most extreme new value, allowing for their number.",
    "xbar_pvalue": "Of the most extreme mean of replicates, allowing for their number.",
    "s_pvalue": "Of the spread among replicates, against fit_sd.",
    "s_sd": "The pooled standard deviation among replicates.",
    "s_limit": "The S test rejects above this.",
    "recommended": "The tests that decide the verdict.",
    "low": "The lower limit.",
    "high": "The upper limit.",
}
_CHARTS = {
    "xbar": ("X-bar: the mean at each new time, with its limits.", (4.7, 3.3)),
    "s": ("S: the spread among replicates, with its limit.", (2.6, 3.3)),
    "individuals": ("Individuals: each new value, with its limits.", (4.7, 3.3)),
}
_PVALUES = {"individuals_pvalue": "p individuals", "xbar_pvalue": "p X-bar", "s_pvalue": "p S"}


def of_tests(
    series: Any, roles: dict[str, list[str]], periods: Periods, frame: Any, points: Any, degree: int
) -> Findings:
    """`series` holds their keys. `frame` has a row per series and period, `points` per point."""
    frame, standing = _readable(frame), periods.frame(_standing).sort_index()
    outside = _readable(points[points["outside"]].drop(columns="outside"))
    keys = [name for name in [*series, "cutoff"] if name in frame]
    return Findings(
        subject="Surveillance",
        headline=_headline(standing["verdict"]),
        body=[
            f"The model is {_model(degree, roles)}, fitted to the earlier measurements.",
            *_excerpts(frame, outside, keys),
            tally(standing["verdict"], _MEANINGS),
            *_method(frame[frame["verdict"] != UNDETERMINED], len(periods.results[0])),
            *_caution(frame, list(series)),
        ],
        notes=tallied(_notes_by_series(frame, list(series))),
        backend=frame["backend"].iloc[0],
        listings=partial(_listings, frame, outside, keys),
        panels=partial(_panels, series, roles["time"][0], periods, standing),
    )


def _readable(frame: Any) -> Any:
    """Times in full: four significant digits would lose the day or the month."""
    times = [name for name in ("cutoff", "time") if name in frame]
    return frame.assign(**{x: frame[x].astype("category").map(stamps.show) for x in times})


def _standing(periods: Sequence[ValidationTests]) -> Any:
    """Per series: invalidated if any period is, and the smallest p of a deciding test."""
    rows = pd.concat([tests.to_frame() for tests in periods])
    replicated = rows[["xbar_pvalue", "s_pvalue"]].min(axis=1).to_numpy()
    p = np.where(rows["recommended"] == "xbar/s", replicated, rows["individuals_pvalue"])
    gravity = rows["verdict"].map({verdict: i for i, verdict in enumerate(_MEANINGS)})
    worst = rows.assign(p=p, gravity=gravity).groupby(level=0)[["gravity", "p"]].min()
    return worst.assign(verdict=np.array(list(_MEANINGS))[worst["gravity"]])


def _notes_by_series(frame: Any, by: list[str]) -> Iterator[notes.Remarks]:
    noted = frame[frame["notes"].astype(bool)]
    for _, remarks in noted.groupby(by, sort=False, observed=True)["notes"]:
        yield reduce(notes.merged, remarks)


def _headline(told: Any) -> str:
    broken, untested = (int((told == x).sum()) for x in (INVALIDATED, UNDETERMINED))
    if len(told) == 1:
        return f"The new measurements {'do not agree' if broken else 'agree'} with the model."
    rest = f" {untested:,} could not be tested." if untested else ""
    if not broken:
        return f"None of the {len(told):,} series was found to depart from its model.{rest}"
    verb = "departs from its model" if broken == 1 else "depart from their models"
    return f"{broken:,} of {len(told):,} series {verb}.{rest}"


def _model(degree: int, roles: dict[str, list[str]]) -> str:
    curve = "a straight line" if degree == 1 else f"a polynomial of degree {degree}"
    trend = f"{curve} in {roles['time'][0]}" if degree else "a constant"
    return " plus ".join([trend, *roles["covariates"]])


def _excerpts(frame: Any, outside: Any, keys: list[str]) -> Iterator[Block]:
    if len(frame) > MOST_ROWS_SHOWN:
        frame = frame.sort_values("verdict", key=lambda x: x != INVALIDATED, kind="stable")
    columns = [*keys, "n_fit", "n_new", *_PVALUES, "recommended", "verdict"]
    yield excerpt(frame[columns].rename(columns=_PVALUES))
    if len(outside):
        shown = outside.drop(columns=["replicates", "pvalue"])
        yield excerpt(shown, "Outside their limits:", "--points")
    if len(spread := frame[frame["s_rejected"]]):
        yield excerpt(spread[[*keys, "fit_sd", "s_sd", "s_limit"]], "Spread above its limit:")


def _method(tested: Any, n_periods: int) -> Iterator[str]:
    alpha, replicated = tested["alpha"].iloc[0], tested["recommended"] == "xbar/s"
    if replicated.any():
        yield f"With replicates, the X-bar and S tests decide, each at alpha {alpha:g}."
    if not replicated.all():
        yield f"Without replicates, the individuals test decides, at alpha {alpha:g}."
    if n_periods > 1:
        yield f"There are {n_periods:,} periods, and a series is invalidated if any of them is."
        yield "A period that passes joins the fit for the next."
    if len(tested) > 1:
        yield (
            f"If every model held, chance would invalidate up to "
            f"{alpha * (1 + replicated).sum():,.1f} of the {len(tested):,} tested rows on average."
        )


def _caution(frame: Any, by: list[str]) -> Iterator[Block]:
    doubtful = notes.having(frame["notes"].to_numpy(), TIME_EFFECT.code, SERIAL.code)
    if count := len(frame.loc[doubtful & (frame["verdict"] == INVALIDATED), by].drop_duplicates()):
        yield warning(
            f"In {counted(count, 'invalidated series', 'invalidated series')} the fit's residuals "
            "are not independent, so the alarm may be false: see the notes."
        )


def _listings(frame: Any, outside: Any, keys: list[str]) -> Iterator[Listing]:
    hidden = [x for x in frame if x.endswith(("_rejected", "_n_outside")) and x not in keys]
    table = common.verdict_first(worded(frame), keys, [*hidden, "alpha"])
    yield Listing("Tests", table.dropna(axis=1, how="all"), _COLUMNS)
    if len(outside):
        yield Listing("Outside their limits", outside, _COLUMNS, "--points")


def _panels(series: Any, time: str, found: Periods, standing: Any) -> Iterator[PlotGroup]:
    from gpuval.plots.canvas import Picker
    from gpuval.plots.surveillance import draw_chart, tests_that_apply

    tested = standing[standing["verdict"] != UNDETERMINED]
    if len(tested) > common.MOST_DETAILED:
        tested = tested.sort_values(["gravity", "p"], kind="stable").head(common.MOST_DETAILED)
        yield PlotGroup("Control charts", text=f"The {len(tested)} series that depart most.")
    for at, verdict in tested["verdict"].items():
        periods, place = found.find(at)
        keys, pick = series.iloc[at], Picker(periods[0], place)
        names = time, keys["property"]
        tests = tests_that_apply(periods, pick)
        drawn = []
        for test in tests:
            caption, size = _CHARTS[test]
            draw = partial(draw_chart, periods=periods, pick=pick, test=test, names=names)
            drawn.append(Plot(caption, draw, size if len(tests) > 1 else (7, 3.3)))
        yield PlotGroup(common.series_name(keys, list(series)), drawn, verdict=verdict)
