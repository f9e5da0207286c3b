"""Synthetic files in the layouts of models and agencies. Each NSE was computed with NumPy."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

GAUGES = [(30, 0.9034), (30, 0.9230), (30, 0.9163)]
RAVEN = [(30, 0.8368), (30, 0.8471)]
VOLUME = "Volume, Adjusted (ac_ft)"
ONE_RECORD = [
    "steps.csv dis.tss",
    "frxst_obs.csv frxst_pts_out.txt",
    *(f"{x} model.csv" for x in ("camels_streamflow_qc.txt", "mhm_gauge.txt", "ehyd.csv")),
    *(f"gauge.csv {x}" for x in ("source.res.csv", "fews_pi.xml", "model.json", "model.csv.zip")),
    "old.xls",
]

# The inputs, the flags that their first message names, and each row's n and NSE.
CASES = [
    ("per_gauge/*.csv", "", GAUGES),
    ("per_gauge", "", GAUGES),
    ("obs/*.csv sim/*.csv", "", GAUGES),
    ("obs sim", "", GAUGES),
    ("all_gauges.csv sim/*.csv", "", GAUGES),
    ("raven_runs/*.csv", "", RAVEN),
    ("raven_gauge.csv Hydrographs.csv", "--predicted Sub7", RAVEN[:1]),
    ("MESH_output_streamflow.csv", "--missing -1", [(40, 0.8877), (25, 0.9473)]),
    ("usgs_cfs.rdb hype_m3s.txt", "", [(30, 0.9392)]),
    ("wres_obs.csv wres_sim.csv", "", [(30, 0.9392)]),
    ("eccc_daily.csv eccc_model.csv", "--where PARAM=1", [(25, 0.8750)]),
    (f"nrcs_commas.csv --predicted 'Normal {VOLUME}'", "", [(36, 0.8894)]),
    ("Hydrographs.csv", "", RAVEN),
    ("mhm_discharge.nc", "", [(30, 0.9192), (30, 0.9478)]),
    ("ensemble_obs.csv ensemble.csv", "", [(30, 0.7353), (30, 0.7302), (30, 0.8014)]),
    ("usgs_api.csv all_models.csv", "", GAUGES[:1]),
    ("rch_obs.csv output.rch", "--predicted FLOW_OUTcms --by RCH", [(15, 0.5941)]),
    ("channel_obs.csv channel_sd_day.txt", "--predicted flo_out --by name", [(25, 0.9553)]),
    ("channel_obs.csv channel_sd_day.txt --predicted flo_out", "--by name", [(25, 0.9553)]),
    ("all_gauges.csv repeated_gauge.csv", "", GAUGES),
    ("side_by_side.xlsx", "", [(24, 0.8858), (24, 0.9242)]),
    ("zrxp.dat model.csv", "", [(29, 0.8312)]),
    *((inputs, "", [(30, 0.8299)]) for inputs in ONE_RECORD),
]


@pytest.mark.parametrize(("inputs", "flags", "rows"), CASES, ids=[x[0] for x in CASES])
def test_the_right_n_and_nse(inputs, flags, rows, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "layouts")
    words = [y for x in shlex.split(inputs) for y in (sorted(Path().glob(x)) if "*" in x else [x])]
    command = ["evaluate", *words, "--permutations", 9, "--null", "shuffle"]
    if flags:
        first = cli(*command)
        assert flags.split()[0] in first.out + first.err
    ran = cli(*command, *flags.split(), "-o", tmp_path / "table.csv")
    assert ran.code == 0, ran.err
    table = pd.read_csv(tmp_path / "table.csv")
    assert list(zip(table["n"], table["nse"].round(4), strict=True)) == rows


def test_a_header_that_is_one_column_out_is_refused_or_noted(cli):
    command = "evaluate", Path(__file__).parent / "layouts/nrcs_shifted.csv", "--observed", VOLUME
    assert cli(*command, "--predicted", f"Normal {VOLUME}").code == 2
    assert (
        "look like years" in cli(*command, "--predicted", f"Normal {VOLUME}", "--time", "none").out
    )
