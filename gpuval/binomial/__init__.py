"""How far to trust yes/no and probability forecasts.

Bolognesi, R. (1998). Inferential statistics to verify prediction models. Annals of Glaciology 26,
367-369.
"""

from gpuval.binomial.contingency import Proportion, Verification, from_counts, verify
from gpuval.binomial.intervals import accuracy, sample_size
from gpuval.binomial.probability import Classes, Reliability, reliability

__all__ = [
    "Classes",
    "Proportion",
    "Reliability",
    "Verification",
    "accuracy",
    "from_counts",
    "reliability",
    "sample_size",
    "verify",
]
