"""Ensemble and quantile forecasts: their scores, and whether they have predictive ability."""

from gpuval.ensemble.verification import EnsembleScores, QuantileScores, verify, verify_quantiles

__all__ = ["EnsembleScores", "QuantileScores", "verify", "verify_quantiles"]
