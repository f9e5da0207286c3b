"""`gpuval evaluate` on a folder with a synthetic file per gauge, each of 30 years of days."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from bench.measure import print_table, seconds

FILES, DAYS, DISTINCT, PERMUTATIONS = (500, 5_000), 10_957, 50, 999

# Arrow allocates outside Python, so each measure is of a fresh process.
MEASURE = """
import sys, time, gpuval

def run(folder):
    return gpuval.evaluate(folder, null="shuffle", n_permutations=int(sys.argv[3]), rng=1)

run(sys.argv[1])
start, busy = time.perf_counter(), time.process_time()
rows = len(run(sys.argv[2]).to_frame())
wall, busy = time.perf_counter() - start, time.process_time() - busy
with open("/proc/self/status") as status:
    peak = next(int(x.split()[1]) for x in status if x.startswith("VmHWM")) / 1024
print(rows, wall, busy / wall, peak)
"""


def write_gauges(folder: Path, count: int) -> Path:
    """Beyond the first few, files are hard links to those, to spare the disk."""
    folder.mkdir()
    rng, dates = np.random.default_rng(0), pd.date_range("1990-01-01", periods=DAYS, name="date")
    paths = [folder / f"{1_000_000 + 7 * at:08}.csv" for at in range(count)]
    for at, path in enumerate(paths):
        if at >= DISTINCT:
            path.hardlink_to(paths[at % DISTINCT])
            continue
        observed = rng.lognormal(2, 1, DAYS)
        predicted = observed * rng.lognormal(0, 0.3, DAYS)
        observed[rng.random(DAYS) < 0.01] = np.nan
        pd.DataFrame({"obs": observed, "sim": predicted}, dates).round(3).to_csv(path)
    return folder


def with_pandas(folder: Path) -> None:
    """The usual loop, which gives NSE and no test."""
    for path in sorted(folder.iterdir()):
        table = pd.read_csv(path, parse_dates=["date"]).dropna()
        errors, anomalies = table["obs"] - table["sim"], table["obs"] - table["obs"].mean()
        _ = 1 - (errors**2).sum() / (anomalies**2).sum()


def rows(root: Path) -> Iterator[list[str]]:
    warm = write_gauges(root / "warm", DISTINCT)
    for count in FILES:
        folder = write_gauges(root / str(count), count)
        command = [sys.executable, "-c", MEASURE, str(warm), str(folder), str(PERMUTATIONS)]
        ran = subprocess.run(command, capture_output=True, text=True, check=True)
        series, wall, cores, peak = map(float, ran.stdout.split())
        assert series == count
        peer = seconds(lambda folder=folder: with_pandas(folder), 1, warm=False)  # type: ignore[misc]
        figures = f"{wall:.1f}", f"{cores:.1f}", f"{peak:,.0f}", f"{peer:.1f}", f"{peer / wall:.2f}"
        yield [f"{count:,}", *figures]


def run() -> None:
    header = ["Files", f"Read, score and test {PERMUTATIONS} orders (s)", "Cores busy", "Peak MB"]
    with tempfile.TemporaryDirectory() as root:
        print_table([*header, "pandas loop, NSE alone (s)", "Ratio"], rows(Path(root)))
