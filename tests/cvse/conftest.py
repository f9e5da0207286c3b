import pandas as pd
import pytest

from gpuval.cvse import pool


@pytest.fixture(params=["portable", "kernel"])
def engine(request, monkeypatch):
    """Run a search of any size on the portable code, and on the tuned kernel."""
    monkeypatch.setenv("GPUVAL_KERNELS", "on" if request.param == "kernel" else "off")
    monkeypatch.setattr(pool, "_LARGE_SEARCH", 0)


@pytest.fixture(params=[("gila", [2, 4, 5]), ("owyhee", [2, 6, 7, 11, 15, 17])], ids=lambda p: p[0])
def m4(request, data):
    """The predictors that NRCS's M4 chose for a basin, its volumes, and M4's results."""
    basin, chosen = request.param
    table = pd.read_csv(data / "water-supply" / f"{basin}.txt", sep="\t", index_col=0)
    results = pd.read_csv(data / "water-supply" / f"{basin}-m4-results.csv", index_col="year")
    return table.iloc[:, chosen], table.iloc[:, 0], results
