"""`gpuval.evaluate` gives what the command gives, and speaks of arguments."""

import ast
import inspect
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest

import gpuval
from gpuval.boundary.advice import KEYWORDS, flag, worded
from gpuval.cli.evaluate.command import evaluate as command
from gpuval.errors import InputError
from gpuval.report import figures
from gpuval.runs.options import DEFAULTS, READING
from tests.report.reading import EXAMPLES, Page

FORECASTS = EXAMPLES / "synthetic_forecasts.csv"
QUICK = {"predicted": ["good", "poor"], "n_permutations": 199, "rng": 7}


def test_every_option_has_a_flag_and_a_keyword_with_its_default():
    flags, keywords = (inspect.signature(x).parameters for x in (command, gpuval.evaluate))
    assert set(inspect.signature(gpuval.read_pairs).parameters) == (
        {"data", "predictions", *READING} - {"extra", "members", "quantiles", "issue_time", "lead"}
    )
    for name in DEFAULTS.keys() - {"extra"}:
        for parameter in (flags[name], keywords[KEYWORDS.get(name, name)]):
            assert parameter.default in (None, DEFAULTS[name]), name
    used = {KEYWORDS.get(name, name) for name in DEFAULTS}
    assert keywords.keys() - used == {"data", "predictions", "backend", "client"}


@pytest.mark.parametrize(
    "options",
    [
        {"adjust": "max", "null": "blocks:30", "start": "2002-01-01", "end": 2005},
        {"adjust": "holm", "anomalies": "month", "benchmark": "persistence", "missing": -999},
        {"subset": "peaks", "threshold": 2.5, "separation": 5, "months": [3, 4], "metric": "v"},
        {"bootstrap": "years", "replicates": 50, "versus": "poor", "indices": "kge,rmse"},
    ],
)
def test_a_dataframe_gives_the_commands_table(flows, run, options):
    typed = {k: ",".join(map(str, x)) if isinstance(x, list) else x for k, x in options.items()}
    expected, _ = run(flows, *(word for k, x in typed.items() for word in (flag(k), x)))
    found = gpuval.evaluate(flows.sample(frac=1, random_state=0), **QUICK, **options)
    pd.testing.assert_frame_equal(found.to_frame().set_index("model"), expected)
    assert "--" not in repr(found)


def test_the_terminal_the_notebook_and_the_report_say_the_same(cli, tmp_path):
    ran = cli("evaluate", FORECASTS, "--by", "site,issued", "--permutations", 199, "--seed", 1)
    found = gpuval.evaluate(FORECASTS, by=["site", "issued"], n_permutations=199, rng=1)
    assert worded(ran.out).startswith(repr(found))
    found.write_report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    site, issued = repr(found).split("The weakest:\n")[1].splitlines()[1].split()[:2]
    assert page.texts("article/h3")[1].startswith(f"site: {site}, issued: {issued},")
    assert f"<th>{site}</th>" in found._repr_html_()
    assert page.headline in repr(found)


def test_the_reports_call_repeats_the_run(flows, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "can_draw", lambda: False)
    options = {"n_permutations": 1e2, "months": np.array([4, 5]), "alpha": np.float32(0.1)}
    found = gpuval.evaluate(flows, predicted="good", rng=np.random.default_rng(1), **options)
    found.write_report(tmp_path / "report.html")
    call = ast.parse(Page(tmp_path / "report.html").texts("pre")[0], mode="eval").body
    again = gpuval.evaluate(flows, **{x.arg: ast.literal_eval(x.value) for x in call.keywords})
    pd.testing.assert_frame_equal(again.to_frame(), found.to_frame())
    assert again.seed == found.seed


def test_a_report_is_refused_once_its_input_has_changed(flows, tmp_path):
    flows.to_csv(path := tmp_path / "in.csv")
    found = gpuval.evaluate(path, **QUICK)
    flows.head(99).to_csv(path)
    with pytest.raises(InputError, match="changed"):
        found.write_report(tmp_path / "report.html")


@pytest.mark.parametrize("kind", [pd.Timestamp, np.datetime64, date.fromisoformat, pd.Period])
def test_a_bound_may_be_a_date(flows, kind):
    found = gpuval.read_pairs(flows, predicted="good", start=kind("2002-03-01"), end="2002-03-09")
    assert found["time"].tolist() == flows.loc["2002-03-01":"2002-03-09"].index.tolist()


def test_a_client_changes_nothing(flows):
    with ThreadPoolExecutor(2) as pool:
        shared = gpuval.evaluate(flows, adjust="max", client=pool, **QUICK)
    alone = gpuval.evaluate(flows, adjust="max", **QUICK)
    pd.testing.assert_frame_equal(shared.to_frame(), alone.to_frame())


def test_read_pairs_is_the_join(flows):
    pairs = gpuval.read_pairs(flows[["observed"]], {"a": flows["good"].iloc[::-2]})
    assert list(pairs) == ["model", "time", "observed", "predicted"]
    both = flows.iloc[::-2].sort_index()
    assert pairs["time"].tolist() == both.index.tolist()
    assert pairs[["observed", "predicted"]].values.tolist() == (
        both[["observed", "good"]].values.tolist()
    )


@pytest.mark.parametrize(("subset", "threshold"), [("low-flows", 0.1), ("peaks", 0.3)])
def test_a_float32_value_at_the_threshold_is_at_it(subset, threshold):
    observed = np.tile([0.1, 0.3, 0.05, 0.7, 0.2], 6)
    table = pd.DataFrame({"year": range(1990, 2020), "observed": observed, "predicted": observed})
    options = {"subset": subset, "threshold": threshold, "n_permutations": 9}
    options["separation"] = 1 if subset == "peaks" else None
    narrow = table.astype({"observed": "float32"})
    n = gpuval.evaluate(narrow, **options).to_frame()["n"].item()
    assert n == {"low-flows": 12, "peaks": 6}[subset]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_permutations": 0}, "n_permutations must be from 1"),
        ({"exceeds": 0}, 'without bootstrap=, such as bootstrap="water-years".'),
        ({"observed": "q"}, "observed="),
        ({"null": gpuval.nulls.Shift()}, "null takes text"),
        ({"alpha": "5%"}, "alpha must be a number"),
        ({"backend": "tpu"}, "backend must be one of"),
    ],
)
def test_errors_name_arguments(flows, options, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        gpuval.evaluate(flows, **QUICK | options)
    assert "--" not in str(raised.value)


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("Pass --observed q_obs.", 'Pass observed="q_obs".'),
        ("or pass --time none to take", 'or pass time="none" to take'),
        ("the period of --start and --end. It", "the period of start= and end=. It"),
        ("pass --missing -999.", "pass missing=-999."),
        ('Pass --time "day:dmy" or', 'Pass time="day:dmy" or'),
        ('"a --by b": use --log-epsilon 0.5, then', '"a --by b": use log_epsilon=0.5, then'),
        ("a--b.csv: --seed must", "a--b.csv: rng= must"),
    ],
)
def test_flags_become_arguments(flags, arguments):
    assert worded(flags) == arguments
