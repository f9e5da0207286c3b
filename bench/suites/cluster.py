"""`gpuval evaluate` as a whole command: on one and two Dask workers, and on a large input."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from bench.measure import print_table
from tests.cluster.processes import Cluster

DAYS = 3652
CAP_MEGABYTES = 768
_SITES_PER_ROW_GROUP = 100
# The kernel's own record of the peak. `ru_maxrss` would include this process's memory.
_MEASURED = """
import atexit, re, sys, gpuval.cli
peak = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(peak(), file=sys.stderr))
gpuval.cli.main()
"""


def run(seconds: float = 60, sites: int = 30_000) -> None:
    print(f"Synthetic series of {DAYS:,} days in Parquet. Times include start-up and reading.")
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        print("Skipped: this suite needs Linux and two cores.")
        return
    with tempfile.TemporaryDirectory() as folder:
        header = ["Series", "Split by", "Permutations", "One worker", "Two workers", "Speed-up"]
        print_table(header, scaling(Path(folder), seconds))
        header = ["Series", "Input in memory", "Time", "Peak memory", f"Under {CAP_MEGABYTES} MB"]
        print_table(header, memory(Path(folder), sites))


def scaling(folder: Path, seconds: float) -> Iterator[list[str]]:
    """Each worker is held to one core. One takes about `seconds`, at the best of two runs."""
    from distributed import Client

    cores = sorted(os.sched_getaffinity(0))
    for sites, split in ((4096, "series"), (64, "permutations")):
        path, home = _write(folder / "scaling.parquet", sites), folder / split
        home.mkdir()
        with Cluster(home) as cluster, Client(cluster.address, set_as_default=False) as client:
            times, tables, k = [], [], int(seconds * 1e10 / ((sites + 100) * DAYS))
            for count, core in enumerate((cores[0], cores[-1]), 1):
                psutil.Process(cluster.add_worker(f"core-{core}").pid).cpu_affinity([core])
                client.wait_for_workers(count, timeout=60)
                client.run(_warm_up)
                if count == 1:
                    short, long = (_evaluate(path, n, cluster.address)[0] for n in (k // 8, k))
                    k = int(k * max(1, 1 + (seconds - long) / max(long - short, 0.5) * 7 / 8))
                taken, table = min(_evaluate(path, k, cluster.address) for _ in range(2))
                times.append(taken)
                tables.append(table)
        if tables[0] != tables[1]:
            raise RuntimeError("One worker and two disagree.")
        ratio = f"{times[0] / times[1]:.2f}×"
        yield [f"{sites:,}", split, f"{k:,}", *(f"{x:.1f} s" for x in times), ratio]


def memory(folder: Path, sites: int) -> Iterator[list[str]]:
    """One process, with no flag about partitions, on `sites` series and on a tenth as many."""
    for count in (sites // 10, sites):
        path = _write(folder / "memory.parquet", count)
        command = [sys.executable, "-c", _MEASURED, *_arguments(path, 999), "--adjust", "bh"]
        start = time.perf_counter()
        ran = subprocess.run(command, check=True, capture_output=True, text=True)
        taken, peak = time.perf_counter() - start, int(ran.stderr.split()[-1]) * 1024 / 1e6
        if path.with_suffix(".csv").read_text().count("\n") != count + 1:
            raise RuntimeError("The table lacks some series.")
        size = count * DAYS * 32 / 1e6
        under = "yes" if peak < CAP_MEGABYTES else "NO"
        yield [f"{count:,}", f"{size:,.0f} MB", f"{taken:.1f} s", f"{peak:,.0f} MB", under]


def _warm_up() -> None:
    """What a worker does once in its life is not part of a run."""
    import gpuval.cluster.compute

    series = np.random.default_rng(0).normal(size=(2, 64, DAYS))
    gpuval.invalidation_test(*series, n_permutations=10_000)


def _arguments(path: Path, permutations: int) -> list[str]:
    options = ["--by", "site", "--seed", 1, "--permutations", permutations]
    return list(map(str, ["evaluate", path, *options, "--output", path.with_suffix(".csv")]))


def _evaluate(path: Path, permutations: int, scheduler: str) -> tuple[float, str]:
    command = [sys.executable, "-m", "gpuval", *_arguments(path, permutations)]
    start = time.perf_counter()
    subprocess.run([*command, "--scheduler", scheduler], check=True, capture_output=True)
    return time.perf_counter() - start, path.with_suffix(".csv").read_text()


def _write(path: Path, sites: int) -> Path:
    """A long table of four 8-byte columns, in order of site."""
    rng, days = np.random.default_rng(0), np.datetime64("2000-01-01", "us")
    days = days + np.arange(DAYS) * np.timedelta64(1, "D")
    types = {"site": pa.int64(), "date": pa.timestamp("us"), "obs": "f8", "sim": "f8"}
    schema = pa.schema(list(types.items()))
    with pq.ParquetWriter(path, schema, use_dictionary=["site", "date"]) as writer:
        for first in range(0, sites, _SITES_PER_ROW_GROUP):
            ids = np.arange(first, min(first + _SITES_PER_ROW_GROUP, sites))
            observed, noise = rng.standard_exponential((2, len(ids) * DAYS))
            columns = [ids.repeat(DAYS), np.tile(days, len(ids)), observed, noise + observed / 30]
            writer.write_table(pa.table(columns, schema=schema))
    return path
