"""A seeded run of each command on the examples, and the tables that it writes."""

import io
import json
import shlex
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pandas as pd

from gpuval.cli import main
from tests.release.calls import DATES, OBS, RIVAL, SIM

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

SEEDED = "--seed 1 --permutations 199"
DAILY = f"evaluate @daily --predicted model,seasons_only {SEEDED}"
GAPS = f"evaluate gaps.csv --by site {SEEDED}"
SITES = f"evaluate @forecasts --by site,issued --time year {SEEDED}"
SELECT = "select @basin --target volume --predictors alder_swe,birch_swe,fir_precip,pine_swe"
VERIFY = "verify @avalanches --observed avalanche --by valley"
POWER = "power --fit-times 1:6 --new-times 7:8 --simulations 200 --seed 1"
NULLS = "shuffle years water-years years:4 blocks:10 shift within:month within:day within:half"
RESAMPLES = "independent stationary stationary:5 water-years years years:4"
BENCHMARKS = "climatology climatology:half persistence persistence:2 column:other"

# `@name` is an example file. Where there are several commands, the last writes the table.
RUNS = [
    DAILY,
    f"{DAILY} --null water-years --bootstrap water-years --exceeds 0.65 --versus seasons_only",
    f"{DAILY} --anomalies month --null years --benchmark persistence:7",
    f"{DAILY} --subset peaks --threshold q0.9 --separation 10",
    f"{DAILY} --subset annual-maxima",
    f"{DAILY} --months 4,5 --start 2018-04-10 --end 2022 --adjust max",
    f"{GAPS} --subset low-flows --threshold 0.8 --missing 0.5",
    f"{GAPS} --metric e1 --indices rmse,log_nse --log-epsilon 0.1 --alpha 0.2",
    *(f"{GAPS} --null {null}" for null in NULLS.split()),
    *(f"{GAPS} --bootstrap {resample} --replicates 100" for resample in RESAMPLES.split()),
    *(f"{GAPS} --benchmark {benchmark}" for benchmark in BENCHMARKS.split()),
    f"{SITES} --adjust holm",
    f"{SITES} --null shift",
    f"{SITES} --adjust bh --run-dir run --shard 0/2; "
    f"{SITES} --adjust bh --run-dir run --shard 1/2; merge run",
    f"{SELECT} --keep 4 --permutations 19 --seed 1 --predictions predictions.csv",
    "select @basin_by_month --forecast-date forecast_date --station ^[^_]+ --keep 3 --no-nested "
    "--predictors alder_swe,birch_swe,fir_precip",
    f"{SELECT} --transform sqrt --save saved.json; forecast saved.json @basin_new_year",
    "surveil @ageing --value strength --by lot --cutoff 10 --period 4 --points points.csv",
    "surveil @ageing --value strength --by lot --cutoff 10 --degree 2",
    f"{POWER} --fitting-replicates 4 --validation-replicates 3",
    f"{POWER} --mean-shift 3 --sd-ratio 4 --target 0.8",
    "power --paper-tables --simulations 100 --seed 1",
    f"{VERIFY} --forecast warning,never",
    f"{VERIFY} --probability probability --bins 5 --classes classes.csv",
    "verify gaps.csv --observed observed --forecast predicted --threshold 1 --by site",
    "verify --hits 300 --false-alarms 100 --misses 50 --correct-negatives 1000",
]


def tables(run, folder):
    """Run in an empty folder, and return each table that is written there."""
    with chdir(folder):
        _with_gaps().to_csv("gaps.csv", index=False)
        for command in f"{run} --output output.csv".split(";"):
            _run(command)
    written = sorted(path for path in folder.glob("*.csv") if path.name != "gaps.csv")
    return {path.name: pd.read_csv(path) for path in written}


def doctor_keys():
    return sorted(set(_keys(json.loads(_run("doctor --json --backend numpy")))))


def _keys(value, above=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield above + key
            yield from _keys(item, f"{above}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, above)


def _run(command):
    words = [
        str(EXAMPLES / f"synthetic_{word[1:]}.csv") if word.startswith("@") else word
        for word in shlex.split(command)
    ]
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main(words)
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"{command} exited with {stop.code}") from stop
    return printed.getvalue()


def _with_gaps():
    """Three monthly series: one whole, one with empty cells, and one with absent rows too."""
    columns = {"observed": OBS.ravel(), "predicted": SIM.ravel(), "other": RIVAL.ravel()}
    index = pd.MultiIndex.from_product([list("abc"), DATES], names=["site", "date"])
    frame = pd.DataFrame(columns, index).round(3).reset_index()
    frame["half"] = frame.date.dt.month // 7
    return frame.drop([300, 301, 302, 350])
