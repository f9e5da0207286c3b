"""The same data give one table by any route, in any order of rows, under every null."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gpuval

NULLS = [
    None,
    "shuffle",
    "years",
    "water-years",
    "years:4",
    "blocks:7",
    "shift",
    "within:month",
    "within:day",
]
OPTIONS = {"n_permutations": 199, "rng": 1}
SITES = ["alder", "birch", "cedar"]


def synthetic(seed):
    """A long table with empty cells and absent rows, of a step and a length that the seed picks."""
    rng = np.random.default_rng(seed)
    step, length = [("MS", 130), ("D", 1900), ("QS", 60)][seed % 3]
    times = pd.date_range(f"{rng.integers(1950, 2000)}-04", periods=length, freq=step)
    index = pd.MultiIndex.from_product([SITES, times], names=["site", "time"])
    # Sixty-fourths are exact as text.
    values = rng.integers(1, 640, size=(len(index), 2)) / 64
    values[rng.random(values.shape) < 0.02] = np.nan
    frame = pd.DataFrame(values, index, ["observed", "predicted"]).reset_index()
    absent = (rng.random(len(frame)) < 0.03) | frame.time.isin(times[20:23])
    return frame[~absent | frame.time.isin(times[[0, -1]])]


def containers(frame, folder, rng):
    def rows():
        return frame.sample(frac=1, random_state=rng)

    cube = frame.set_index(["site", "time"]).to_xarray()
    cube = cube.isel({dim: rng.permutation(size) for dim, size in cube.sizes.items()})
    rows().to_csv(folder / "pairs.csv", index=False)
    rows().to_parquet(folder / "pairs.parquet", index=False)
    cube.to_netcdf(folder / "pairs.nc")
    return {
        "csv": folder / "pairs.csv",
        "parquet": folder / "pairs.parquet",
        "netcdf": folder / "pairs.nc",
        "pandas": rows(),
        "indexed pandas": rows().set_index(["time", "site"]),
        "xarray": cube.transpose("time", "site"),
        "polars": pl.from_pandas(rows()),
    }


@pytest.fixture(scope="module", params=range(3))
def frame(request):
    return synthetic(request.param)


@pytest.fixture(scope="module")
def routes(frame, tmp_path_factory):
    return containers(frame, tmp_path_factory.mktemp("routes"), np.random.default_rng(0))


def table(data, null, **options):
    found = gpuval.evaluate(data, by="site", null=null, **OPTIONS, **options).to_frame()
    return found.sort_values("site", ignore_index=True)


@pytest.mark.parametrize("null", NULLS)
def test_one_table_by_any_route(frame, routes, null):
    expected = table(frame, null)
    assert expected.pvalue.notna().all()
    for route, data in routes.items():
        pd.testing.assert_frame_equal(table(data, null), expected, rtol=1e-12, obj=route)


@pytest.mark.parametrize("null", [None, "shift", "within:month"])
def test_a_site_that_starts_late(null, tmp_path):
    """Not under blocks and years: they count from the first row, which a cube pads with gaps."""
    frame = synthetic(3)
    frame = frame[(frame.site != "cedar") | (frame.time > frame.time.iloc[5])]
    for route, data in containers(frame, tmp_path, np.random.default_rng(0)).items():
        pd.testing.assert_frame_equal(table(data, null), table(frame, null), rtol=1e-12, obj=route)


@pytest.mark.parametrize("frame", [0], indirect=True)
@pytest.mark.parametrize(
    "options",
    [
        {"bootstrap": "stationary", "replicates": 100, "benchmark": "persistence"},
        {"bootstrap": "water-years", "replicates": 100, "anomalies": "month", "adjust": "max"},
        {"subset": "peaks", "threshold": "q0.5", "separation": 3, "benchmark": "climatology"},
        {"subset": "annual-maxima"},
    ],
    ids=lambda options: next(iter(options.values())),
)
def test_one_table_with_other_options(frame, routes, options):
    expected = table(frame, None, **options)
    for route in ("csv", "netcdf", "polars"):
        found = table(routes[route], None, **options)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, obj=route)


@pytest.mark.parametrize("null", NULLS[1:])
def test_the_library_agrees(frame, routes, null):
    expected, cube = table(frame, null).set_index("site"), routes["xarray"]
    wide = frame.pivot(index="time", columns="site").sample(frac=1, random_state=1)
    alone = routes["pandas"].query("site == 'cedar'").set_index("time")
    for data, sites in ((wide, SITES), (cube, cube.site.values), (alone, ["cedar"])):
        pairs = data["observed"], data["predicted"]
        test = gpuval.invalidation_test(*pairs, null=null, **OPTIONS)
        fit = gpuval.fit_indices(*pairs)
        found = {"n": test.n, "pvalue": test.pvalue, "nse": fit["nse"], "v": fit["v"]}
        for name, values in found.items():
            np.testing.assert_allclose(values, expected.loc[sites, name], rtol=1e-9, err_msg=name)


def test_read_pairs_gives_back_the_rows(frame, routes):
    columns = ["site", "time", "observed", "predicted"]
    for route, data in routes.items():
        pairs = gpuval.read_pairs(data, by="site")[columns].dropna().sort_values(["site", "time"])
        assert pairs.to_numpy().tolist() == frame.dropna().to_numpy().tolist(), route
