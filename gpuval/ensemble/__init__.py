"""Ensemble and quantile forecasts: their scores, and whether they have predictive ability."""

from gpuval.ensemble.invalidation import invalidation_test
from gpuval.ensemble.verification import EnsembleScores, QuantileScores, verify, verify_quantiles

__all__ = ["EnsembleScores", "QuantileScores", "invalidation_test", "verify", "verify_quantiles"]
