"""Does an ageing population still follow its model? Surveillance tests, and their power.

Hamada, M. S. and Abes, J. I. (2014). Statistical tests to validate predictive models. Quality and
Reliability Engineering International.
"""

from gpuval.regression.paper import PowerTables, paper_tables
from gpuval.regression.periods import Cycle, cycle
from gpuval.regression.planning import Plan, smallest_plan
from gpuval.regression.results import Fit, LimitTest, SpreadTest, ValidationTests
from gpuval.regression.simulation import Power, power
from gpuval.regression.validation import validation_tests

__all__ = [
    "Cycle",
    "Fit",
    "LimitTest",
    "Plan",
    "Power",
    "PowerTables",
    "SpreadTest",
    "ValidationTests",
    "cycle",
    "paper_tables",
    "power",
    "smallest_plan",
    "validation_tests",
]
