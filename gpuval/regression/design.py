"""A sampling design, and how often its tests reject in simulated fitting and validation data.

The tests see the fitting data only through β̂ and s, so a run draws those two from their exact
distributions, at a cost that does not depend on the number of fitting points. With σ = 1 and
X = QR, the errors of prediction are xR⁻¹z for one standard normal z, and s² is χ²(ν)/ν. Neither
depends on the true coefficients.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, get_args

import numpy as np

from gpuval.backend import Array, Backend, progress, tile_size, to_host
from gpuval.boundary import Layout
from gpuval.errors import InputError
from gpuval.hints import SurveillanceTest
from gpuval.linalg import least_squares, masked_mean
from gpuval.regression import times as time_axis
from gpuval.regression.limits import f_limit, prediction_scale, t_limit
from gpuval.regression.model import design_fault, predictors
from gpuval.regression.replicates import find_replicates
from gpuval.regression.samples import Points, pair_samples, read_sample

TESTS = get_args(SurveillanceTest)
Change: TypeAlias = tuple[float, float]
"""The new population's mean shift in σ, and its standard deviation over σ."""
Rejects: TypeAlias = Callable[[float, float], Array]
"""Which runs reject under a change."""


@dataclass(frozen=True)
class SamplingDesign:
    """`root` is xR⁻¹ and `counts` is m, for each distinct new time. `df` is ν, that of s."""

    root: np.ndarray
    counts: np.ndarray
    df: int

    @property
    def df_within(self) -> int:
        return int((self.counts - 1).sum())

    def allows(self, test: str) -> bool:
        return test == "individuals" or self.df_within > 0


class UnusableDesign(InputError):
    """The fitting times cannot give a model and an s."""


def read_times(
    fit_times: Any, new_times: Any, fit_covariates: Any, new_covariates: Any
) -> tuple[Points, Points]:
    """One design's fitting and new points, as a batch of one on the host."""
    fit = _read_side("fit_", fit_times, fit_covariates)
    return pair_samples(fit, _read_side("new_", new_times, new_covariates), "numpy")[:2]


def build_design(fit: Points, new: Points, degree: int) -> SamplingDesign:
    centre = masked_mean(fit.times, fit.present())
    known, wanted = predictors(fit, centre, degree)[0], predictors(new, centre, degree)[0]
    dependent = least_squares(known, fit.values[0]).dependent
    if fault := design_fault(fit, len(known), dependent, centre[0], degree):
        raise UnusableDesign(f"This design cannot be tested: {fault}.")
    X, x = (np.insert(rows - known.mean(axis=0), 0, 1, axis=1) for rows in (known, wanted))
    root = np.linalg.solve(np.linalg.qr(X).R.T, x.T).T
    sets = find_replicates(new)
    one_of_each = sets.order[0, sets.last[0]]
    return SamplingDesign(root[one_of_each], sets.counts[0].astype(np.int64), len(X) - X.shape[1])


@dataclass(frozen=True)
class Simulation:
    """Each random quantity has a stream of its own, drawn on the host run after run.

    So the answer depends on the seed alone, not on the backend or on how the runs are cut up.
    """

    alpha: float
    runs: int
    seed: int
    backend: Backend
    stream: tuple[int, ...] = ()  # tells apart independent simulations under one seed

    def rates(self, design: SamplingDesign, test: str, changes: Sequence[Change]) -> np.ndarray:
        """The share of runs that reject under each change. All changes share the same draws."""
        xp = self.backend.xp
        seeds = np.random.SeedSequence(self.seed, spawn_key=self.stream)
        fits, scales, values, spreads = np.random.default_rng(seeds).spawn(4)
        per_run = int(design.counts.sum()) if test == "individuals" else len(design.counts)
        tile = max(tile_size(self.backend.asarray([0.0])) // (per_run + design.root.shape[1]), 1)
        rejections = np.zeros(len(changes), dtype=np.int64)
        for start in range(0, self.runs, tile):
            runs = min(tile, self.runs - start)
            s = self.backend.asarray(np.sqrt(scales.chisquare(design.df, runs) / design.df))
            tests = []
            if test != "s":
                tests.append(self._limit_test(design, test == "individuals", s, fits, values))
            if test in ("s", "xbar/s"):
                tests.append(self._spread_test(design, s, spreads))
            for i, change in enumerate(changes):
                rejected = xp.any(xp.stack([rejects(*change) for rejects in tests]), axis=0)
                rejections[i] += to_host(xp.count_nonzero(rejected))
            progress.report("Simulating", (start + runs) / self.runs)
        return rejections / self.runs

    def standard_error(self, rate: Any) -> Any:
        return np.sqrt(rate * (1 - rate) / self.runs)

    def _limit_test(
        self,
        design: SamplingDesign,
        singly: bool,
        s: Array,
        fits: np.random.Generator,
        values: np.random.Generator,
    ) -> Rejects:
        put, xp, runs = self.backend.asarray, self.backend.xp, s.shape[0]
        root = np.repeat(design.root, design.counts, axis=0) if singly else design.root
        m = np.ones(len(root)) if singly else design.counts
        scale = prediction_scale(m, (root**2).sum(axis=1))
        # Points run down and runs across, so that each operation is one long row.
        reach = put(t_limit(self.alpha, len(root), design.df) * scale)[:, None] * s
        z = put(fits.standard_normal((runs, root.shape[1])).T.copy())
        # Not a matrix product, whose rounding would depend on the library and the tile.
        predicted = sum(put(root[:, j : j + 1]) * z[j, :] for j in range(root.shape[1]))
        noise = put((values.standard_normal((runs, len(root))) / np.sqrt(m)).T.copy())
        return lambda shift, ratio: xp.any(
            xp.abs(shift + ratio * noise - predicted) > reach, axis=0
        )

    def _spread_test(
        self, design: SamplingDesign, s: Array, spreads: np.random.Generator
    ) -> Rejects:
        df = design.df_within
        statistic = self.backend.asarray(spreads.chisquare(df, s.shape[0]) / df) / (s * s)
        critical = float(f_limit(self.alpha, df, design.df))
        return lambda _, ratio: ratio * ratio * statistic > critical


def _read_side(prefix: str, times: Any, covariates: Any) -> tuple[Points, Layout]:
    # A design has no values. Its times stand in, to give the sample its shape.
    stand_in, _ = time_axis.as_numbers(f"{prefix}times", times)
    sample, layout = read_sample(prefix, times, stand_in, covariates, -1, None, "numpy")
    if layout.shape:
        raise InputError(f"{prefix}times must be one list of times, but holds {layout.size}.")
    if not sample.present().all():
        raise InputError(
            f"{prefix}times must give a time, and any covariates, for each unit, but has none at "
            f"position {np.argmin(sample.present())}."
        )
    return sample, layout
