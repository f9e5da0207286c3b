"""`python -m bench.coverage [forecast|surveil|verify]`: whether bands and notes are right.

Seeded simulations on synthetic data.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import signal, special

from bench.measure import print_table
from gpuval import binomial, cvse, regression
from gpuval.binomial.dependence import NARROW
from gpuval.boundary.notes import having
from gpuval.regression.residuals import SERIAL, TIME_EFFECT

Rows = Iterator[list[str]]


def persistent(rng: np.random.Generator, shape: tuple[int, int], phi: float) -> np.ndarray:
    """AR(1) series of unit variance."""
    noise = rng.normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - phi**2)
    return np.asarray(signal.lfilter([1], [1, -phi], noise))


def forecast(records: int = 40) -> Rows:
    """How many new years fall in the 80% band, after a search of 20 candidates on 30 years."""
    yield ["Real predictors", "Leave-one-out band", "Nested band"]
    rng = np.random.default_rng(1)
    for real in (0, 3):
        shares = np.nanmean([_forecast_coverage(rng, real) for _ in range(records)], axis=0)
        yield [str(real), *(f"{x:.0%}" for x in shares)]


def _forecast_coverage(rng: np.random.Generator, real: int) -> list[float]:
    X = rng.normal(size=(530, 20))
    y = 100 + X[:, :real].sum(axis=1) + rng.normal(size=len(X))
    past, new = (X[:30], y[:30]), y[30:]
    error = cvse.nested_validation(*past, keep=5).error
    if not (models := cvse.search(*past, keep=5).models):
        return [np.nan, np.nan]
    found = models[0].equation(nested_error=error)
    made = found.forecast(X[30:, list(map(int, found.predictors))])
    bands = [(made.exceedance_90, made.exceedance_10)]
    bands.append((made.nested_exceedance_90, made.nested_exceedance_10))
    return [np.mean((low <= new) & (new <= high)) for low, high in bands]


def surveil(series: int = 2000) -> Rows:
    """False alarms on 4 new times, and how often the fit gets a note on its residuals."""
    yield ["Residuals", "Times fitted", "Replicates", "False alarms", "Noted"]
    rng = np.random.default_rng(1)
    cases = [("independent", 0, 0, 1), ("independent", 0, 0, 4)]
    cases += [("year effect", 0, 1, 4), ("AR(0.6)", 0.6, 1, 1)]
    for name, phi, effect, replicates in cases:
        for fitted in (10, 30):
            times = np.repeat(np.arange(fitted + 4), replicates)
            values = effect * persistent(rng, (series, fitted + 4), phi)[:, times]
            values += (phi == 0) * rng.normal(size=values.shape)
            found = regression.cycle(times, values, cutoffs=fitted - 1)
            noted = having(found._notes, TIME_EFFECT.code, SERIAL.code)
            shares = np.mean(found.verdict == "invalidated"), noted.mean()
            yield [name, str(fitted), str(replicates), *(f"{x:.0%}" for x in shares)]


def verify(series: int = 1000) -> Rows:
    """The least coverage of five 95% intervals. An event is the top tenth of an AR(1) series."""
    yield ["Lag-one correlation", "Cases", "Noted", "Covered", "With `dependent`"]
    rng = np.random.default_rng(1)
    truth = binomial.verify(*_warnings(rng, (1, 2_000_000), 0)).to_frame().iloc[0]
    for phi in (0, 0.8, 0.95):
        for n in (365, 3650):
            pair = _warnings(rng, (series, n), phi)
            plain, allowed = (binomial.verify(*pair, dependent=x) for x in (False, True))
            shares = [having(plain._notes, NARROW.code).mean()]
            shares += [_least_coverage(x.to_frame(), truth) for x in (plain, allowed)]
            yield [f"{phi:g}", f"{n:,}", *(f"{x:.0%}" for x in shares)]


def _warnings(rng: np.random.Generator, shape: tuple[int, int], phi: float) -> list[np.ndarray]:
    flow, error = persistent(rng, shape, phi), persistent(rng, shape, phi)
    return [x > special.ndtri(0.9) for x in (flow, 0.8 * flow + 0.6 * error)]


def _least_coverage(frame: Any, truth: Any) -> float:
    names = [name.removesuffix("_low") for name in frame if name.endswith("_low")]
    return min(
        ((frame[f"{x}_low"] <= truth[x]) & (truth[x] <= frame[f"{x}_high"]))[
            frame[f"{x}_n"] > 0
        ].mean()
        for x in names
    )


if __name__ == "__main__":
    for study in (forecast, surveil, verify):
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            header, *rows = study()
            print_table(header, rows)
