"""How far a fit index can be trusted: intervals, and tests against a threshold or a rival."""

from gpuval.bootstrap.inference import (
    Comparison,
    Interval,
    ThresholdTest,
    compare,
    exceeds,
    interval,
)
from gpuval.bootstrap.schemes import Stationary, Years

__all__ = [
    "Comparison",
    "Interval",
    "Stationary",
    "ThresholdTest",
    "Years",
    "compare",
    "exceeds",
    "interval",
]
