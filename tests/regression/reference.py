"""The three tests for one series, from statsmodels and scipy.stats."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats


def reference(X, y, new_X, new_y, alpha=0.05):
    """`X` and `new_X` have a column of ones. Sets of replicates come in order of their rows."""
    model = sm.OLS(y, X).fit()
    sets = pd.Series(new_y).groupby([*new_X.T]).agg(["mean", "count", "var"])
    distinct, m = np.array(sets.index.tolist()), sets["count"].to_numpy()

    def one(row, value, weight, comparisons):
        prediction = model.get_prediction(row[None], weights=float(weight))
        low, high = prediction.conf_int(obs=True, alpha=alpha / comparisons)[0]
        t = abs(value - prediction.predicted_mean[0]) / prediction.se_obs[0]
        return low, high, min(2 * comparisons * stats.t.sf(t, model.df_resid), 1)

    def chart(rows, values, weights):
        return np.array([one(*x, len(rows)) for x in zip(rows, values, weights, strict=True)]).T

    df = (m - 1).sum()
    statistic = (sets["var"] * (m - 1)).sum() / df / model.scale
    return {
        "coefficients": model.params,
        "individuals": chart(new_X, new_y, np.ones(len(new_y))),
        "xbar": chart(distinct, sets["mean"].to_numpy(), m),
        "s_pvalue": stats.f.sf(statistic, df, model.df_resid),
        "s_limit": np.sqrt(model.scale * stats.f.isf(alpha, df, model.df_resid)),
    }
