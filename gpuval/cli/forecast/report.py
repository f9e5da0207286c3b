"""The report of `gpuval forecast`: the exceedance volumes, and the equation behind them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpuval import report
from gpuval.cli.shared import reporting as common
from gpuval.cvse import Equation
from gpuval.plots.selection import draw_exceedance
from gpuval.plots.text import number
from gpuval.report import markup, verdicts
from gpuval.tables.wording import counted

_MOST_DRAWN = 120
_COLUMNS = {
    f"exceedance_{chance}": f"The volume with a {chance}% chance of being exceeded."
    for chance in (90, 70, 50, 30, 10)
}


def write(path: Path, equation: Equation, frame: Any, error: str, remarks: Sequence[str]) -> None:
    target = equation.target or "volume"
    keys = list(frame.columns[: frame.columns.get_loc("exceedance_90")])
    shown = frame.tail(_MOST_DRAWN)
    rows = shown[keys].astype(str).agg(", ".join, axis=1) if keys else shown.index + 1
    plot = report.Plot(
        "Volumes by their chance of being exceeded."
        + f" These are the last {len(shown)} rows." * (len(shown) < len(frame)),
        lambda ax: draw_exceedance(ax, shown, list(rows), (", ".join(keys) or "Row", target)),
        (min(4.5 + 0.25 * len(shown), 12), 3.6),
    )
    content = report.Report(
        "Water-supply forecast",
        _headline(frame, target),
        [*_spread(equation, error), _terms(equation)],
        [*verdicts.distinct_notes(frame["notes"]), *remarks],
        [report.Listing("Forecasts", common.verdict_first(frame, keys), _COLUMNS)],
        [report.Panel(target, [plot])] if shown["exceedance_50"].notna().any() else [],
    )
    common.write(path, content, "numpy")


def _headline(frame: Any, target: str) -> str:
    made = frame[frame["exceedance_50"].notna()]
    if made.empty:
        return f"No forecast of {target} could be made."
    if len(frame) == 1:
        low, middle, high = (number(made[f"exceedance_{x}"].iloc[0]) for x in (90, 50, 10))
        return f"The forecast of {target} is {middle}, with an 80% chance of {low} to {high}."
    low, high = (number(x) for x in made["exceedance_50"].agg(["min", "max"]))
    rest = f" {counted(len(frame) - len(made), 'row')} gave none."
    return (
        f"{counted(len(made), 'forecast')} of {target}, from {low} to {high} at the 50% "
        f"level.{rest * (len(made) < len(frame))}"
    )


def _spread(equation: Equation, error: str) -> list[str]:
    loo, nested = equation.loo_error, equation.nested_error
    scale = f" on the {equation.transform} scale" if equation.transform else ""
    name, size = ("leave-one-out", loo) if error == "loo" else ("nested", nested or 0)
    texts = [
        f"The equation was fitted on {equation.n} years. The spread of the volumes comes from its "
        f"{name} error, {number(size)}{scale}. The 90% volume is the low one."
    ]
    if error == "loo" and nested is not None and nested > loo:
        warning = (
            f"Nested validation found a larger error, {number(nested)}, so these ranges are "
            "probably too narrow. --error nested widens them to match."
        )
        texts.append(markup.tag("p", warning, class_="warning"))
    return texts


def _terms(equation: Equation) -> str:
    intercept, *slopes = (f"{x:.6g}" for x in equation.coefficients)
    ranges = (map(number, ends) for ends in (equation.lowest, equation.highest))
    return markup.small_table(
        ["term", "coefficient", "lowest fitted", "highest fitted"],
        [("intercept", intercept, "", ""), *zip(equation.predictors, slopes, *ranges, strict=True)],
    )
