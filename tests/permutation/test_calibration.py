"""`bench.calibration` on shorter series."""

from dataclasses import replace

import numpy as np
import pytest

from bench.calibration import cases
from bench.calibration.synthetic import record
from bench.calibration.trials import Trial
from gpuval import invalidation_test
from gpuval.nulls import Blocks, Shift, Within

DAYS, MONTHS = record(10, "D"), record(20, "M")
BOTH, INDEPENDENT, PERSISTENT, SEASONAL = (
    replace(getattr(cases, name).process, skill=0)
    for name in ("BOTH", "INDEPENDENT", "PERSISTENT", "SEASONAL")
)
SHORT_PERSISTENT = replace(PERSISTENT, dates=DAYS[:800], phi=0.7)
MONTHLY_BOTH = replace(BOTH, dates=MONTHS, phi=0.6)
CASES = {
    "shuffle": replace(INDEPENDENT, dates=MONTHS[:100]),
    "within:month": replace(SEASONAL, dates=MONTHS[:100]),
    "blocks:100": SHORT_PERSISTENT,
    "shift": replace(SHORT_PERSISTENT, dates=DAYS[:200]),
    "years": MONTHLY_BOTH,
}


@pytest.mark.parametrize("null", CASES)
def test_level_and_power(null):
    passed, warned = Trial(null).rates(CASES[null], 4000)
    assert 0.035 <= passed <= 0.065
    assert warned < 0.03
    assert Trial(null).rates(replace(CASES[null], skill=0.5), 500)[0] > 0.9


@pytest.mark.parametrize(
    ("null", "gaps"), [("years", "observed"), ("years", "shared"), ("shift", "each")]
)
def test_level_with_gaps(null, gaps):
    assert 0.035 <= Trial(null).rates(replace(CASES[null], gaps=gaps), 2000)[0] <= 0.065


@pytest.mark.parametrize(
    ("process", "null"),
    [
        (SHORT_PERSISTENT, "shuffle"),
        (SEASONAL, "shuffle"),
        (replace(BOTH, dates=DAYS[:800], phi=0.7), "within:month"),
        (replace(BOTH, dates=DAYS[:800], phi=0.7), "blocks:10"),
        (SEASONAL, "shift"),
    ],
)
def test_the_wrong_null_passes_too_many_and_says_so(process, null):
    passed, warned = Trial(null).rates(process, 500)
    assert passed > 0.12
    assert warned > 0.95


@pytest.mark.parametrize("null", [Blocks(5), Shift(), Within(np.arange(240) // 60)])
def test_warnings_reach_the_right_series_on_any_device(null, put):
    values = np.concatenate([INDEPENDENT.draw(2, 0), SEASONAL.draw(2, 0)], axis=1)
    values[0, ::2, 7] = np.nan
    notes = invalidation_test(*map(put, values), null=null, n_permutations=99).notes
    assert ['null="auto"' in note for note in notes] == [False, False, True, True]


@pytest.mark.parametrize("null", ["blocks:100", "shift"])
@pytest.mark.parametrize("years", [2, 3])
def test_short_seasonal_records_are_warned_of(null, years):
    assert Trial(null).rates(replace(BOTH, dates=record(years, "D")), 100)[1] > 0.97


def test_small_groups_are_not_taken_for_persistence():
    null = Within(np.arange(240) // 2)
    assert not any(invalidation_test(*INDEPENDENT.draw(100, 0), null=null, n_permutations=99).notes)


@pytest.mark.parametrize(
    "name",
    [
        "yearly, 30 years, trend, gaps",
        "monthly, 20 years, step",
        "daily, 2 years, skewed",
        "daily, 3 years, weekly cycle",
        "daily, 3 years, irregular samples",
        "daily, 10 years, peaks",
        "hourly, 30 days, daily cycle",
    ],
)
def test_the_strict_test_holds_its_level_where_the_shuffle_does_not(name):
    [case] = (x for x in cases.STRICT if x.name == name)
    strict, idle = Trial("auto", case.use), replace(case.process, skill=0)
    assert strict.rates(idle, 1500)[0] <= 0.065
    assert Trial("shuffle", case.use).rates(idle, 400)[0] > 0.065
    assert strict.rates(case.process, 200)[0] > 0.12


def test_whole_years_warn_of_a_shared_trend():
    passed, warned = Trial("years").rates(replace(MONTHLY_BOTH, trend=3), 200)
    assert min(passed, warned) > 0.9
