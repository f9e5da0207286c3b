"""Water-supply forecast equations: regression judged by its cross-validation standard error."""

from gpuval.cvse.consistency import Consistency, consistent_models
from gpuval.cvse.equation import Equation, Forecast
from gpuval.cvse.models import ComponentRegression, Regression, pcr, regress
from gpuval.cvse.nested import NestedValidation, nested_validation
from gpuval.cvse.selection import Search, search
from gpuval.cvse.shuffled import PermutationTest, permutation_test
from gpuval.cvse.split import SplitSample, split_sample

__all__ = [
    "ComponentRegression",
    "Consistency",
    "Equation",
    "Forecast",
    "NestedValidation",
    "PermutationTest",
    "Regression",
    "Search",
    "SplitSample",
    "consistent_models",
    "nested_validation",
    "pcr",
    "permutation_test",
    "regress",
    "search",
    "split_sample",
]
