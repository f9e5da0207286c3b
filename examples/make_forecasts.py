"""Write synthetic_forecasts.csv, _daily.csv and _ensemble.csv. Every value in them is made up.

The forecasts are seasonal volumes at 12 sites, issued in three months, with skill that grows
towards the season and is absent at two sites. The daily file has a model of the flow and a
"model" that knows only the seasons. The ensemble's skill fades with its lead.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

HERE = Path(__file__).parent
YEARS = np.arange(1996, 2026)


def forecasts(rng: np.random.Generator) -> pd.DataFrame:
    tables = []
    for site in range(12):
        size, wetness = rng.uniform(80, 900), rng.normal(size=len(YEARS))
        for issued, skill in (("Jan", 0.45), ("Feb", 0.7), ("Apr", 0.9)):
            skill = 0.0 if site in (3, 8) else skill
            signal = skill * wetness + np.sqrt(1 - skill**2) * rng.normal(size=len(YEARS))
            columns = {"site": f"{9000100 + 100 * site:08}", "issued": issued, "year": YEARS}
            volumes = {
                "observed": size * np.exp(0.35 * wetness),
                "predicted": size * np.exp(0.35 * max(skill, 0.4) * signal),
            }
            tables.append(pd.DataFrame(columns | volumes).round(1))
    return pd.concat(tables)


def daily(rng: np.random.Generator) -> pd.DataFrame:
    dates = pd.date_range("2016-01-01", "2025-12-31")
    season = 1.5 + np.sin(2 * np.pi * (dates.day_of_year.to_numpy() - 60) / 365.25)
    weather, error = lfilter([0.15], [1, -0.93], rng.normal(size=(2, len(dates))))
    flows = {
        "observed": np.exp(season + weather),
        "model": np.exp(season + 0.8 * weather + 0.5 * error),
        "seasons_only": np.exp(season + 0.3 * error),
    }
    return pd.DataFrame(flows, dates.rename("date")).round(2).reset_index()


def ensemble(rng: np.random.Generator) -> pd.DataFrame:
    months = pd.date_range("2011-01-01", periods=184, freq="MS")
    usual, anomaly = 3 + np.sin(2 * np.pi * months.month.to_numpy() / 12), rng.normal(size=184)
    tables = []
    for lead, skill in ((1, 0.8), (2, 0.5), (4, 0.0)):
        at, rest = np.arange(180) + lead, np.sqrt(1 - skill**2)
        signal = skill * (skill * anomaly[at] + rest * rng.normal(size=180))
        members = {f"m{i:02}": signal + rest * rng.normal(size=180) for i in range(1, 11)}
        flows = np.exp(
            0.4 * pd.DataFrame({"observed": anomaly[at], **members}).add(usual[at], axis=0)
        )
        tables.append(flows.round(2).assign(issued=months[:180], lead_months=lead))
    return pd.concat(tables).set_index(["issued", "lead_months"]).reset_index()


if __name__ == "__main__":
    forecasts(np.random.default_rng(1)).to_csv(HERE / "synthetic_forecasts.csv", index=False)
    daily(np.random.default_rng(2)).to_csv(HERE / "synthetic_daily.csv", index=False)
    ensemble(np.random.default_rng(3)).to_csv(HERE / "synthetic_ensemble.csv", index=False)
