"""Fit indices, each defined once."""
