import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gpuval import binomial
from gpuval.backend import to_host


@pytest.mark.parametrize("bins", ["distinct", 10])
def test_the_published_tampere_figures(data, put, bins):
    table = pd.read_csv(data / "probability" / "tampere.csv")
    chance = put(table["p24_cat1"] + table["p24_cat2"])
    row = binomial.reliability(put(table["obs"]), chance, threshold=0.2, bins=bins).to_frame()
    columns = ["n", "brier", "reliability", "resolution", "uncertainty"]
    assert row[columns].round(3).iloc[0].tolist() == [346, 0.144, 0.025, 0.060, 0.179]


@pytest.mark.parametrize("bins", [1, 7, [0, 0.05, 0.5, 1]])
def test_classes_and_parts_follow_their_definitions(put, bins):
    rng = np.random.default_rng(3)
    p = rng.random(500)
    o = (rng.random(500) < p**2).astype(float)
    result = binomial.reliability(put(o), put(p), bins=bins)
    edges = np.linspace(0, 1, bins + 1) if isinstance(bins, int) else bins
    classes = pd.DataFrame({"p": p, "o": o}).groupby(np.digitize(p, edges))
    p_k, o_k = classes.transform("mean").to_numpy().T
    within = np.mean(2 * (p - p_k) * (o - o_k) - (p - p_k) ** 2)
    expected = {
        "brier": np.mean((p - o) ** 2),
        "reliability": np.mean((p_k - o_k) ** 2),
        "resolution": np.mean((o_k - o.mean()) ** 2) + within,
        "within_class": within,
        "uncertainty": o.var(),
        "brier_skill": 1 - np.mean((p - o) ** 2) / o.var(),
    }
    assert {x: float(to_host(getattr(result, x))) for x in expected} == pytest.approx(expected)

    tails = []
    for row, (_, inside) in zip(result.classes.to_frame().itertuples(), classes, strict=True):
        k, n, mean = int(inside["o"].sum()), len(inside), inside["p"].mean()
        low, high = stats.binomtest(k, n).proportion_ci()
        assert (row.n, row.events, row.low, row.high) == pytest.approx((n, k, low, high))
        assert row.off == (not low <= mean <= high)
        tails += [stats.binomtest(k, n, mean, side).pvalue for side in ("less", "greater")]
    assert to_host(result.calibration_pvalue) == pytest.approx(min(tails) * len(tails))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_does_not_move_a_probability_to_another_class(dtype):
    p = np.array([0.1 + 0.2, 0.3, 0.7 - 0.4, 0.7, 1 - 0.7 - 0.3, 0, 1 + 2e-16], dtype)
    o = [1, 0, 0, 1, 0, 0, 1]
    assert binomial.reliability(o, p).classes.n.tolist() == [2, 0, 0, 3, 0, 0, 0, 1, 0, 1]
    assert binomial.reliability(o, p, bins="distinct").classes.n.tolist() == [2, 3, 1, 1]


def test_calibrated_forecasts_are_seldom_called_off_and_biased_ones_are():
    rng = np.random.default_rng(0)
    p = rng.random((1000, 300))
    draws = rng.random(p.shape)
    assert (binomial.reliability(draws < p, p).calibration_pvalue <= 0.05).mean() < 0.05
    assert all("more than chance" in x for x in binomial.reliability(draws < p / 2, p).notes)


def test_one_class_only():
    result = binomial.reliability([1, 1, 1], [1, 1, 1])
    assert (result.brier, result.n_off) == (0, 0)
    assert np.isnan(result.brier_skill)
    assert "skill is undefined" in result.notes


@pytest.mark.parametrize("bins", [4, "distinct"])
def test_a_bad_series_leaves_the_others_alone(put, bins):
    o = put([0, 1, 1, 0])
    p = np.array([[0.1, 0.8, 0.8, 0.3], [10, 80, 80, 30], [np.nan] * 4, [0.5, 0.5, 0.9, 0.2]])
    result = binomial.reliability(o, put(p), bins=bins)
    alone = binomial.reliability(o, put(p[0]), bins=bins)
    pd.testing.assert_frame_equal(result.to_frame()[:1], alone.to_frame())
    assert "10 at position 0: if these are percentages" in result.notes[1]
    assert result.notes[2] == "no complete pairs"
    assert np.isnan(to_host(result.brier)[1:3]).all()


def test_tied_games_are_refused(data):
    games = pd.read_csv(data / "probability" / "nfl_games.csv")
    with pytest.raises(ValueError, match=r"0\.5 at index 145"):
        binomial.reliability(games["prob1_outcome"], games["prob1"])


@pytest.mark.parametrize("bins", [0, 2.5, [0.1, 1], [0, 0.5], [0, 0.6, 0.4, 1], [0, 50, 100], "x"])
def test_bad_bins(bins):
    with pytest.raises(ValueError, match="bins must be"):
        binomial.reliability([1, 0], [0.9, 0.1], bins=bins)
