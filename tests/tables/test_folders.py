"""A file per gauge, in every arrangement, against NSE computed from the values as written."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpuval
from gpuval import tables
from gpuval.errors import InputError
from gpuval.tables import folders

IDS = ["0901", "0902", "0917"]


def record(at, n=20):
    rng = np.random.default_rng(at)
    observed = rng.gamma(3, 2 + at, n).round(2)
    dates = pd.date_range(f"2003-03-{at + 1:02}", periods=n, name="date")
    return pd.DataFrame({"obs": observed, "sim": (observed + rng.normal(size=n)).round(2)}, dates)


def nse(frame):
    observed, predicted = frame["observed" if "observed" in frame else "obs"], frame.iloc[:, -1]
    return 1 - ((observed - predicted) ** 2).sum() / ((observed - observed.mean()) ** 2).sum()


GAUGES = {name: record(at) for at, name in enumerate(IDS)}
RIGHT = [pytest.approx(nse(x)) for x in GAUGES.values()]


def scored(*inputs, **options):
    """Each series' NSE by its keys, and the notes."""
    pairs = gpuval.read_pairs(*inputs, **options)
    groups = pairs.groupby(list(pairs.columns[:-3]), sort=False)
    return {"/".join(key): nse(x) for key, x in groups}, "\n".join(pairs.attrs["notes"])


def right(model, ids=IDS):
    return {f"{name}/{model}": value for name, value in zip(ids, RIGHT, strict=True)}


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def each(template, column=None):
        paths = [Path(template.format(name)) for name in IDS]
        for path, frame in zip(paths, GAUGES.values(), strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            frame = frame if column is None else frame[[column]].set_axis(["flow"], axis=1)
            if path.suffix == ".nc":
                frame.to_xarray().to_netcdf(path)
            else:
                frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path)
        return [str(x) for x in paths]

    return each


@pytest.mark.parametrize(
    "template",
    [
        "d/{}.csv",
        "d/q_{}_daily.txt",
        "d/run_{}/out/flows.csv",
        "d/{}.csv.gz",
        "d/{}.nc",
        "d/{}.parquet",
    ],
)
def test_a_folder_a_pattern_and_a_list_are_alike(save, template):
    files = save(template)
    for inputs in (["d"], [template.format("*")], files):
        assert scored(*inputs)[0] == right("sim")


@pytest.mark.parametrize(
    ("observed", "predicted", "model"),
    [
        ("obs/{}.csv", "sac/{}.csv", "sac"),
        ("obs/{}_streamflow_qc.txt", "sac/basin_{}_05.csv", "sac"),
        ("obs/{}.csv", "sac/Q{}.nc", "sac"),
        ("{}_obs.csv", "{}_sim.csv", "sim"),
    ],
)
def test_each_side_has_files_of_its_own(save, observed, predicted, model):
    files = save(observed, "obs") + save(predicted, "sim")
    assert scored(observed.format("*"), predicted.format("*"))[0] == right(model)
    assert scored(*files)[0] == right(model)


def test_a_table_against_folders_either_way(save):
    table = pd.concat(GAUGES, names=["site"]).reset_index()
    table[["site", "date", "obs"]].to_csv("gauges.csv", index=False)
    files = save("a/flow{}.csv", "sim") + save("b/{}.csv", "sim")
    assert scored("gauges.csv", *files)[0] == right("a") | right("b")
    assert scored("gauges.csv", {"x": "a", "y": "b/*.csv"})[0] == right("x") | right("y")
    files = save("obs/{}.csv", "obs")
    assert scored(*files, "a")[0] == right("a")
    assert "If each is a series of its own" in scored(*files)[1]
    assert scored("obs", {"x": table[["site", "date", "sim"]]})[0] == right("x")


def test_files_with_the_same_observations_are_still_models(save):
    frame = GAUGES["0901"]
    frame.to_csv("1.csv")
    frame.assign(obs=frame["obs"].astype("f4"), sim=frame["obs"]).to_csv("2.csv")
    assert scored("1.csv", "2.csv")[0] == {"2": 1}


def test_numbered_models_of_numbered_series_are_still_models(save):
    table = pd.concat({"1": record(0), "2": record(1)}, names=["site"])
    table[["obs"]].to_csv("gauges.csv")
    for name in ("model_1.csv", "model_2.csv"):
        table[["sim"]].to_csv(name)
    found = scored("gauges.csv", "model_1.csv", "model_2.csv")[0]
    assert list(found) == ["1/model_1", "1/model_2", "2/model_1", "2/model_2"]


