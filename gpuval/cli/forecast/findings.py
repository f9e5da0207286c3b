"""What `gpuval forecast` says: the exceedance volumes, and the equation behind them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from gpuval.cli.shared.frames import worded
from gpuval.cvse import Equation
from gpuval.report import Block, Findings, Listing, Plot, PlotGroup, findings
from gpuval.report.common import verdict_first
from gpuval.tables.wording import counted
from gpuval.text import number

_MOST_DRAWN = 120
_CHANCES = {f"exceedance_{chance}": f"{chance}%" for chance in (90, 70, 50, 30, 10)}
_COLUMNS = {x: f"The volume with a {y} chance of being exceeded." for x, y in _CHANCES.items()}


def of_forecasts(equation: Equation, frame: Any, keys: list[str], error: str) -> Findings:
    target = equation.target or "volume"
    volumes = frame.drop(columns="notes").rename(columns=_CHANCES)
    return Findings(
        subject="Water-supply forecast",
        headline=_headline(frame, target),
        body=[
            findings.excerpt(volumes, "By chance of being exceeded, so 90% is the low one:"),
            *_spread(equation, error),
            _terms(equation),
        ],
        notes=findings.tallied(frame["notes"], noun="row"),
        listings=lambda: [Listing("Forecasts", verdict_first(worded(frame), keys), _COLUMNS)],
        panels=partial(_panels, frame, keys, target),
    )


def _headline(frame: Any, target: str) -> str:
    made = frame[frame["exceedance_50"].notna()]
    if made.empty:
        return f"No forecast of {target} could be made."
    if len(frame) == 1:
        low, middle, high = (number(made[f"exceedance_{x}"].iloc[0]) for x in (90, 50, 10))
        return f"The forecast of {target} is {middle}, with an 80% chance of {low} to {high}."
    low, high = (number(x) for x in made["exceedance_50"].agg(["min", "max"]))
    rest = f" {counted(len(frame) - len(made), 'row')} gave none." if len(made) < len(frame) else ""
    forecasts = counted(len(made), "forecast")
    return f"{forecasts} of {target}, from {low} to {high} at the 50% level.{rest}"


def _spread(equation: Equation, error: str) -> Iterator[str | Block]:
    loo, nested = equation.loo_error, equation.nested_error or 0
    scale = f" on the {equation.transform} scale" if equation.transform else ""
    name, size = ("leave-one-out", loo) if error == "loo" else ("nested", nested)
    yield (
        f"The equation was fitted on {equation.n} years. The spread comes from its "
        f"{name} error, {number(size)}{scale}."
    )
    if nested > size:
        yield findings.warning(
            f"Nested validation found a larger error, {number(nested)}, so these ranges are "
            "probably too narrow. --error nested widens them to match."
        )


def _terms(equation: Equation) -> Block:
    intercept, *slopes = (f"{x:.6g}" for x in equation.coefficients)
    terms = zip(equation.predictors, slopes, equation.lowest, equation.highest, strict=True)
    header = ["term", "coefficient", "lowest fitted", "highest fitted"]
    return findings.small_table(header, [("intercept", intercept, "", ""), *terms])


def _panels(frame: Any, keys: list[str], target: str) -> Iterator[PlotGroup]:
    from gpuval.plots.selection import draw_exceedance

    shown = frame.tail(_MOST_DRAWN)
    if shown["exceedance_50"].isna().all():
        return
    rows = shown[keys].astype(str).agg(", ".join, axis=1) if keys else shown.index + 1
    cut = f" These are the last {len(shown)} rows." if len(shown) < len(frame) else ""
    plot = Plot(
        f"Volumes by their chance of being exceeded.{cut}",
        lambda ax: draw_exceedance(ax, shown, list(rows), (", ".join(keys) or "Row", target)),
        (min(4.5 + 0.25 * len(shown), 12), 3.6),
    )
    yield PlotGroup(target, [plot])
