"""The report of `gpuval surveil`: which series have left their model, with control charts."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpuval import report
from gpuval.boundary.verdicts import INVALIDATED, NOT_INVALIDATED, UNDETERMINED
from gpuval.cli.shared import reporting as common
from gpuval.cli.surveil.results import Findings
from gpuval.cli.surveil.summary import readable
from gpuval.plots.canvas import Picker
from gpuval.plots.surveillance import draw_chart, tests_that_apply
from gpuval.report import Listing, Panel, Plot, verdicts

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
_PVALUES = ["individuals_pvalue", "xbar_pvalue", "s_pvalue"]


def write(path: Path, found: Findings) -> None:
    frame, keys = found.frame, list(found.series)
    standing = _standing(found)
    dated = [*keys, *["cutoff"] * ("cutoff" in frame)]
    hidden = [x for x in frame if x.endswith(("_rejected", "_n_outside")) and x not in keys]
    table = common.verdict_first(readable(frame), dated, [*hidden, "alpha"])
    listings = [Listing("Tests", table.dropna(axis=1, how="all"), _COLUMNS)]
    if len(outside := found.points[found.points["outside"]].drop(columns="outside")):
        listings.append(Listing("Outside their limits", readable(outside), _COLUMNS, "--points"))
    content = report.Report(
        "Surveillance",
        _headline(standing["verdict"]),
        [verdicts.tally(standing["verdict"], _MEANINGS), *_method(found)],
        [
            *verdicts.distinct_notes(frame["notes"]),
            *found.file_notes,
            *common.columns_note(found.choices),
        ],
        listings,
        _panels(found, standing),
    )
    common.write(path, content, frame["backend"].iloc[0])


def _standing(found: Findings) -> Any:
    """Per series: invalidated if any period is, and the smallest p of a deciding test."""
    periods = pd.concat([tests.to_frame() for tests in found.periods])
    replicated = periods[_PVALUES[1:]].min(axis=1).to_numpy()
    p = np.where(periods["recommended"] == "xbar/s", replicated, periods[_PVALUES[0]])
    gravity = periods["verdict"].map({verdict: i for i, verdict in enumerate(_MEANINGS)})
    worst = periods.assign(p=p, gravity=gravity).groupby(level=0)[["gravity", "p"]].min()
    return worst.assign(verdict=np.array(list(_MEANINGS))[worst["gravity"]])


def _headline(told: Any) -> str:
    broken, untested = (int((told == x).sum()) for x in (INVALIDATED, UNDETERMINED))
    if len(told) == 1:
        return f"The new measurements {'do not agree' if broken else 'agree'} with the model."
    rest = f" {untested:,} could not be tested." * bool(untested)
    if not broken:
        return f"None of the {len(told):,} series was found to depart from its model.{rest}"
    verb = "departs from its model" if broken == 1 else "depart from their models"
    return f"{broken:,} of {len(told):,} series {verb}.{rest}"


def _method(found: Findings) -> Iterator[str]:
    tested = found.frame[found.frame["verdict"] != UNDETERMINED]
    alpha, replicated = tested["alpha"].iloc[0], tested["recommended"] == "xbar/s"
    yield (
        f"The model is {found.model}, fitted to the earlier measurements. "
        + "With replicates, the X-bar and S tests decide. " * bool(replicated.any())
        + "Without replicates, the individuals test decides. " * (not replicated.all())
        + f"Each test is at the level {alpha:g}."
    )
    if len(found.periods) > 1:
        yield (
            f"There are {len(found.periods):,} periods, and a series is invalidated if any of them "
            "is. A period that passes joins the fit for the next."
        )
    if len(tested) > 1:
        yield (
            f"If every model held, chance would invalidate up to "
            f"{alpha * (1 + replicated).sum():,.1f} of the table's {len(tested):,} tested rows on "
            "average."
        )


def _panels(found: Findings, standing: Any) -> Iterator[Panel]:
    tested = standing[standing["verdict"] != UNDETERMINED]
    if len(tested) > common.MOST_DETAILED:
        tested = tested.sort_values(["gravity", "p"], kind="stable").head(common.MOST_DETAILED)
        yield Panel("Control charts", text=f"The {len(tested)} series that depart most.")
    for at, verdict in tested["verdict"].items():
        keys, pick = found.series.iloc[at], Picker(found.periods[0], at)
        drawn = []
        tests = tests_that_apply(found.periods, pick)
        for test in tests:
            caption, size = _CHARTS[test]
            names = found.time_column, keys["property"]
            draw = partial(draw_chart, periods=found.periods, pick=pick, test=test, names=names)
            drawn.append(Plot(caption, draw, size if len(tests) > 1 else (7, 3.3)))
        yield Panel(common.series_name(keys, list(found.series)), drawn, verdict=verdict)
