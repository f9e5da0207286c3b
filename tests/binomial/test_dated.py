"""Forecasts in time: the strict test, and intervals that allow for dependence."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special

from gpuval import binomial
from gpuval.backend import to_host
from gpuval.binomial.dependence import NARROW
from gpuval.boundary.notes import having

DAYS = np.arange("2001-01-01", "2007-01-01", dtype="datetime64[D]")
SEASONS = 1.5 * np.sin(np.arange(len(DAYS)) * 2 * np.pi / 365.25)
STRICT = ["strict_null", "strict_pvalue", "strict_verdict"]


def persistent(seed, size, phi=0.8):
    noise = np.random.default_rng(seed).normal(size=(size, len(DAYS)))
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise)


@pytest.fixture(scope="module")
def floods():
    flow = SEASONS + persistent(1, 1)[0]
    skilful, seasonal = flow + 0.5 * persistent(2, 1)[0], SEASONS + persistent(3, 1)[0]
    events = {"obs": flow > 2, "skilful": skilful > 2, "seasonal": seasonal > 2}
    return pd.DataFrame(
        events | {"chance": special.ndtr((skilful + seasonal) / 2 - 2)}, pd.Index(DAYS, name="date")
    )


def test_seasons_pass_fishers_test_and_not_the_strict_one():
    observed, other = SEASONS + persistent(1, 100), SEASONS + persistent(2, 100)
    found = binomial.verify(observed, other, threshold=1.5, dates=DAYS, rng=1)
    assert (found.verdict == "not invalidated").all()
    assert (found.strict_verdict == "not invalidated").mean() < 0.1
    chances = binomial.reliability(observed > 1.5, special.ndtr(other - 1.5), dates=DAYS, rng=1)
    assert (chances.strict_verdict == "not invalidated").mean() < 0.1


def test_skill_passes_alone_or_in_a_batch_with_any_kind_of_dates(floods, put):
    alone = binomial.verify(floods["obs"], floods["seasonal"], rng=1)
    sides = floods["obs"].to_numpy(float), floods[["seasonal", "skilful"]].to_numpy(float).T
    batch = binomial.verify(*map(put, sides), dates=DAYS, rng=1)
    assert to_host(batch.strict_pvalue)[0] == alone.strict_pvalue
    assert list(batch.strict_verdict) == ["invalidated", "not invalidated"]
    assert list(alone.to_frame())[-4:] == ["notes", *STRICT]


def test_without_dates_there_are_no_strict_columns_but_advice(floods):
    found = binomial.verify(floods["obs"].to_numpy(), floods["seasonal"].to_numpy())
    assert (found.strict_verdict, list(found.to_frame())[-1]) == (None, "notes")
    assert "pass dates=" in found.notes


def test_cases_that_share_a_time_keep_their_other_results():
    found = binomial.verify([1, 0, 1, 0], [1, 0, 0, 0], dates=DAYS[[0, 0, 1, 1]])
    assert (found.hits, found.strict_verdict) == (1, "undetermined")
    assert "share a time" in found.notes


@pytest.mark.parametrize(("phi", "noted", "plain"), [(0, 0, 0.95), (0.9, 1, 0.65)])
def test_dependent_intervals_cover_the_truth(phi, noted, plain):
    """Two normal values with a correlation of 0.8 agree in sign with a known chance."""
    flow, truth = persistent(1, 300, phi), 0.5 + np.arcsin(0.8) / np.pi
    pair = flow > 0, 0.8 * flow + 0.6 * persistent(2, 300, phi) > 0
    narrow, wide = (binomial.verify(*pair, dependent=x) for x in (False, True))
    covered = [
        np.mean((x.correct.low <= truth) & (truth <= x.correct.high)) for x in (narrow, wide)
    ]
    assert covered[0] == pytest.approx(plain, abs=0.08)
    assert covered[1] > 0.92
    assert having(narrow._notes, NARROW.code).mean() == pytest.approx(noted, abs=0.02)
    assert not having(wide._notes, NARROW.code).any()


@pytest.mark.parametrize("flags", [["--forecast", "skilful"], ["--probability", "chance"]])
def test_the_command_finds_the_dates_in_any_order(floods, cli, tmp_path, flags):
    file, out = tmp_path / "in.csv", tmp_path / "out.csv"
    floods.sample(frac=1, random_state=0).to_csv(file)
    ran = cli("verify", file, *flags, "--seed", 1, "-o", out)
    assert "more than the calendar" in ran.out.splitlines()[2]
    assert "pass --dependent" in ran.out
    score = binomial.verify if flags[1] == "skilful" else binomial.reliability
    expected = score(floods["obs"], floods[flags[1]], rng=1).to_frame()[STRICT]
    assert pd.read_csv(out)[STRICT].iloc[0].tolist() == pytest.approx(expected.iloc[0].tolist())
    cli("verify", file, *flags, "--time", "none", "--where", "obs=True", "-o", out)
    assert set(STRICT).isdisjoint(pd.read_csv(out))
    assert pd.read_csv(out)["n"].item() == floods["obs"].sum()


@pytest.mark.parametrize("flag", ["--forecast", "--probability"])
def test_a_long_series_does_not_pad_the_others(cli, tmp_path, flag):
    site, rng = np.repeat(np.arange(401), [*[12] * 400, 12_000]), np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(len(site), 2)), columns=["obs", "f"])
    table.assign(site=site).to_csv(tmp_path / "in.csv", index=False)
    command = "verify", tmp_path / "in.csv", flag, "f", "-o", tmp_path / "out.csv"
    cli(*command, "--where", "site=7,400")
    alone = pd.read_csv(tmp_path / "out.csv")
    tracemalloc.start()
    cli(*command)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 401 * 12_000 * 8  # one padded array
    found = pd.read_csv(tmp_path / "out.csv").iloc[[7, 400]].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, alone)
