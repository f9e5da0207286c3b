"""The report of `gpuval power`: a design's power, the smallest plan, or the paper's tables."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gpuval import report
from gpuval.cli import common_report as common
from gpuval.cli.power_results import Findings
from gpuval.plots import planning
from gpuval.plots.planning import TEST_NAMES
from gpuval.regression import Plan, PowerTables
from gpuval.report import Listing, Panel, Plot, markup, verdicts

_NO_CHANGE = {"mean_shift": 0, "sd_ratio": 1}
_CHANGES = {"mean_shift": "a shift of {:g} in the mean", "sd_ratio": "an sd ratio of {:g}"}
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


def write(path: Path, found: Findings, target: float | None) -> None:
    first = found.results[0]
    runs = (
        f"Each figure is from {first.n_simulations:,} simulated runs at the level {first.alpha:g}, "
        f"and has a standard error of at most {found.frame['standard_error'].max():.2g}."
    )
    if isinstance(first, PowerTables):
        content = _paper(found.frame, runs)
    elif isinstance(first, Plan):
        assert target is not None
        content = _plan(first, target, runs)
    else:
        content = _powers(found.frame, runs)
    common.write(path, content, first.backend, first.seed)


def _listing(title: str, frame: Any) -> Listing:
    return Listing(title, common.verdict_first(frame, [], _SAME_IN_EVERY_ROW), _COLUMNS)


def _powers(frame: Any, runs: str) -> report.Report:
    sweeps = {
        name: frame[frame[other] == _NO_CHANGE[other]]
        for name, other in (("mean_shift", "sd_ratio"), ("sd_ratio", "mean_shift"))
        if (frame[name] != _NO_CHANGE[name]).any()
    }
    still = frame[(frame["mean_shift"] == 0) & (frame["sd_ratio"] == 1)]
    alarms = ", ".join(f"{TEST_NAMES[x.test]} {x.power:.1%}" for x in still.itertuples())
    findings = [_best_test(rows, name) for name, rows in sweeps.items()]
    plots = [
        Plot(
            "Power by test. Marks are simulated, and lines only join them.",
            partial(
                planning.draw_power,
                frame=rows.assign(curve=rows["test"].factorize()[0]),
                against=name,
            ),
        )
        for name, rows in sweeps.items()
    ]
    return report.Report(
        "Power of a surveillance plan",
        " ".join(findings) or f"With no change, the plan gives false alarms: {alarms}.",
        [f"With no change, the share of false alarms is: {alarms}." * bool(findings), runs],
        verdicts.distinct_notes(frame["notes"]),
        [_listing("Power", frame)],
        [Panel("Power curves", plots)] if plots else [],
    )


def _best_test(rows: Any, name: str) -> str:
    """Of the smallest change caught four times in five, or else of the one caught most often."""
    changed = rows[rows[name] != _NO_CHANGE[name]]
    ranked = changed.assign(size=(changed[name] - _NO_CHANGE[name]).abs())
    caught = ranked[ranked["power"] >= 0.8].sort_values(["size", "power"], ascending=[True, False])
    best = caught.iloc[0] if len(caught) else changed.iloc[changed["power"].argmax()]
    change = _CHANGES[name].format(best[name])
    return f"The {TEST_NAMES[best['test']]} test catches {change} in {best['power']:.1%} of runs."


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
