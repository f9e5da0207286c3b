"""Surveillance of 10,000 synthetic series against a statsmodels loop, and the nine tables."""

from collections.abc import Callable

import numpy as np
import statsmodels.api as sm
from scipy import special

from bench.measure import peak_megabytes, print_table, seconds
from gpuval import regression

SERIES, PEER_SERIES, ALPHA = 10_000, 500, 0.05
TURNS = 7
TIMES, REPLICATES = 4, 3
FIT_TIMES = np.repeat(np.arange(1.0, 11), 4)
NEW_TIMES = np.repeat(np.arange(11.0, 11 + TIMES), REPLICATES)


def full_loop(fit_values: np.ndarray, new_values: np.ndarray) -> np.ndarray:
    """What gpuval returns: the limits and p-values of the three tests. Gives their decisions."""
    X, new_X = sm.add_constant(FIT_TIMES), sm.add_constant(NEW_TIMES)
    rejected = []
    for old, new in zip(fit_values, new_values, strict=True):
        model, sets = sm.OLS(old, X).fit(), new.reshape(TIMES, REPLICATES)
        pvalues = []
        for rows, values, m in (
            (new_X, new, 1),
            (new_X[::REPLICATES], sets.mean(axis=1), REPLICATES),
        ):
            prediction = model.get_prediction(rows, weights=m)
            prediction.conf_int(obs=True, alpha=ALPHA / len(rows))
            t = np.abs(values - prediction.predicted_mean) / prediction.se_obs
            pvalues.append((2 * len(rows) * special.stdtr(model.df_resid, -t)).min())
        ratio = sets.var(axis=1, ddof=1).mean() / model.scale
        pvalues.append(special.fdtrc(sets.size - TIMES, model.df_resid, ratio))
        rejected.append(np.less(pvalues, ALPHA))
    return np.array(rejected)


def lean_loop(fit_values: np.ndarray, new_values: np.ndarray) -> np.ndarray:
    """The decisions alone: no limits or p-values, and the critical values made once for all."""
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
        s = sets.var(axis=1, ddof=1).mean() > f_limit * model.scale
        rejected.append([individuals, xbar, s])
    return np.array(rejected)


def compare(name: str, loop: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[str]:
    rng = np.random.default_rng(0)
    old, new = (rng.normal(times, size=(SERIES, len(times))) for times in (FIT_TIMES, NEW_TIMES))

    def ours() -> regression.ValidationTests:
        return regression.validation_tests(FIT_TIMES, old, NEW_TIMES, new, alpha=ALPHA)

    def peer() -> np.ndarray:
        return loop(old[:PEER_SERIES], new[:PEER_SERIES])

    np.testing.assert_array_equal(ours().to_frame().filter(like="rejected")[:PEER_SERIES], peer())
    # In turns, so that a busy spell on the machine falls on both.
    turns = [(seconds(ours, warm=False), seconds(peer, 1, warm=False)) for _ in range(TURNS)]
    fast, slow = np.min(turns, axis=0) * [1, SERIES / PEER_SERIES]
    return [name, f"{fast:.3f} s", f"{slow:.1f} s", f"{slow / fast:.0f}×"]


def run() -> None:
    loops = {"limits and p-values, as gpuval does": full_loop, "decisions only": lean_loop}
    print(f"\n{SERIES:,} series of 40 + 12 points at shared times, all three tests.")
    print_table(
        ["The loop computes", "gpuval", "statsmodels loop", "Ratio"],
        (compare(name, loop) for name, loop in loops.items()),
    )
    print(f"\nEach loop is timed on {PEER_SERIES:,} series and scaled. Its decisions are the same.")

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
