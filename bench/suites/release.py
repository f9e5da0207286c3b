"""Library calls against release 0.1.0, nilearn and the full test, with every draw made."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

import gpuval
from bench import rivals, volumes
from bench.measure import print_table, seconds
from bench.suites.indices import INDICES, flows
from bench.suites.permutation import DAILY, Workload
from gpuval.backend import thread_count

FAMILY = Workload('adjust="max", 1,000 × 3,652, k = 5,000', 1000, 3652, 5_000)
TESTS = [
    (replace(DAILY, name="test, 512 × 3,652, k = 20,000"), 1.4),
    (replace(DAILY, name="the same, 0–10% gaps", gaps=0.1), 1.4),
    (Workload("test, 20,000 × 30, k = 20,000", 20_000, 30, 20_000), 1.5),
    (Workload("test, 256 × 36,520, k = 5,000", 256, 36_520, 5_000), 1.7),
    (Workload("test, one series of 3,652, k = 100,000", 1, 3652, 100_000), 1.25),
    (FAMILY, 3),
]
WITHOUT_NUMBA = [
    Workload("test, 512 × 3,652, k = 500", 512, 3652, 500),
    Workload("the same, 0–10% gaps", 512, 3652, 500, gaps=0.1),
    Workload("test, 20,000 × 30, k = 1,000", 20_000, 30, 1_000),
    Workload("test, one series of 3,652, k = 10,000", 1, 3652, 10_000),
]


def _row(name: str, peer: str, ours: float, theirs: float, target: float) -> list[str]:
    return [name, peer, f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.2f}", f"{target:g}"]


def _test(both: Any, work: Workload, target: float) -> list[str]:
    options: dict[str, Any] = {"n_permutations": work.k, "rng": 1}
    options["adjust"] = "max" if work is FAMILY else None
    times = rivals.race(both, "invalidation_test", *work.data(), **options)
    return _row(work.name, "0.1.0", *times, target)


def _indices(both: Any) -> Iterator[list[str]]:
    days = pd.date_range("2000-01-01", periods=3652)
    for name, pair in {
        "NSE, KGE and RMSE, 50,000 × 30": flows(50_000, 30),
        "the same, DataFrames of 2,000 columns": [
            pd.DataFrame(x.T, days) for x in flows(2000, 3652)
        ],
    }.items():
        yield _row(name, "0.1.0", *rivals.race(both, "fit_indices", *pair, metrics=INDICES), 1)


def _against_nilearn() -> list[str]:
    """Its max-T permutes one observed series against many: the same test, with other draws."""
    rng, k = np.random.default_rng(0), FAMILY.k
    observed, noise = rng.normal(size=FAMILY.n), rng.normal(size=(FAMILY.series, FAMILY.n))
    models = noise + observed * np.linspace(0, 3, FAMILY.series)[:, None] / FAMILY.n**0.5
    columns, found = np.ascontiguousarray(models.T), {}

    def ours(draws: int = k) -> None:
        found["ours"] = gpuval.invalidation_test(
            observed, models, metric="r", adjust="max", n_permutations=draws, rng=1, backend="numpy"
        ).pvalue_adjusted

    def theirs(jobs: int) -> None:
        options = {"n_perm": k, "two_sided_test": False, "random_state": 0, "n_jobs": jobs}
        ols = import_module("nilearn.mass_univariate").permuted_ols
        found["theirs"] = 10 ** -ols(observed[:, None], columns, **options)["logp_max_t"][0]

    best = min(seconds(lambda n=jobs: theirs(n), 2, False) for jobs in {1, thread_count()})
    taken = seconds(ours)
    np.testing.assert_array_less(abs(found["ours"] - found["theirs"]).mean(), 0.005)
    # Each series is standardised here by its own draws. More of them take that noise out of its p.
    ours(20 * k)
    np.testing.assert_allclose(found["ours"], found["theirs"], atol=5 / k**0.5)
    return _row("the same, one observed series", "nilearn", taken, best, 1)


def _sequential() -> list[str]:
    table = volumes.table().pivot(index="year", columns=["site", "issued"])
    pair, verdicts = [table[side].to_numpy().T for side in ("observed", "predicted")], {}

    def test(method: str) -> None:
        verdicts[method] = gpuval.invalidation_test(*pair, method=method, rng=1).verdict

    times = [seconds(lambda m=method: test(m), 20) for method in ("sequential", "auto")]
    np.testing.assert_array_equal(*verdicts.values())
    return _row(f'method="sequential", {volumes.NAME}', "the full test", *times, 10)


def _rows() -> Iterator[list[str]]:
    with rivals.both() as both:
        yield from (_test(both, *row) for row in TESTS)
        yield _against_nilearn()
        yield _sequential()
        yield from _indices(both)


def _without_numba() -> Iterator[list[str]]:
    with rivals.both(numba=False) as both:
        yield from (_test(both, work, 1) for work in WITHOUT_NUMBA)
        yield from _indices(both)


def run() -> None:
    header = ["Against", "Seconds", "Its seconds", "Ratio", "Target"]
    print_table(["Work", *header], _rows())
    print_table(["Without Numba", *header], _without_numba())
