"""What `gpuval forecast` says: the exceedance volumes, and the equation behind them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from gpuval.cli.shared.frames import worded
from gpuval.cvse import Equation
from gpuval.cvse.equation import DEVIATES, NESTED
from gpuval.report import Block, Findings, Listing, Plot, PlotGroup, findings
from gpuval.report.common import verdict_first
from gpuval.tables.wording import counted
from gpuval.text import number

_MOST_DRAWN = 120
_COLUMNS = {
    f"{band}exceedance_{chance}": f"The volume with a {chance}% chance of being exceeded{source}."
    for band, source in ((NESTED, ", from the nested error"), ("", ", from the --error chosen"))
    for chance in DEVIATES
}


def of_forecasts(equation: Equation, frame: Any, keys: list[str], error: str) -> Findings:
    target, band = equation.target or "volume", "" if equation.nested_error is None else NESTED
    volumes = _volumes(frame, keys, band)
    leading = [*keys, *(name for name in _COLUMNS if name in frame)]
    return Findings(
        subject="Water-supply forecast",
        headline=_headline(volumes, target),
        body=[
            findings.excerpt(volumes, "By chance of being exceeded, so 90% is the low one:"),
            *_spread(equation, _volumes(frame, keys, ""), error),
            _terms(equation),
        ],
        notes=findings.tallied(frame["notes"], noun="row"),
        listings=lambda: [Listing("Forecasts", verdict_first(worded(frame), leading), _COLUMNS)],
        panels=partial(_panels, frame, keys, target),
    )


def _volumes(frame: Any, keys: list[str], band: str) -> Any:
    chances = {f"{band}exceedance_{chance}": f"{chance}%" for chance in DEVIATES}
    return frame[[*keys, *chances]].rename(columns=chances)


def _headline(volumes: Any, target: str) -> str:
    made = volumes[volumes["50%"].notna()]
    if made.empty:
        return f"No forecast of {target} could be made."
    if len(volumes) == 1:
        low, middle, high = (number(made[f"{x}%"].iloc[0]) for x in (90, 50, 10))
        return f"The forecast of {target} is {middle}, with an 80% chance of {low} to {high}."
    low, high = (number(x) for x in made["50%"].agg(["min", "max"]))
    lacking = len(volumes) - len(made)
    rest = f" {counted(lacking, 'row')} gave none." if lacking else ""
    forecasts = counted(len(made), "forecast")
    return f"{forecasts} of {target}, from {low} to {high} at the 50% level.{rest}"


def _spread(equation: Equation, chosen: Any, error: str) -> Iterator[str | Block]:
    """`chosen` holds the volumes from `error`."""
    loo, nested = equation.loo_error, equation.nested_error
    scale = f" on the {equation.transform} scale" if equation.transform else ""
    name, size = ("leave-one-out", loo) if nested is None else ("nested", nested)
    yield (
        f"The equation was fitted on {equation.n} years. The spread comes from its "
        f"{name} error, {number(size)}{scale}."
    )
    if nested is None:
        yield findings.warning(
            "If a search chose these predictors, the ranges are too narrow. An equation saved by "
            "select without --no-nested has a nested error, which allows for the search."
        )
    elif error == "loo":
        caution = "ignores the search" + (" and is probably too narrow" if nested > loo else "")
        title = f"The agencies' band, from the leave-one-out error of {number(loo)}, {caution}:"
        yield findings.excerpt(chosen, title)
        yield "In the table, nested_exceedance_* is the first band and exceedance_* the second."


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
