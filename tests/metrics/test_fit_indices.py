from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gpuval import fit_indices
from gpuval.backend import to_host
from tests.metrics.reference import ALL, index

RNG = np.random.default_rng(0)
OBSERVED = np.round(RNG.gamma(2, size=(6, 50)), 1)
PREDICTED = np.round(np.linspace(0, 2, 6)[:, None] * OBSERVED + RNG.gamma(2, size=(6, 50)), 1)


def test_every_index_equals_its_formula_on_the_complete_pairs(put):
    observed, predicted = OBSERVED.copy(), PREDICTED.copy()
    observed[1, :5], predicted[1, 3:9], predicted[2, 7] = np.nan, np.nan, -np.inf
    result = fit_indices(put(observed), put(predicted), metrics=ALL)
    assert type(result.n) is type(put([1]))
    frame = result.to_frame()
    for (_, row), o, p in zip(frame.iterrows(), observed, predicted, strict=True):
        o, p = o[np.isfinite(o + p)], p[np.isfinite(o + p)]
        line = stats.linregress(o, p)
        expected = [len(o), *(index(name, o, p) for name in ALL), line.slope, line.intercept]
        assert row.iloc[:-2].tolist() == pytest.approx(expected, rel=1e-11)
        assert row["spearman"] == pytest.approx(stats.spearmanr(o, p).statistic)


def test_a_series_scores_the_same_to_the_last_bit_in_any_batch():
    observed, predicted = RNG.gamma(2, size=(2, 30, 9001))
    observed[::2, 100:400] = np.nan
    whole = fit_indices(np.asfortranarray(observed), predicted, metrics=ALL).to_frame()
    for row in (4, 7):
        padded = [np.append(side[row], [np.nan] * 9) for side in (observed, predicted)]
        assert (
            fit_indices(*padded, metrics=ALL).to_frame().iloc[0].tolist()
            == whole.iloc[row].tolist()
        )


@pytest.mark.parametrize("scatter", [0.1, 0.5, 2])
def test_the_v_papers_identities_for_unbiased_models(scatter):
    observed, noise = OBSERVED[0], PREDICTED[0]
    residual = noise - np.polyval(np.polyfit(observed, noise, 1), observed)
    fit = fit_indices(observed, observed + scatter * residual, metrics=ALL)
    r2 = fit["r2"]
    assert (fit.slope, fit.intercept) == pytest.approx((1, 0), abs=1e-12)
    expected = [2 - 1 / r2, r2**2, 2 * r2 - 1, r2, 2 * r2 / (1 + r2)]
    assert [fit[name] for name in ("nse", "v", "c2m", "wr2", "ccc")] == pytest.approx(expected)


def test_v_is_below_e_exactly_for_good_fits():
    observed, noise = np.random.default_rng(1).normal(size=(2, 3000, 12))
    fit = fit_indices(observed, observed + noise * np.linspace(0.05, 3, 3000)[:, None], metrics=ALL)
    below = fit["v"] < fit["nse"]
    assert 0.1 < below.mean() < 0.9
    assert (below == (fit["nse"] > 1 - np.sqrt(1 - fit["r2"]))).all()
    assert ((fit["v"] >= 0) & (fit["v"] <= 1)).all()


UP = np.arange(1, 101)


@pytest.mark.parametrize(
    ("observed", "predicted", "metric", "expected", "note"),
    [
        (np.arange(10), np.arange(10)[::-1], "v", 0.2, "r < 0"),
        (UP, UP[::-1], "nse", -3, ""),
        (UP, UP[::-1], "r2", 1, "r < 0"),
        (UP, -2 * UP, "wr2", 0.5, "r < 0"),
        (UP, 50.5 + 1e-9 * (UP - 50.5), "v", 0.5, "slope near 0"),
        (UP, 0 * UP + 7, "v", 0, "predictions are constant"),
        (UP, 0 * UP + 7, "r", np.nan, "predictions are constant"),
        ([0.1, 0.1, 0.1], [0.2, 0.1, 0.1], "nse", np.nan, "observations are constant"),
        ([0.3, 0.1 + 0.2, 0.3], [0.2, 0.1, 0.1], "e1", np.nan, "observations are constant"),
        (np.uint8([0, 1]), np.uint8([16, 17]), "rmse", 16, ""),
        ([1, 2, 3, 4], [2, 3, 4, 5], "pbias", 40, ""),
        ([-0.3, 0.1, 0.2], [1, 2, 3], "pbias", np.nan, "observed mean is 0"),
        ([1, 2, 4], [-0.3, 0.1, 0.2], "kge2012", np.nan, "predicted mean is 0"),
        ([0, 0, 0, 1], [1, 2, 3, 4], "spearman", 0.6**0.5, ""),
        (
            [0, 1, 2],
            [1, 1, 2],
            "log_nse",
            index("nse", np.log([0.01, 1.01, 2.01]), np.log([1.01, 1.01, 2.01])),
            "",
        ),
        ([0, 1, 2], [-1, 1, 2], "log_nse", np.nan, "negative values"),
        ([1, np.nan, 3, 4], [1, 2, np.nan, 5], "mae", 0.5, ""),
        (np.ma.masked_equal([1, -9999, 3], -9999), [1, 2, 4], "bias", 0.5, ""),
        ([np.nan, 1], [1, np.nan], "rmse", np.nan, "no complete pairs"),
        ([1, 2, 3], [1e300, 0, 0], "nse", np.nan, "overflows"),
    ],
)
def test_edge_cases(observed, predicted, metric, expected, note):
    result = fit_indices(observed, predicted, metrics=[metric])
    assert result[metric] == pytest.approx(expected, nan_ok=True)
    assert note in result.notes if note else result.notes == ""


