import numpy as np
import pandas as pd
import pytest

from tests.cluster.processes import PATIENCE, Cluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """Two one-thread workers. They use portable code, whatever this process has loaded."""
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        started.workers = [started.add_worker(name, GPUVAL_KERNELS="off") for name in "ab"]
        yield started


@pytest.fixture(scope="session")
def client(cluster):
    from distributed import Client

    with Client(cluster.address, set_as_default=False, timeout=PATIENCE) as connected:
        connected.wait_for_workers(2, timeout=PATIENCE)
        yield connected


def synthetic_flows(sites, seed=0):
    """Monthly series of many lengths and skills, with gaps, and a constant and an empty one."""
    rng, frames = np.random.default_rng(seed), []
    for site in range(sites):
        n = 7 if site == 2 else int(rng.integers(60, 130))
        observed = rng.gamma(3, size=n) if site != 4 else np.ones(n)
        near, far = (rng.uniform(0, w) * observed + rng.gamma(3, size=n) for w in (0.7, 0.1))
        observed[rng.random(n) < (1 if site == 5 else 0.03)] = np.nan
        dates = pd.date_range(f"{1990 + site % 4}-01-01", periods=n, freq="MS")
        columns = {"site": f"{site:03}", "date": dates, "obs": observed, "a": near, "b": far}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture
def flows(tmp_path):
    """Twelve sites with two models each, in CSV and beside it in Parquet."""
    frame = synthetic_flows(12)
    frame.to_parquet(tmp_path / "flows.parquet", index=False, row_group_size=200)
    frame.to_csv(tmp_path / "flows.csv", index=False)
    return tmp_path / "flows.csv"


def job(path, *more, seed=7, permutations=499):
    columns = ["--observed", "obs", "--predicted", "a,b", "--by", "site"]
    seeded = [] if seed is None else ["--seed", seed]
    return ["evaluate", path, *columns, "--permutations", permutations, *seeded, *more]


@pytest.fixture
def table(cli, tmp_path):
    """Run a command that must succeed, and return the text of its table."""

    def run(*arguments):
        output = tmp_path / "table.csv"
        output.unlink(missing_ok=True)
        ran = cli(*arguments, "--output", output)
        assert ran.code == 0, ran.err
        return output.read_text()

    return run