def test_stray_and_bad_files_are_named_and_stop_nothing(save):
    save("d/{}.csv")
    strays = {
        "README.md": "# Run\nMade on a Tuesday.\n",
        "plot.png": "\x89PNG\0\0",
        "empty.csv": "",
        "scores.csv": "site,obs_mean,sim_mean\na,1,2\nb,2,3\n",
        "0950.csv": "date,obs,sim\n2003-01-01,1,2\n2003-01-01,2,3\n",
        "0951.csv": "date,obs,sim\n2003-01-01,1,2\n2003-01-02,oops,3\n",
    }
    for name, text in strays.items():
        Path("d", name).write_text(text)
    Path("d/gone.csv").symlink_to("nowhere")
    found, notes = scored("d")
    assert found == right("sim")
    assert all(f"Left out: {Path('d', name)}" in notes for name in [*strays, "gone.csv"])


def test_nothing_usable_is_refused(save):
    save("d/{}.csv", "obs")
    with pytest.raises(InputError, match=r"none of its files.*no predictions"):
        scored("d")
    with pytest.raises(InputError, match="none fits it"):
        scored("d/*.nc")


def test_ids_in_the_files_join_years_and_part_runs(save):
    table = pd.concat(GAUGES, names=["site"]).reset_index()
    for folder in ("years", "runs"):
        Path(folder).mkdir()
    for late, part in table.groupby(table["date"] > "2003-03-10"):
        part.to_csv(f"years/{not late}.csv", index=False)
        table.to_csv(f"runs/run_{late:d}.csv", index=False)
    assert scored("years")[0] == right("sim")
    assert scored("runs")[0] == right("sim", [f"0/{x}" for x in IDS]) | right(
        "sim", [f"1/{x}" for x in IDS]
    )


def test_a_file_per_moment_with_every_reach(save):
    """As WRF-Hydro writes them: time is a dimension that the flows do not have."""
    save("obs/{}.csv", "obs")
    Path("nwm").mkdir()
    flows = pd.concat(GAUGES, names=["feature_id"])["sim"].unstack(0).iloc[2:5]
    for time, row in flows.iterrows():
        cube = row.rename("streamflow").to_xarray().to_dataset().assign_coords(time=[time])
        cube.to_netcdf(f"nwm/{time:%Y%m%d%H}.CHRTOUT_DOMAIN1")
    assert list(gpuval.read_pairs("obs", "nwm")["predicted"]) == list(flows.T.stack())


def test_a_folder_gives_what_one_table_gives(save):
    save("d/{}.csv")
    table = pd.concat(GAUGES, names=["series"]).reset_index()
    options = {"start": "2003-03-03", "end": "2003-03-19", "n_permutations": 99, "rng": 1}
    options |= {"benchmark": "persistence", "null": "shuffle"}
    with ThreadPoolExecutor(2) as client:
        found = gpuval.evaluate("d", client=client, **options).to_frame()
    pd.testing.assert_frame_equal(found, gpuval.evaluate(table, **options).to_frame())


def test_a_source_holds_no_values_and_reads_any_slice(save):
    files = save("d/{}.csv")
    source = pickle.loads(pickle.dumps(tables.open_pairs(["d"])))
    Path(files[0]).unlink()
    assert source.lazy
    np.testing.assert_array_equal(source.read(2, 3).observed, GAUGES["0917"]["obs"])


@pytest.mark.parametrize(
    ("files", "ids"),
    [
        (["05BB001.csv", "05BB002.csv"], ["05BB001", "05BB002"]),
        (["01/0101_qc.txt", "02/0202_qc.txt"], ["0101", "0202"]),
        (["ID_1.csv", "ID_12.csv"], ["1", "12"]),
        (["q_1.5_x.csv", "q_1.6_x.csv"], ["1.5", "1.6"]),
        (["a/1.csv", "b/1.csv", "b/2.csv"], ["a/1", "b/1", "b/2"]),
        (["1.csv", "1.txt"], ["1.csv", "1.txt"]),
    ],
)
def test_the_part_of_a_name_that_varies(files, ids):
    assert folders.varying(files) == ids
