"""Sum problems that are hard on a screened kernel, and both engines' answers to them."""

from dataclasses import replace

import numpy as np

from gpuval.kernels import cuda
from gpuval.kernels.stream import Draws
from gpuval.kernels.sums import AGREEMENT, POWER, PRODUCT, SumProblem
from gpuval.permutation.engines import gather

TERMS = {
    "product": (PRODUCT, 1.0),
    "agreement": (AGREEMENT, 1.0),
    "distance": (POWER, 1.0),
    "root": (POWER, 0.5),
    "cube": (POWER, 3.0),
    "power": (POWER, 1.7),
}
DRAWS = Draws(seed=7, start=3, stop=78)


def close_calls(term, shapes, draws=DRAWS, arrange=None, values=None):
    """A problem per `(series, n)`, with thresholds that only float64 can tell from a drawn sum."""
    rng, (kind, exponent), problems = np.random.default_rng(1), TERMS.get(term, term), []
    for size, n in shapes:
        x, y = values(rng, size, n) if values else rng.normal(size=(2, size, n))
        weight = rng.random(size) * (kind == AGREEMENT)
        problem = SumProblem(kind, x, y, weight, weight, weight, exponent)
        sums = np.sort(np.concatenate(list(gather.sums([problem], draws, arrange))), axis=0)
        nudge = 1e-11 * abs(sums).max(axis=0) * rng.choice([-1, 1], size=(2, size))
        low, high = sums[[len(draws) // 4, -len(draws) // 3]] + nudge
        low[1::3], high[2::3] = -np.inf, np.inf
        problems.append(replace(problem, low=low, high=high))
    return problems


def moved(cupy, problems):
    names = ("x", "y", "weight", "low", "high")
    return [replace(p, **{k: cupy.asarray(getattr(p, k)) for k in names}) for p in problems]


def total(parts, draws):
    sizes, counts = zip(*parts, strict=True)
    assert sum(sizes) == len(draws)
    return sum(counts).tolist()


def assert_same_counts(cupy, problems, draws=DRAWS, arrange=None):
    expected = total(gather.counts(problems, draws, arrange), draws)
    assert total(cuda.counts(moved(cupy, problems), draws, arrange), draws) == expected
