"""The report of `gpuval power`: a design's power, the smallest plan, or the paper's tables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpuval import report
from gpuval.cli.power.results import Findings, Request, compute
from gpuval.cli.shared import reporting as common
from gpuval.plots import planning
from gpuval.plots.planning import TEST_NAMES
from gpuval.regression import Plan, PowerTables
from gpuval.report import Listing, Panel, Plot, markup, verdicts

Simulate = Callable[[dict[str, Any]], Any]

_FEWEST_IN_A_CURVE = 5
_NO_CHANGE = {"mean_shift": 0, "sd_ratio": 1}
_CHANGES = {"mean_shift": "a mean shift of {:g}", "sd_ratio": "an sd ratio of {:g}"}
_SAME_IN_EVERY_ROW = ("n_simulations", "alpha", "seed")
_COLUMNS = {
    "mean_shift": "The move of the mean, in standard deviations.",
    "sd_ratio": "The new standard deviation over the old.",
    "power": "The share of runs that rejected. With no change, that is the type I error.",
    "standard_error": "Of that share, from the simulation.",
    "fitting_replicates": "Units at each fitting time.",
    "validation_replicates": "Units at each new time.",
    "n_fit": "Units fitted to, in all.",
    "n_new": "New units, in all.",
    "case": "1 to 4: all new units in year 10 + case. 5: spread over years 11 to 14.",
}


def write(path: Path, found: Findings, request: Request, backend: str) -> None:
    first = found.results[0]
    runs = (
        f"Each figure is from {first.n_simulations:,} simulated runs at the level {first.alpha:g}, "
        f"and has a standard error of at most {found.frame['standard_error'].max():.2g}."
    )

    def simulate(changes: dict[str, Any]) -> Any:
        same = first.n_simulations, first.alpha, first.seed, backend
        return compute(replace(request, **changes), False, *same).frame

    if isinstance(first, PowerTables):
        content = _paper(found.frame, runs)
    elif isinstance(first, Plan):
        assert request.target is not None
        content = _plan(first, request.target, runs)
    else:
        content = _powers(found.frame, runs, simulate)
    common.write(path, content, first.backend, first.seed)


def _listing(title: str, frame: Any) -> Listing:
    return Listing(title, common.verdict_first(frame, [], _SAME_IN_EVERY_ROW), _COLUMNS)


def _powers(frame: Any, runs: str, simulate: Simulate) -> report.Report:
    sweeps = {name: rows for name in _CHANGES if len(rows := _sweep(frame, name))}
    test = frame["test"].iloc[-1]
    still = frame[(frame["mean_shift"] == 0) & (frame["sd_ratio"] == 1)]
    alarms = ", ".join(f"{TEST_NAMES[x.test]} {x.power:.1%}" for x in still.itertuples())
    caught = ", and ".join(_caught(rows[rows["test"] == test], x) for x, rows in sweeps.items())
    return report.Report(
        "Power of a surveillance plan",
        f"This plan has {caught}." if caught else f"False alarms by test: {alarms}.",
        [
            f"Power is the chance of noticing a change, here with the {TEST_NAMES[test]} test. "
            f"With no change, the chance of a false alarm is: {alarms}." * bool(caught),
            runs,
        ],
        verdicts.distinct_notes(frame["notes"]),
        [_listing("Power", frame)],
        _curves(frame, sweeps, simulate),
    )


def _sweep(frame: Any, name: str) -> Any:
    return frame[frame[name] != _NO_CHANGE[name]]


def _caught(rows: Any, name: str) -> str:
    """The smallest change that is caught four times in five, or else the one caught most often."""
    size = (rows[name] - _NO_CHANGE[name]).abs()[rows["power"] >= 0.8]
    row = rows.loc[size.idxmin() if len(size) else rows["power"].idxmax()]
    return f"{row['power']:.1%} power against {_CHANGES[name].format(row[name])}"


def _curves(frame: Any, sweeps: dict[str, Any], simulate: Simulate) -> Iterator[Panel]:
    """A few changes make no curve, so more are simulated for it."""
    plots = []
    for name, rows in sweeps.items():
        (other,) = set(_CHANGES) - {name}
        asked, source = rows[name].unique(), frame
        if filled := len(asked) < _FEWEST_IN_A_CURVE:
            span = [*asked, _NO_CHANGE[name], 3]
            steps = np.union1d(asked, np.linspace(min(span), max(span), 13).round(6))
            source = simulate({name: ",".join(map(str, steps)), other: None})
        points = source[source[other] == _NO_CHANGE[other]]
        points = points.assign(curve=points["test"].factorize()[0])
        more = " Changes that the table lacks were simulated with the same seed." * filled
        draw = partial(planning.draw_power, frame=points, against=name)
        plots.append(Plot(f"Power by test.{more}", draw))
    if plots:
        yield Panel("Power curves", plots)


def _plan(plan: Plan, target: float, runs: str) -> report.Report:
    assert plan.tried is not None
    tried = plan.tried.to_frame()
    met = [
        f"The {TEST_NAMES[test]} test catches the {name.replace('_', ' ')} in "
        f"{getattr(plan, f'{name}_power'):.1%} of runs."
        for name in _CHANGES
        if (test := getattr(plan, f"{name}_test"))
    ]
    plot = Plot(
        "Each plan tried. Where two changes must be caught, this is the lower of its powers.",
        partial(planning.draw_plans, tried=tried, chosen=plan.to_frame(), target=target),
    )
    return report.Report(
        "Smallest surveillance plan",
        f"The smallest plan with a power of {target:g} takes {plan.n_fit + plan.n_new:,} units.",
        [
            markup.bullets(
                [
                    f"{plan.fitting_replicates} at each fitting time ({plan.n_fit:,} in all)",
                    f"{plan.validation_replicates} at each new time ({plan.n_new:,} in all)",
                ]
            ),
            " ".join(met),
            runs,
        ],
        [plan.notes] if plan.notes else [],
        [_listing("The plan", plan.to_frame().assign(notes="")), _listing("Plans tried", tried)],
        [Panel("Power by size of plan", [plot])],
    )


def _paper(frame: Any, runs: str) -> report.Report:
    return report.Report(
        "Power tables",
        "The nine tables of Hamada and Abes (2014), simulated again.",
        [
            "The model is a straight line fitted to years 1 to 10. In Tables VIII and IX, the "
            "power column is the gain over the individuals test.",
            runs,
        ],
        [],
        [_listing("Tables", frame)],
        [Panel("New units spread over years 11 to 14", list(_paper_plots(frame)))],
    )


def _paper_plots(frame: Any) -> Iterator[Plot]:
    for table, cells in frame[frame["case"] == 5].groupby("table", sort=False):
        first = cells.iloc[0]
        name = "Gain in power" if table in ("VIII", "IX") else "Share of runs that reject"
        yield Plot(
            f"Table {table}: {first['test']}, mean shift {first['mean_shift']:g}, sd ratio "
            f"{first['sd_ratio']:g}.",
            partial(planning.draw_replicates, cells=cells, name=name),
            (3.9, 3.1),
        )
