"""Garen's procedure in plain NumPy, one subset at a time. It shares no code with gpuval."""

import numpy as np


def record_signs(X, y):
    both = np.isfinite(X) & np.isfinite(y)[:, None]
    return np.array(
        [np.sign(np.cov(x[ok], y[ok])[0, 1]) for x, ok in zip(X.T, both.T, strict=True)]
    )


def fit(X, y, signs, n_components=None, t_critical=1.2, min_years=6):
    """(CVSE, components, coefficients) of one subset, or None if it has no valid model."""
    complete = np.isfinite(X).all(axis=1) & np.isfinite(y)
    X, y = X[complete], y[complete]
    n, m = X.shape
    if n < min_years or (np.ptp(X, axis=0) == 0).any():
        return None
    mean, sd = X.mean(axis=0), X.std(axis=0, ddof=1)
    z = (X - mean) / sd
    values, vectors = np.linalg.eigh(z.T @ z / (n - 1))
    residuals, leverages, slopes, kept = y - y.mean(), np.full(n, 1 / n), np.zeros(m), None
    for i in range(1, min(n_components or m, m) + 1):
        if values[-i] < 1e-10 or n - i - 1 < (1 if n_components else 4):
            break
        score = z @ vectors[:, -i]
        squares = score @ score
        b = score @ residuals / squares
        residuals, leverages = residuals - b * score, leverages + score**2 / squares
        t = b / np.sqrt(residuals @ residuals / (n - i - 1) / squares)
        if not n_components and abs(t) < t_critical:
            break
        slopes = slopes + b * vectors[:, -i] / sd
        if i == min(n_components, m) if n_components else (np.sign(slopes) == signs).all():
            kept = i, slopes, residuals, leverages
    if kept is None or kept[3].max() > 1 - 1e-10:
        return None
    i, slopes, residuals, leverages = kept
    press = np.sum((residuals / (1 - leverages)) ** 2)
    return np.sqrt(press / (n - i - 1)), i, np.append(y.mean() - slopes @ mean, slopes)


def search(X, y, keep=30, force=(), exclude=(), max_predictors=None, **rules):
    """The best (subset, fit) pairs, best first, and the number of subsets tried."""
    signs = record_signs(X, y)
    allowed = [j for j in range(X.shape[1]) if j not in exclude]
    best, newest, tried = [], [tuple(sorted(force))], 0
    subsets = set(newest) if force else set()
    while newest:
        size = len(newest[0]) + 1
        if size <= (max_predictors or len(allowed)):
            subsets |= {tuple(sorted({*s, j})) for s in newest for j in allowed if j not in s}
        for subset in subsets:
            if found := fit(X[:, subset], y, signs[list(subset)], **rules):
                best.append((subset, found))
        best = sorted(best, key=lambda pair: pair[1][0])[:keep]
        newest = [subset for subset, _ in best if len(subset) == size]
        tried, subsets = tried + len(subsets), set()
    return best, tried


def basin(seed, years=30, predictors=12, gaps=0.0):
    """Synthetic stations that share a wet-or-dry signal and three regional ones, and runoff."""
    rng = np.random.default_rng(seed)
    wetness, regions = rng.normal(size=(years, 1)), rng.normal(size=(years, 3))
    X = (
        wetness
        + 0.5 * regions[:, np.arange(predictors) % 3]
        + 0.7 * rng.normal(size=(years, predictors))
    )
    X = 20 + X * rng.uniform(1, 5, predictors)
    y = 500 + 100 * (wetness[:, 0] + 0.3 * regions[:, 0] + 0.4 * rng.normal(size=years))
    X[rng.random(X.shape) < gaps] = np.nan
    return X, y
