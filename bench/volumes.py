"""Hindcasts of seasonal runoff: 724 series of 20 years, with skill from none to high."""

from pathlib import Path

import numpy as np
import pandas as pd

_REAL = Path(__file__).parents[2] / "shared" / "data" / "seasonal-volumes" / "pairs.csv"
NAME = "the seasonal volumes" if _REAL.exists() else "synthetic seasonal volumes"


def table() -> pd.DataFrame:
    """The real ones are not part of the project. Without them, synthetic ones of their shape."""
    if _REAL.exists():
        return pd.read_csv(_REAL)
    rng, series = np.random.default_rng(0), np.arange(724).repeat(20)
    wetness, noise = rng.normal(size=(2, len(series)))
    r = series % 28 / 28
    return pd.DataFrame(
        {
            "site": [f"site {x}" for x in series // 28],
            "issued": series % 28,
            "year": np.tile(np.arange(2004, 2024), 724),
            "observed": np.exp(6 + wetness / 3),
            "predicted": np.exp(6 + (r * wetness + np.sqrt(1 - r**2) * noise) / 3),
        }
    ).round(3)
