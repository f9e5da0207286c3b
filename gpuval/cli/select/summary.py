"""What `gpuval select` prints."""

from collections.abc import Sequence

from gpuval import cvse
from gpuval.boundary import verdicts
from gpuval.boundary.notes import SEPARATOR
from gpuval.cli.select.outputs import equation_text
from gpuval.cli.select.results import Outcome, Selection
from gpuval.cli.shared.conventions import say_backend, say_reading
from gpuval.cli.shared.terminal import say, say_table

_MODELS_SHOWN = 5
_NOTES_SHOWN = 8


def show(found: Selection, file_notes: Sequence[str]) -> None:
    choices = dict.fromkeys(x for outcome in found.outcomes for x in outcome.issue.choices)
    say_reading(list(choices), file_notes)
    for at, outcome in enumerate(found.outcomes):
        if at:
            say()
        _show_search(outcome, _MODELS_SHOWN if len(found.outcomes) == 1 else 1)
        _show_validation(outcome)
        _show_notes(outcome)
    if found.consistency is not None:
        _show_consistency(found.consistency)
    last = found.outcomes[-1]
    say_backend(last.search.backend, None if last.shuffled is None else last.shuffled.seed)


def _show_search(outcome: Outcome, most: int) -> None:
    issue, search = outcome.issue, outcome.search
    say(
        f"{issue.source}: {issue.y.name} in {search.n} years, {issue.X.shape[1]} predictors, "
        f"{search.n_subsets:,} subsets tried"
    )
    if outcome.model is None:
        return
    frame = search.to_frame().reset_index()
    shown = frame[(frame["rank"] <= most) | (frame["rank"] == outcome.rank)]
    columns = ["rank", "cvse", "se", "adjusted_r2", "n", "n_components", "predictors"]
    say()
    say_table(columns, shown[columns].astype(object).itertuples(index=False))
    say(f"\nEquation (rank {outcome.rank} of {len(frame)}):")
    say("  " + equation_text(outcome.model, ".6g", "\n      "))


def _show_validation(outcome: Outcome) -> None:
    nested, test = outcome.nested, outcome.shuffled
    say()
    if outcome.search.models:
        winner = outcome.search.models[0]
        scale = f" ({winner.transform} scale)" if winner.transform else ""
        beside = "skipped" if nested is None else f"{nested.error:.4g}"
        say(f"Winner's CVSE {winner.cvse:.4g}, nested error {beside}{scale}")
        say(
            "  The winner's CVSE looks skilful even on pure noise."
            if nested is None
            else "  Expect the nested error in a new year: it allows for the search."
        )
    if nested is not None:
        say(
            f"Nested RMSE {nested.rmse:.4g} against {nested.baseline_rmse:.4g} for the mean of "
            f"the other years: skill {nested.skill:.2f}"
        )
    if test is not None:
        p = verdicts.describe(test.pvalue, test.pvalue_upper, test.count)
        say(
            f"Permutation test: {test.count:,} of {test.n_permutations:,} shuffled targets did as "
            f"well, {p}, {test.verdict}"
        )


def _show_notes(outcome: Outcome) -> None:
    """Notes on the result come before those on single predictors, which may be many."""
    notes = [note for note in outcome.notes.split(SEPARATOR) if note]
    notes.sort(key=lambda note: note.startswith("predictor "))
    for note in notes[:_NOTES_SHOWN]:
        say(f"Note: {note}")
    if len(notes) > _NOTES_SHOWN:
        say(f"and {len(notes) - _NOTES_SHOWN} more, in the notes column of --output")


def _show_consistency(chosen: cvse.Consistency) -> None:
    frame = chosen.to_frame().reset_index()
    frame["cost"] = frame["cost"].map("{:.1%}".format)
    columns = ["forecast_date", "rank", "cvse", "best_cvse", "cost", "changes", "predictors"]
    say("\nOne model per forecast date:")
    say_table(columns, frame[columns].astype(object).itertuples(index=False))
    say(
        f"Changes of station: {chosen.changes.sum()}, against {chosen.best_changes.sum()} for the "
        f"winners, at a mean cost of {chosen.cost.mean():.1%} in CVSE"
    )
