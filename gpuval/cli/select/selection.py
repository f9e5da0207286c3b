"""What `gpuval select` finds for one forecast date, and the tables and equation that it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from gpuval import cvse
from gpuval.boundary import notes
from gpuval.cli.select.comparisons import Existing, Split
from gpuval.cli.select.inputs import Issue
from gpuval.cli.shared.frames import remarks_of

_NESTED = {"nested_error": "error", "nested_rmse": "rmse", "nested_skill": "skill"}
_SHUFFLED = ("count", "n_permutations", "pvalue", "pvalue_upper", "verdict", "seed")


@dataclass(frozen=True, eq=False)
class Selection:
    """`rank` is that of the chosen model, from 1."""

    issue: Issue
    search: cvse.Search
    rank: int = 1
    nested: cvse.NestedValidation | None = None
    shuffled: cvse.PermutationTest | None = None
    existing: Existing | None = None
    split: Split | None = None

    @property
    def model(self) -> cvse.ComponentRegression | None:
        return self.search.models[self.rank - 1] if self.search.models else None

    @property
    def remarks(self) -> notes.Remarks:
        results = (x for x in (self.search, self.nested, self.shuffled) if x is not None)
        return reduce(notes.merged, (remarks_of(result)[0] for result in results))


def by_date(selections: Sequence[Selection], table: Callable[[Selection], Any]) -> Any:
    """Each date's `table`, after the date if there are several."""
    if selections[0].issue.date is None:
        return table(selections[0])
    dated = pd.concat({x.issue.date: table(x) for x in selections}, names=["forecast_date"])
    return dated.reset_index("forecast_date").reset_index(drop=True)


def listed_models(selection: Selection) -> Any:
    frame = selection.search.to_frame().reset_index().drop(columns="notes")
    frame.insert(1, "chosen", frame["rank"] == selection.rank)
    return frame.assign(notes=[remarks_of(model)[0] for model in selection.search.models])


def models_frame(selection: Selection) -> Any:
    """A row per listed model. The validations are of the search, so every row repeats them."""
    frame = listed_models(selection)
    remarks = [notes.merged(own, selection.remarks) for own in frame.pop("notes")]
    frame["equation"] = [" ".join(terms(model, ".17g")) for model in selection.search.models]
    for column, name in _NESTED.items():
        frame[column] = getattr(selection.nested, name, np.nan)
    if selection.shuffled is not None:
        frame = frame.assign(**{name: getattr(selection.shuffled, name) for name in _SHUFFLED})
    frame = frame.assign(notes=remarks)
    if (old := selection.existing) is not None:
        frame = frame.assign(existing_se=old.se, existing_cvse=old.cvse, existing_rmse=old.rmse)
    if (split := selection.split) is not None:
        frame = frame.assign(split_rmse=split.rmse, split_search_rmse=split.search_rmse)
    return frame


def predictions_frame(selection: Selection) -> Any:
    """A row per year, in the target's units."""
    columns = {
        "year": selection.issue.y.index,
        "observed": selection.issue.y,
        "fitted": getattr(selection.model, "fitted", np.nan),
        "loo_prediction": getattr(selection.model, "loo_predictions", np.nan),
        "nested_prediction": getattr(selection.nested, "predictions", np.nan),
    }
    if selection.existing is not None:
        columns["existing_prediction"] = selection.existing.predictions
    if selection.split is not None:
        columns["split_prediction"] = selection.split.predictions
        columns["split_search_prediction"] = selection.split.search_predictions
    return pd.DataFrame(columns).reset_index(drop=True)


def terms(model: cvse.ComponentRegression, digits: str) -> list[str]:
    """The model's equation as text, a term at a time."""
    equation = model.equation()
    left = f"{equation.transform}({equation.target})" if equation.transform else equation.target
    intercept, *slopes = equation.coefficients
    products = (
        f"{'-' if b < 0 else '+'} {abs(b):{digits}} * {name}"
        for b, name in zip(slopes, equation.predictors, strict=True)
    )
    return [f"{left} = {intercept:{digits}}", *products]
