"""Write the synthetic basin of docs/water-supply.md. No station in it is real."""

from pathlib import Path

import numpy as np
import pandas as pd

STATIONS = ("alder", "birch", "cedar", "fir", "larch", "pine")
SEASON_SEEN = {"jan": 0.45, "feb": 0.65, "mar": 0.85, "apr": 1.0}
YEARS = np.arange(1990, 2026)


def basin(rng: np.random.Generator) -> pd.DataFrame:
    """A row per forecast date and year. Each month adds its storms to the winter so far."""
    index = rng.normal(size=len(YEARS))
    totals, seen, months = np.zeros((len(STATIONS), len(YEARS))), 0.0, []
    for date, share in SEASON_SEEN.items():
        storms = 0.4 * index + rng.normal(size=len(YEARS)) + 0.5 * rng.normal(size=totals.shape)
        totals = totals + (share - seen) * 30 * np.exp(0.35 * storms)
        seen = share
        month = {"forecast_date": date, "year": YEARS, "climate_index": index.round(2)}
        for station, total in zip(STATIONS, totals, strict=True):
            snow = 0.7 * total * np.exp(0.12 * rng.normal(size=len(YEARS)))
            month |= {f"{station}_precip": total.round(1), f"{station}_swe": snow.round(1)}
        months.append(pd.DataFrame(month))
    volume = 24 * (totals.mean(axis=0) - 12) + 45 * rng.normal(size=len(YEARS))
    for frame in months:
        frame.insert(2, "volume", volume.round(1))
    return pd.concat(months, ignore_index=True)


def main() -> None:
    folder, table = Path(__file__).parent, basin(np.random.default_rng(7))
    past, april = table["year"] < YEARS[-1], table["forecast_date"] == "apr"
    files = {
        "synthetic_basin_by_month": table[past],
        "synthetic_basin": table[past & april].drop(columns="forecast_date"),
        "synthetic_basin_new_year": table[~past & april].drop(columns=["forecast_date", "volume"]),
    }
    for name, frame in files.items():
        frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
