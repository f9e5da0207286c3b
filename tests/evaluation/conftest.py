import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter


@pytest.fixture(scope="session")
def flows():
    """Synthetic daily flows at one site, with two models and some rows absent."""
    rng = np.random.default_rng(3)
    dates = pd.date_range("2000-10-01", "2006-09-30")
    weather, first, second = lfilter([0.3], [1, -0.8], rng.normal(size=(3, len(dates))))
    level = np.sin(dates.day_of_year.to_numpy() / 58.1) + weather
    logs = {"observed": level, "good": level + 0.3 * first, "poor": level + second}
    table = np.exp(pd.DataFrame(logs, dates.rename("date"))).round(4)
    table.loc[rng.random(len(table)) < 0.03, "poor"] = np.nan
    table["regime"] = rng.integers(1, 4, len(table))
    return table[rng.random(len(table)) > 0.03]


@pytest.fixture
def run(cli, tmp_path):
    """Evaluate a table through the command. Returns the results by model, and what was said."""

    def run(table, *flags, models="good,poor"):
        source, target = tmp_path / "in.csv", tmp_path / "out.parquet"
        table.to_csv(source)
        usual = ["--predicted", models, "--seed", 7, "--permutations", 199, "--output", target]
        ran = cli("evaluate", source, *usual, *flags)
        assert ran.code == 0, ran.err
        return pd.read_parquet(target).set_index("model"), ran.out

    return run
