"""Surveillance of 10,000 synthetic series against a statsmodels loop, and the nine tables."""

import numpy as np
import statsmodels.api as sm
from scipy import special

from bench.measure import peak_megabytes, print_table, seconds
from gpuval import regression

SERIES, PEER_SERIES, ALPHA = 10_000, 1_000, 0.05
TIMES, REPLICATES = 4, 3
FIT_TIMES = np.repeat(np.arange(1.0, 11), 4)
NEW_TIMES = np.repeat(np.arange(11.0, 11 + TIMES), REPLICATES)


def statsmodels_loop(fit_values: np.ndarray, new_values: np.ndarray) -> np.ndarray:
    """The three decisions, with one fit and one prediction a series and the rest made once."""
    X, new_X = sm.add_constant(FIT_TIMES), sm.add_constant(NEW_TIMES)
    df = len(X) - 2
    t_single, t_mean = (special.stdtrit(df, 1 - ALPHA / (2 * k)) for k in (len(new_X), TIMES))
    f_limit = special.fdtri(TIMES * (REPLICATES - 1), df, 1 - ALPHA)
    rejected = []
    for old, new in zip(fit_values, new_values, strict=True):
        model = sm.OLS(old, X).fit()
        prediction = model.get_prediction(new_X)
        errors = new - prediction.predicted_mean
        sets = errors.reshape(TIMES, REPLICATES)
        mean_sd = np.sqrt(model.scale / REPLICATES + prediction.var_pred_mean[::REPLICATES])
        individuals = (np.abs(errors) > t_single * prediction.se_obs).any()
        xbar = (np.abs(sets.mean(axis=1)) > t_mean * mean_sd).any()
        rejected.append(
            [individuals, xbar, sets.var(axis=1, ddof=1).mean() > f_limit * model.scale]
        )
    return np.array(rejected)


def run() -> None:
    rng = np.random.default_rng(0)
    old, new = (rng.normal(times, size=(SERIES, len(times))) for times in (FIT_TIMES, NEW_TIMES))

    def ours() -> regression.ValidationTests:
        return regression.validation_tests(FIT_TIMES, old, NEW_TIMES, new, alpha=ALPHA)

    def peer() -> np.ndarray:
        return statsmodels_loop(old[:PEER_SERIES], new[:PEER_SERIES])

    np.testing.assert_array_equal(ours().to_frame().filter(like="rejected")[:PEER_SERIES], peer())
    fast, slow = seconds(ours, 7), seconds(peer, warm=False) * SERIES / PEER_SERIES
    print_table(
        ["Three tests, 40 + 12 points", "gpuval", "statsmodels loop", "Ratio"],
        [[f"{SERIES:,} series", f"{fast:.3f} s", f"{slow:.1f} s", f"{slow / fast:.0f}×"]],
    )
    print(f"\nThe loop is timed on {PEER_SERIES:,} series and scaled. Its decisions are the same.")

    jobs = {
        "The nine tables, 10,000 runs a cell": lambda: regression.paper_tables(rng=0),
        "The smallest plan for the paper's two changes": lambda: regression.smallest_plan(
            range(1, 11), range(11, 15), mean_shift=2, sd_ratio=2, rng=0
        ),
        "One design, 5,000,000 runs": lambda: regression.power(
            FIT_TIMES, NEW_TIMES, n_simulations=5_000_000, rng=0
        ),
    }
    print_table(
        ["Simulation", "Time", "Peak memory"],
        (
            [name, f"{seconds(job, 1, warm=False):.2f} s", f"{peak_megabytes(job):.0f} MB"]
            for name, job in jobs.items()
        ),
    )
