import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write text or bytes into a fresh working folder, and give the file's short name."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="t.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save


@pytest.fixture
def flows(write):
    """A long table of three gauges over 40 days, with one gap."""
    rng = np.random.default_rng(0)
    sites, dates = ["09000100", "00200", "Río Añil"], pd.date_range("2001-12-20", periods=40)
    frame = pd.MultiIndex.from_product([sites, dates], names=["site", "date"]).to_frame(index=False)
    frame["observed"] = rng.lognormal(6, 1.5, len(frame)).round(2)
    frame["predicted"] = rng.lognormal(6, 1.5, len(frame)).round(2)
    frame.loc[5, "observed"] = np.nan
    return frame
