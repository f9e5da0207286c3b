"""The whole `gpuval evaluate` command, from start-up to exit."""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bench import rivals, volumes
from bench.measure import print_table, seconds

BASINS, DAYS, ROUNDS = 671, 10_958, 3


def write_basins(path: Path) -> None:
    """Synthetic flows: skewed, seasonal and persistent, with skill, and 0–10% of each missing."""
    import xarray as xr
    from scipy.signal import lfilter

    rng, days = np.random.default_rng(0), np.arange(DAYS)
    anomaly, error = lfilter([0.4], [1, -0.9], rng.standard_normal((2, BASINS, DAYS)))
    observed = np.exp(np.sin(2 * np.pi * (days / 365.25 + rng.random((BASINS, 1)))) + anomaly)
    predicted = observed * np.exp(error * rng.uniform(0.2, 0.8, (BASINS, 1)))
    share, start = rng.uniform(0, 0.05, (BASINS, 1)), rng.integers(DAYS, size=(BASINS, 1))
    outage = (start <= days) & (days < start + share * DAYS)
    observed[outage | (rng.random(observed.shape) < share)] = np.nan
    dims, basins = ("basin", "time"), [f"{1_000_000 + 7 * i:08}" for i in range(BASINS)]
    labels = {"basin": basins, "time": pd.date_range("1980-10-01", periods=DAYS)}
    cube = xr.Dataset({"observed": (dims, observed), "predicted": (dims, predicted)}, labels)
    cube.to_netcdf(path)


def evaluate(tree: Path, *arguments: object) -> None:
    """Python looks for the package in its working folder first."""
    command = [sys.executable, "-m", "gpuval", "evaluate", *map(str, arguments)]
    # The cache is to be the one inside the tree.
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    subprocess.run(command, cwd=tree, env=environment, check=True, capture_output=True)


def _table(tree: Path, folder: Path, *arguments: object) -> pd.DataFrame:
    evaluate(tree, *arguments, "--seed", 1, "--output", folder / "table.csv")
    return pd.read_csv(folder / "table.csv")


def _warm_up(tree: Path, *arguments: object) -> None:
    """Run until a run adds no kernel to the cache, and none is owed."""

    def cache() -> dict[Path, float]:
        return {x: x.stat().st_mtime for x in tree.glob("gpuval/kernels/**/gpuval-*/*")}

    before = None
    while before != (before := cache()):
        evaluate(tree, *arguments)


def _basins(folder: Path) -> list[str]:
    write_basins(path := folder / "basins.nc")
    release = rivals.release_tree()
    _warm_up(rivals.HERE, path)
    ours, theirs = (_table(tree, folder, path) for tree in (rivals.HERE, release))
    same = ["n", "nse", "kge", "count", "pvalue", "verdict"]
    pd.testing.assert_frame_equal(ours[same], theirs[same], rtol=1e-9)
    assert ours["strict_pvalue"].notna().all()
    taken = seconds(partial(evaluate, rivals.HERE, path), ROUNDS, warm=False)
    peer = seconds(partial(evaluate, release, path), 1, warm=False)
    name = f"{BASINS} × {DAYS:,} from NetCDF, no flags"
    return [name, "0.1.0", f"{taken:.2f}", f"{peer:.2f}", f"{peer / taken:.2f}× as fast", "5×"]


def _first_run(folder: Path) -> list[str]:
    """In a copy of the package, whose cache can be emptied."""
    volumes.table().to_csv(path := folder / "volumes.csv", index=False)
    arguments = path, "--by", "site,issued"
    shutil.copytree(rivals.HERE / "gpuval", folder / "gpuval")
    _warm_up(folder, *arguments)
    warm, cold = seconds(partial(evaluate, folder, *arguments), ROUNDS, warm=False), math.inf

    def empty_the_cache() -> None:
        for cache in list(folder.glob("gpuval/kernels/**/gpuval-*")):
            shutil.rmtree(cache)

    with_kernels = _table(folder, folder, *arguments)
    empty_the_cache()
    pd.testing.assert_frame_equal(_table(folder, folder, *arguments), with_kernels)
    for _ in range(ROUNDS):
        empty_the_cache()
        cold = min(cold, seconds(partial(evaluate, folder, *arguments), 1, warm=False))
    name, ratio = f"{volumes.NAME}, empty kernel cache", f"{cold / warm:.2f}× as long"
    return [name, "itself, warm", f"{cold:.2f}", f"{warm:.2f}", ratio, "2×"]


def _rows() -> Iterator[list[str]]:
    for row in (_basins, _first_run):
        with tempfile.TemporaryDirectory() as folder:
            yield row(Path(folder))


def run() -> None:
    print_table(["Work", "Against", "Seconds", "Its seconds", "Ratio", "Target"], _rows())
