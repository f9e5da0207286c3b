"""What `gpuval power` says: a design's power, the smallest plan, or the paper's tables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuval.cli.shared.frames import table_of, worded
from gpuval.regression import Plan
from gpuval.report import Block, Findings, Listing, Plot, PlotGroup
from gpuval.report.common import verdict_first
from gpuval.report.findings import small_table
from gpuval.text import TEST_NAMES

Simulate = Callable[[dict[str, Any]], Any]
"""The table of the same run, with these options changed."""

_MOST_CHANGES_SHOWN = 40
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


def with_runs(found: Findings, frame: Any) -> Findings:
    """What every simulation ends with."""
    first = frame.iloc[0]
    runs = (
        f"Each figure is from {first['n_simulations']:,} runs at alpha {first['alpha']:g}, "
        f"with a standard error of at most {frame['standard_error'].max():.2g}."
    )
    notes = list(dict.fromkeys(x.worded(True) for remarks in frame["notes"] for x in remarks))
    body = [*found.body, runs]
    return replace(found, body=body, notes=notes, backend=first["backend"], seed=int(first["seed"]))


def of_powers(frame: Any, simulate: Simulate) -> Findings:
    sweeps = {x: rows for x in _CHANGES if len(rows := frame[frame[x] != _NO_CHANGE[x]])}
    test = frame["test"].iloc[-1]
    caught = ", and ".join(_caught(rows[rows["test"] == test], x) for x, rows in sweeps.items())
    alarms = ", ".join(f"{TEST_NAMES[x.test]} {x.power:.1%}" for x in frame.itertuples())
    meaning = f"Power is the chance of noticing a change, here with the {TEST_NAMES[test]} test."
    return Findings(
        subject="Power of a surveillance plan",
        headline=f"This plan has {caught}." if caught else f"False alarms by test: {alarms}.",
        body=[meaning if caught else "", _powers_by_test(frame)],
        listings=lambda: [_listing("Power", frame)],
        panels=lambda: (
            [PlotGroup("Power curves", [*_curves(frame, sweeps, simulate)])] if sweeps else []
        ),
    )


def _caught(rows: Any, name: str) -> str:
    """The smallest change that is caught four times in five, or else the one caught most often."""
    size = (rows[name] - _NO_CHANGE[name]).abs()[rows["power"] >= 0.8]
    row = rows.loc[size.idxmin() if len(size) else rows["power"].idxmax()]
    return f"{row['power']:.1%} power against {_CHANGES[name].format(row[name])}"


def _powers_by_test(frame: Any) -> Block:
    wide = frame.pivot_table("power", ["mean_shift", "sd_ratio"], "test", sort=False)
    shown, rest = wide.head(_MOST_CHANGES_SHOWN), len(wide) - _MOST_CHANGES_SHOWN
    return small_table(
        ["mean shift", "sd ratio", *wide],
        ([*change, *(f"{x:.3f}" for x in rates)] for change, *rates in shown.itertuples()),
        "The share of runs that reject. With no change, that is the type I error: a false alarm.",
        f"and {rest:,} more: --output writes them all" if rest > 0 else "",
    )


def _curves(frame: Any, sweeps: dict[str, Any], simulate: Simulate) -> Iterator[Plot]:
    """A few changes make no curve, so more are simulated for it."""
    from gpuval.plots.planning import draw_power

    for name, rows in sweeps.items():
        (other,) = set(_CHANGES) - {name}
        asked, source, caption = rows[name].unique(), frame, "Power by test."
        if len(asked) < _FEWEST_IN_A_CURVE:
            span = [*asked, _NO_CHANGE[name], 3]
            steps = np.union1d(asked, np.linspace(min(span), max(span), 13).round(6))
            source = simulate({name: ",".join(map(str, steps)), other: None})
            caption += " Changes that the table lacks were simulated with the same seed."
        points = source[source[other] == _NO_CHANGE[other]]
        points = points.assign(curve=points["test"].factorize()[0])
        yield Plot(caption, partial(draw_power, frame=points, against=name))


def of_plan(plan: Plan, target: float) -> Findings:
    assert plan.tried is not None
    chosen, tried, units = table_of(plan), table_of(plan.tried), plan.n_fit + plan.n_new
    changes = [
        ["mean shift", plan.mean_shift_test, plan.mean_shift_power],
        ["sd ratio", plan.sd_ratio_test, plan.sd_ratio_power],
    ]
    return Findings(
        subject="Smallest surveillance plan",
        headline=f"The smallest plan with a power of {target:g} takes {units:,} units.",
        body=[
            f"That is {plan.fitting_replicates} at each fitting time ({plan.n_fit:,} in all), "
            f"and {plan.validation_replicates} at each new time ({plan.n_new:,} in all).",
            small_table(["change", "test", "power"], [row for row in changes if row[1]]),
        ],
        listings=lambda: [_listing("The plan", chosen), _listing("Plans tried", tried)],
        panels=lambda: [PlotGroup("Power by size of plan", [_plans_plot(tried, chosen, target)])],
    )


def _plans_plot(tried: Any, chosen: Any, target: float) -> Plot:
    from gpuval.plots.planning import draw_plans

    caption = "Each plan tried. Where two changes must be caught, this is the lower of its powers."
    return Plot(caption, partial(draw_plans, tried=tried, chosen=chosen, target=target))


def of_paper_tables(frame: Any) -> Findings:
    tables = [cells for _, cells in frame.groupby("table", sort=False)]
    return Findings(
        subject="Power tables",
        headline="The nine tables of Hamada and Abes (2014), simulated again.",
        body=[
            "The model is a straight line fitted to years 1 to 10. "
            "Tables VIII and IX give the gain over the individuals test.",
            *map(_paper_table, tables),
        ],
        listings=lambda: [_listing("Tables", frame)],
        panels=lambda: [
            PlotGroup("New units spread over years 11 to 14", [*map(_paper_plot, tables)])
        ],
    )


def _paper_title(cells: Any) -> str:
    title = "Table {table}: {test}, mean shift {mean_shift:g}, sd ratio {sd_ratio:g}"
    return title.format(**cells.iloc[0])


def _paper_table(cells: Any) -> Block:
    wide = cells.pivot_table("power", ["validation_replicates", "fitting_replicates"], "case")
    shown = wide.map(lambda rate: "-" if np.isnan(rate) else f"{rate:z.2f}")
    header = ["validation replicates", "fitting replicates", *(f"case {case}" for case in wide)]
    return small_table(header, shown.reset_index().itertuples(index=False), _paper_title(cells))


def _paper_plot(cells: Any) -> Plot:
    from gpuval.plots.planning import draw_replicates

    is_gain = cells["table"].iloc[0] in ("VIII", "IX")
    name = "Gain in power" if is_gain else "Share of runs that reject"
    draw = partial(draw_replicates, cells=cells[cells["case"] == 5], name=name)
    return Plot(f"{_paper_title(cells)}.", draw, (3.9, 3.1))


def _listing(title: str, frame: Any) -> Listing:
    return Listing(title, verdict_first(worded(frame), [], _SAME_IN_EVERY_ROW), _COLUMNS)
