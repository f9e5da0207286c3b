"""The indices as their sources print them, on the last axis, sharing no code with gpuval."""

import numpy as np
from scipy import stats

TESTABLE = ["nse", "e0.5", "e1", "e2", "e3", "e1.7", "v", "r", "r2", "c2m", "ccc", "wr2", "kge"]
TESTABLE += ["kge2012", "log_nse", "spearman", "d", "rmse", "mae"]
ALL = [*TESTABLE, "bias", "pbias"]


def efficiency(o, p, c=2):
    return 1 - (abs(o - p) ** c).sum(-1) / (abs(o - o.mean(-1, keepdims=True)) ** c).sum(-1)


def index(name, o, p):
    o, p = np.broadcast_arrays(np.asarray(o, float), np.asarray(p, float))
    level = o.mean(-1, keepdims=True)
    if name[0] == "e":
        return efficiency(o, p, float(name[1:]))
    if name == "log_nse":
        return efficiency(np.log(o + level / 100), np.log(p + level / 100))
    if name == "spearman":
        return index("r", stats.rankdata(o, axis=-1), stats.rankdata(p, axis=-1))
    mo, mp, so, sp = o.mean(-1), p.mean(-1), o.std(-1), p.std(-1)
    r = ((o - level) * (p - mp[..., None])).mean(-1) / (so * sp)
    e, b = efficiency(o, p), abs(r * sp / so)
    return {
        "nse": lambda: e,
        "v": lambda: r**2 / (2 - e),
        "r": lambda: r,
        "r2": lambda: r**2,
        "c2m": lambda: e / (2 - e),
        "ccc": lambda: 2 * r * so * sp / (so**2 + sp**2 + (mo - mp) ** 2),
        "wr2": lambda: np.where(b <= 1, b * r**2, r**2 / np.maximum(b, 1))[()],
        "kge": lambda: 1 - np.sqrt((r - 1) ** 2 + (sp / so - 1) ** 2 + (mp / mo - 1) ** 2),
        "kge2012": lambda: 1 - np.hypot(np.hypot(r - 1, sp / mp / (so / mo) - 1), mp / mo - 1),
        "d": lambda: 1 - ((o - p) ** 2).sum(-1) / ((abs(p - level) + abs(o - level)) ** 2).sum(-1),
        "rmse": lambda: np.sqrt(((o - p) ** 2).mean(-1)),
        "mae": lambda: abs(o - p).mean(-1),
        "bias": lambda: mp - mo,
        "pbias": lambda: 100 * (p - o).sum(-1) / o.sum(-1),
    }[name]()


def count_as_good(name, observed, predicted, rearranged):
    """How many rows of `rearranged` fit as well as `predicted`, or better."""
    sign = -1 if name in ("rmse", "mae") else 1
    gain = sign * (index(name, observed, rearranged) - index(name, observed, predicted))
    return int((gain >= -1e-12).sum())
