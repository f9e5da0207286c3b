"""`bench.null_calibration` on shorter series."""

from dataclasses import replace

import numpy as np
import pytest

from bench import null_calibration
from bench.null_calibration import record
from gpuval import invalidation_test
from gpuval.nulls import Blocks, Shift, Within

DAYS, MONTHS = record(10, "D"), record(20, "M")
BOTH, INDEPENDENT, PERSISTENT, SEASONAL = (
    replace(getattr(null_calibration, name), skill=0)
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
    passed, warned = CASES[null].rates(null)
    assert 0.035 <= passed <= 0.065
    assert warned < 0.03
    assert replace(CASES[null], skill=0.5).rates(null, 500)[0] > 0.9


@pytest.mark.parametrize(
    ("null", "gaps"), [("years", "observed"), ("years", "shared"), ("shift", "each")]
)
def test_level_with_gaps(null, gaps):
    assert 0.035 <= replace(CASES[null], gaps=gaps).rates(null, 2000)[0] <= 0.065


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
    passed, warned = process.rates(null, 500)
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
    assert replace(BOTH, dates=record(years, "D")).rates(null, 100)[1] > 0.97


def test_small_groups_are_not_taken_for_persistence():
    null = Within(np.arange(240) // 2)
    assert not any(invalidation_test(*INDEPENDENT.draw(100, 0), null=null, n_permutations=99).notes)
