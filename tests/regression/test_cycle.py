import numpy as np
import pandas as pd
import pytest

from gpuval.backend import to_host
from gpuval.regression import cycle, validation_tests

TIMES = np.repeat(np.arange(1.0, 17), 2)
VALUES = TIMES + np.tile([-1.0, 1.0], 16) + np.random.default_rng(0).normal(0, 0.2, 32)


def test_a_period_joins_the_fit_only_if_it_passes(put):
    values = np.stack([VALUES, VALUES + 20 * ((TIMES > 10) & (TIMES <= 13))])
    result = cycle(put(TIMES), put(values), cutoffs=[7, 10, 13])
    frame = result.to_frame()
    assert frame["cutoff"].tolist() == [7, 10, 13] * 2
    assert frame["n_fit"].tolist() == [14, 20, 26, 14, 20, 20]
    assert (frame["verdict"] == "invalidated").tolist() == [0, 0, 0, 0, 1, 0]
    assert result.verdict.tolist() == ["not invalidated", "invalidated"]
    assert "left out of the fit" in frame["notes"].iloc[-1]
    by_hand = validation_tests(TIMES[:20], values[1, :20], TIMES[26:], values[1, 26:])
    np.testing.assert_allclose(to_host(result.periods[2].xbar.low)[1], by_hand.xbar.low)


def test_a_period_that_cannot_be_tested_joins_the_fit_with_a_note():
    result = cycle(TIMES, VALUES, cutoffs=[1, 8, 99])
    assert [x.verdict for x in result.periods] == [
        "undetermined",
        "not invalidated",
        "undetermined",
    ]
    assert (result.periods[1].fit.n, result.n_tested) == (16, 1)
    assert "could not be tested" in result.periods[1].notes


def test_a_date_as_cutoff_means_the_whole_day():
    dates = pd.Timestamp("2020-01-01 15:00") + pd.to_timedelta(TIMES - 1, unit="D")
    assert cycle(dates, VALUES, cutoffs="2020-01-10").periods[0].fit.n == 20
    assert cycle(dates, VALUES, cutoffs="2020-01-10T12:00").periods[0].fit.n == 18


def test_a_time_on_the_cutoff_up_to_rounding_is_fitted():
    assert cycle(TIMES * 0.1, VALUES, cutoffs=0.3).periods[0].fit.n == 6


@pytest.mark.parametrize(
    ("cutoffs", "message"),
    [
        ([9, 5], "rising order"),
        ([], "rising order"),
        ("2020-01-01", "dates"),
        (99, "no new values"),
    ],
)
def test_bad_cutoffs(cutoffs, message):
    with pytest.raises(ValueError, match=message):
        cycle(TIMES, VALUES, cutoffs=cutoffs)
