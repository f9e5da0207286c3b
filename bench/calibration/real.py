"""Windows of real gauges, from `../shared/data`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parents[3] / "shared" / "data" / "daily-flow"


def real_years() -> list[np.ndarray]:
    """Three models of two gauges, each `(observed or simulated, water year, day)`."""
    tables = [pd.read_csv(DATA / "01030500.csv", index_col=0, parse_dates=True)]
    for path in sorted(DATA.glob("*_model_output.txt")):
        table = pd.read_csv(path, sep=r"\s+")
        dates = pd.to_datetime({"year": table.YR, "month": table.MNTH, "day": table.DY})
        tables.append(table[["OBS_RUN", "MOD_RUN"]].set_index(dates))
    days = [x[x.index.strftime("%m%d") != "0229"].to_numpy().T for x in tables]
    return [x[:, : x.shape[1] // 365 * 365].reshape(2, -1, 365) for x in days]


def real_windows(years: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The dates of a window, and pairs: each window with its model, its gauge's climatology, and
    every window of the same gauge that is at least a year away.
    """
    pairs: dict[str, list[Any]] = {"model": [], "climatology": [], "other years": []}
    for i, flows in enumerate(real_years()):
        starts = range(flows.shape[1] - years + 1)
        windows = [flows[:, at : at + years].reshape(2, -1) for at in starts]
        pairs["model"] += windows
        for at, window in enumerate(windows):
            usual = np.delete(flows[0], np.s_[at : at + years], axis=0).mean(axis=0)
            pairs["climatology"].append((window[0], np.tile(usual, years)))
        # The third model has the second's gauge, so its simulations stand in for other years.
        apart = [(a, b) for a in starts for b in starts if abs(a - b) > years]
        pairs["other years"] += [(windows[a][0], windows[b][i // 2]) for a, b in apart]
    days = pd.date_range("1989-10-01", periods=366 * years)
    dates = days[days.strftime("%m%d") != "0229"][: 365 * years].to_numpy()
    return dates, {name: np.swapaxes(x, 0, 1) for name, x in pairs.items()}
