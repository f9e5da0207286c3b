"""`method="sequential"`, against the draws themselves and against its exact distribution."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import gpuval
from gpuval.permutation import sequential

OWN = {"metric": lambda o, p: (o * p).sum(axis=-1), "greater_is_better": True}


def series(size=60, n=24):
    """Skill from none to high, with gaps."""
    o, noise = np.random.default_rng(1).normal(size=(2, size, n))
    p = noise + np.linspace(0, 1, size)[:, None] * o
    o[::3, :2] = np.nan
    return o, p


def stopped(o, p, **options):
    options = {"n_permutations": 3000, "rng": 5, "method": "sequential"} | options
    return gpuval.invalidation_test(o, p, **options)


def test_each_series_stops_at_the_first_look_that_the_rule_allows():
    o, p = series()
    full, early = stopped(o, p, method="random", return_null=True), stopped(o, p)
    running = np.cumsum(full.null_distribution >= full.statistic[:, None], axis=1)
    m = np.array([32, 64, 128, 256, 512, 1024, 2048, 3000])
    sure = (m + 1) * stats.binom.pmf(running[:, m - 1], m, 0.05) <= 1e-6
    drawn = m[np.argmax(sure | (m == 3000), axis=1)]
    assert early.n_permutations.tolist() == drawn.tolist()
    assert early.count.tolist() == running[np.arange(60), drawn - 1].tolist()
    assert early.verdict.tolist() == full.verdict.tolist()
    assert {32, 512, 3000} <= set(drawn.tolist())


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.3])
def test_p_is_valid_at_every_level(alpha):
    """Under the null the draws are Pólya's urn, which gives the chance of each outcome exactly."""
    k, alive, chances, pvalues = 2500, np.ones(1), [], []
    for m in range(1, k + 1):
        hit = alive * np.arange(1, m + 1) / (m + 1)
        alive = np.append(alive - hit, 0) + np.append(0, hit)
        if m in sequential.looks(k):
            passes, fails = sequential.limits(m, alpha)
            count = np.arange(m + 1)
            ends = (count <= passes) | (count >= fails) | (m == k)
            chances.append(alive[ends])
            pvalues.append(sequential.pvalue(count[ends], np.full(ends.sum(), m), alpha))
            alive[ends] = 0
    chances, pvalues = np.concatenate(chances), np.concatenate(pvalues)
    order = np.argsort(pvalues)
    assert chances.sum() == pytest.approx(1)
    assert (np.cumsum(chances[order]) <= pvalues[order] + sequential.RISK).all()
    assert chances[pvalues <= alpha].sum() == pytest.approx(alpha, abs=1 / k)


@pytest.mark.parametrize(
    "options",
    [{}, {"null": "blocks:2"}, {"null": gpuval.nulls.Auto()}, OWN],
    ids=["shuffle", "blocks", "strict", "rescored"],
)
def test_one_answer_alone_on_workers_and_with_kernels(options, tuned, portable):
    o, p = series(12)
    whole = portable(stopped, o, p, **options).to_frame()
    with ThreadPoolExecutor(2) as pool:
        assert stopped(o, p, client=pool, **options).to_frame().equals(whole)
    assert stopped(o, p, **options).to_frame().equals(whole)
    alone = stopped(o[9], p[9], **options)
    assert (alone.pvalue, alone.n_permutations) == (whole.pvalue[9], whole.n_permutations[9])
    assert whole.n_permutations.nunique() > 1


def test_short_series_are_still_enumerated_and_bad_ones_set_aside():
    o, p = series(3)
    o[0], o[1, 6:] = np.nan, np.nan
    result = stopped(o, p)
    assert result.n_permutations[:2].tolist() == [0, 720]
    assert result.verdict[0] == "undetermined"
    assert result.pvalue[1] == result.pvalue_upper[1] == result.count[1] / 720


@pytest.mark.parametrize("option", [{"adjust": "holm"}, {"adjust": "max"}, {"return_null": True}])
def test_what_needs_every_draw_is_refused(option):
    with pytest.raises(ValueError, match=f'"sequential" cannot go with {next(iter(option))}'):
        stopped(*series(), **option)
