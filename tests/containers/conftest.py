import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def expected(tmp_path, monkeypatch, cli):
    """Work in a folder with the manual's flows.parquet, and give the table of a plain run."""
    folder = tmp_path / "the data"
    folder.mkdir()
    monkeypatch.chdir(folder)
    rng = np.random.default_rng(8)
    observed = rng.normal(size=9 * 15)
    frame = pd.DataFrame({"site": np.repeat(list("abcdefghi"), 15), "observed": observed})
    frame.assign(predicted=observed + rng.normal(0, 3, len(frame))).to_parquet("flows.parquet")
    plain = tmp_path / "plain.csv"
    ran = cli("evaluate", "flows.parquet", "--by", "site", "--seed", 1, "--output", plain)
    assert ran.code == 0, ran.err
    assert pd.read_csv(plain)["count"].nunique() == 9
    return plain.read_text()
