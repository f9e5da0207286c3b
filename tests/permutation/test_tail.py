"""The tail bound, against enumeration and against drawing."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import gpuval
from gpuval.kernels.sums import AGREEMENT, POWER, PRODUCT, SumProblem, reaches
from gpuval.permutation import tail

KINDS = [
    (PRODUCT, 1, False),
    (PRODUCT, 1, True),
    (POWER, 1, False),
    (POWER, 3, False),
    (AGREEMENT, 1, False),
]


def problem_of(x, y, kind=PRODUCT, exponent=1, both_tails=False):
    """Its thresholds are the real order's sums."""
    x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    never = np.full(len(x), np.inf)
    problem = SumProblem(kind, x, y, np.linspace(0, 1, len(x)), -never, never, exponent)
    real = problem.terms(x.T, y.T.copy()).sum(axis=0)
    if kind == POWER:
        return replace(problem, low=real + 1e-12)
    if both_tails:
        return replace(problem, low=1e-12 - abs(real), high=abs(real) - 1e-12)
    return replace(problem, high=real - 1e-12)


def skilled(series, n, noise):
    """Skewed either way, and in every third series tied."""
    rng = np.random.default_rng(n)
    x = rng.normal(size=(series, n))
    x, y = np.exp([x, x + noise * rng.normal(size=x.shape)])
    x[1::4], y[1::4] = -x[1::4], -y[1::4]
    x[::3], y[::3] = x[::3].round(), y[::3].round()
    return x, y


def share_reaching(problem, orders):
    sums = problem.terms(problem.x.T, problem.y.T[orders]).sum(axis=1)
    return reaches(sums, problem.low, problem.high).mean(axis=0)


@pytest.mark.parametrize("kind", KINDS)
@np.errstate(all="ignore")
def test_the_bound_is_never_below_the_enumerated_p(kind):
    problem = problem_of(*skilled(120, 7, np.linspace(0, 2, 120)[:, None]), *kind)
    exact = share_reaching(problem, np.array(list(permutations(range(7)))))
    bound = np.exp(tail.log_bound(problem))
    assert (bound >= exact).all()
    assert bound.min() < 0.3


@pytest.mark.parametrize("kind", KINDS)
@np.errstate(all="ignore")
def test_the_bound_is_above_the_drawn_p_of_longer_series(kind):
    problem = problem_of(*skilled(24, 100, np.linspace(0.2, 2, 24)[:, None]), *kind)
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(100), (2000, 1)), axis=1)
    bound = np.exp(tail.log_bound(problem))
    assert (bound + 3 * np.sqrt(bound / 2000) >= share_reaching(problem, orders)).all()
    assert bound.min() < 1e-2


@pytest.mark.parametrize("kind", KINDS)
@np.errstate(all="ignore")
def test_a_row_has_one_bound_alone_or_padded_on_any_device(kind, put):
    short, long = (problem_of(*skilled(3, n, 0.4), *kind) for n in (150, 200))
    padded = replace(short, **{s: np.pad(getattr(short, s), [(0, 0), (0, 50)]) for s in "xy"})
    both = SumProblem.join([padded, long])
    arrays = {name: put(getattr(both, name)) for name in ("x", "y", "weight", "low", "high")}
    found = tail.log_bound(replace(both, **arrays, lengths=np.repeat([150, 200], 3)))
    assert found == pytest.approx([*tail.log_bound(short), *tail.log_bound(long)], abs=1e-5)


@pytest.mark.parametrize("metric", ["nse", "kge", "v", "e1", "d", "spearman"])
def test_a_series_that_is_not_permuted_has_the_count_that_drawing_gives(metric, monkeypatch):
    x, noise = np.random.default_rng(0).normal(size=(2, 12, 1500))
    spread = np.geomspace(0.1, 100, 12)[:, None]
    o, p = np.exp(x / 3), np.exp((x + spread * noise) / np.hypot(1, spread) / 3)
    o[::2, :40] = np.nan
    options = {"metric": metric, "n_permutations": 300, "rng": 2}
    drawn = gpuval.invalidation_test(o, p, **options)
    monkeypatch.setattr(tail, "_FEWEST_PAIRINGS", 0)
    spared = gpuval.invalidation_test(o, p, **options)
    assert not drawn.bounded.any()
    assert spared.bounded[:3].any()
    assert spared.count.any()
    assert (
        spared.to_frame().drop(columns="bounded").equals(drawn.to_frame().drop(columns="bounded"))
    )
    with ThreadPoolExecutor(2) as pool:
        shared = gpuval.invalidation_test(o, p, client=pool, **options)
    assert shared.to_frame().equals(spared.to_frame())


def test_only_the_plain_shuffle_is_bounded():
    o, p = (side[2] for side in skilled(3, 3000, 0.2))
    assert gpuval.invalidation_test(o, p, n_permutations=2000).bounded
    assert not gpuval.invalidation_test(o, p, n_permutations=2000, null="blocks:100").bounded