def test_log_epsilon_can_be_set():
    result = fit_indices(OBSERVED, PREDICTED, metrics="log_nse", log_epsilon=1)
    np.testing.assert_allclose(
        result["log_nse"], index("nse", np.log1p(OBSERVED), np.log1p(PREDICTED))
    )


@pytest.mark.parametrize("scale", [1e-250, 1e-9, 1e9, 1e250])
def test_units_change_only_the_indices_that_have_them(scale):
    metrics = [*ALL, "e40"]
    scaled = fit_indices(OBSERVED * scale, PREDICTED * scale, metrics=metrics)
    plain = fit_indices(OBSERVED, PREDICTED, metrics=metrics)
    for name in metrics:
        unit = scale if name in ("rmse", "mae", "bias") else 1
        np.testing.assert_allclose(scaled[name], plain[name] * unit, rtol=1e-9)


@pytest.mark.parametrize(
    ("offset", "dtype"), [(1e9, np.float64), (1e13, np.float64), (1e4, np.float32)]
)
def test_cancellation_costs_no_digits(offset, dtype, put):
    observed, predicted = ((side[3] + offset).astype(dtype) for side in (OBSERVED, PREDICTED))
    o, p = (np.array([Fraction(float(x)) for x in side]) for side in (observed, predicted))
    do, dp = o - o.sum() / len(o), p - p.sum() / len(p)
    expected = [1 - ((o - p) ** 2).sum() / (do @ do), (do @ dp) ** 2 / (do @ do) / (dp @ dp)]
    result = fit_indices(put(observed), put(predicted), metrics=["nse", "r2"])
    found = [float(to_host(result[name])) for name in ("nse", "r2")]
    assert found == pytest.approx([float(x) for x in expected], rel=1e-13)


def test_series_are_paired_by_label():
    observed = pd.Series(OBSERVED[0], pd.date_range("2000", periods=50))
    result = fit_indices(observed, observed[::-1][:40])
    assert (result["nse"], result.n) == (1, 40)
    with pytest.raises(ValueError, match=r"2000-01-01 00:00:00 .* 2000-01-01 12:00:00"):
        fit_indices(observed, observed.shift(12, freq="h"))
    with pytest.raises(ValueError, match="more than once"):
        fit_indices(observed, pd.concat([observed, observed]))


@pytest.mark.parametrize(
    ("observed", "predicted", "error", "message"),
    [
        (np.ones((5, 1)), np.ones(5), ValueError, r"\(5, 1\).*\(5,\)"),
        (np.ones((2, 5)), np.ones((3, 5)), ValueError, r"broadcast.*\(2, 5\).*\(3, 5\)"),
        (1.0, [1, 2], ValueError, "observed must be a series"),
        ([1, 2], ["1", "Ice"], TypeError, "predicted .* real numbers"),
        ([1j, 2], [1, 2], TypeError, "observed .* real numbers"),
        ([[1, 2], [3]], [1, 2], TypeError, "rectangular"),
    ],
)
def test_bad_input_names_the_cause(observed, predicted, error, message):
    with pytest.raises(error, match=message):
        fit_indices(observed, predicted)


def test_real_daily_flows_match_their_answer_keys(data):
    flows = pd.read_csv(data / "daily-flow/01030500.csv")
    result = fit_indices(flows.obs, flows.sim, metrics=["nse", "kge"])
    assert (result["nse"], result["kge"]) == pytest.approx((0.5541233673, 0.7499224596), abs=1e-10)
