"""What `gpuval power` prints."""

from typing import Any

from gpuval.cli.power.results import Findings
from gpuval.cli.shared.conventions import say_backend
from gpuval.cli.shared.terminal import say, say_table
from gpuval.regression import Plan, PowerTables

_MOST_CHANGES_SHOWN = 40


def show(found: Findings) -> None:
    first, frame = found.results[0], found.frame
    if isinstance(first, PowerTables):
        for _, cells in frame.groupby("table", sort=False):
            _show_paper_table(cells)
    elif isinstance(first, Plan):
        _show_plan(first)
    else:
        _show_powers(frame)
    error = frame["standard_error"].max()
    say(f"{first.n_simulations:,} runs, standard error at most {error:.2g}, alpha {first.alpha:g}.")
    for note in dict.fromkeys(filter(None, frame["notes"])):
        say(f"Note: {note}")
    say_backend(first.backend, first.seed)


def _show_powers(frame: Any) -> None:
    wide = frame.pivot_table("power", ["mean_shift", "sd_ratio"], "test", sort=False)
    say("The share of runs that reject. With no change, that is the type I error.\n")
    say_table(
        ["mean shift", "sd ratio", *wide],
        [
            [*change, *(f"{rate:.3f}" for rate in rates)]
            for change, *rates in wide.head(_MOST_CHANGES_SHOWN).itertuples()
        ],
    )
    if len(wide) > _MOST_CHANGES_SHOWN:
        say(f"  and {len(wide) - _MOST_CHANGES_SHOWN:,} more: --output writes them all")
    say()


def _show_plan(plan: Plan) -> None:
    say(f"The smallest plan takes {plan.n_fit + plan.n_new:,} units:\n")
    say(f"  {plan.fitting_replicates} at each fitting time ({plan.n_fit:,} in all)")
    say(f"  {plan.validation_replicates} at each new time ({plan.n_new:,} in all)\n")
    changes = [
        ["mean shift", plan.mean_shift_test, plan.mean_shift_power],
        ["sd ratio", plan.sd_ratio_test, plan.sd_ratio_power],
    ]
    say_table(["change", "test", "power"], [row for row in changes if row[1]])
    say()


def _show_paper_table(cells: Any) -> None:
    first = cells.iloc[0]
    change = f"mean shift {first['mean_shift']:g}, sd ratio {first['sd_ratio']:g}"
    say(f"Table {first['table']}: {first['test']}, {change}")
    wide = cells.pivot_table("power", ["validation_replicates", "fitting_replicates"], "case")
    say_table(
        ["validation replicates", "fitting replicates", *(f"case {case}" for case in wide)],
        [
            [*plan, *("-" if rate != rate else f"{rate:z.2f}" for rate in rates)]
            for plan, *rates in wide.itertuples()
        ],
    )
    say()
