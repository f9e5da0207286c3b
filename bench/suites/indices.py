"""`fit_indices` against the fastest of the libraries that hydrologists use, on synthetic flows."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

import numpy as np

import gpuval
from bench.measure import print_table, seconds

INDICES = ("nse", "kge", "rmse")
# A loop over more series than this is timed on this many, and scaled.
_LOOPED = 500
Peer = Callable[[np.ndarray, np.ndarray], Any]


def flows(series: int, days: int, gaps: bool = False) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    observed = rng.gamma(2, size=(series, days))
    predicted = observed * rng.uniform(0.5, 1.5, observed.shape)
    if gaps:
        observed[rng.random(observed.shape) < np.linspace(0, 0.1, series)[:, None]] = np.nan
    return observed, predicted


def hydroerr(o: np.ndarray, p: np.ndarray) -> list[float]:
    peer = import_module("HydroErr")
    return [peer.nse(p, o), peer.kge_2009(p, o), peer.rmse(p, o)]


def permetrics(o: np.ndarray, p: np.ndarray) -> list[float]:
    peer = import_module("permetrics").RegressionMetric(o, p)
    return [peer.NSE(), peer.KGE(), peer.RMSE()]


def hydroeval(o: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
    peer, (o, p) = import_module("hydroeval"), (o[..., None], np.atleast_2d(p).T)
    return [np.squeeze(x) for x in (peer.nse(p, o), peer.kge(p, o)[0], peer.rmse(p, o))]


def xskillscore(o: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
    """It has no KGE, which is made of its r and xarray's means and standard deviations."""
    peer, gaps = import_module("xskillscore"), bool(np.isnan(o).any())
    a, b = _labelled(o), _labelled(p)
    over: dict[str, Any] = {"dim": "time", "skipna": gaps}
    paired = b.where(a.notnull()) if gaps else b
    ratios = paired.std(**over) / a.std(**over), paired.mean(**over) / a.mean(**over)
    kge = 1 - sum((x - 1) ** 2 for x in (peer.pearson_r(a, b, **over), *ratios)) ** 0.5
    return [x.values for x in (peer.r2(a, b, **over), kge, peer.rmse(a, b, **over))]


def spearman(o: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
    return [import_module("xskillscore").spearman_r(_labelled(o), _labelled(p), dim="time").values]


def _labelled(values: np.ndarray) -> Any:
    return import_module("xarray").DataArray(values, dims=("series", "time")[-values.ndim :])


def _peer_seconds(peer: Peer, o: np.ndarray, p: np.ndarray, ours: np.ndarray) -> float:
    """The peer's time, once its values have been checked against `ours`, `(indices, series)`."""
    loops = p.ndim == 2 and (peer in (hydroerr, permetrics) or (peer is hydroeval and o.ndim == 2))
    rows = list(zip(np.broadcast_to(o, p.shape)[:_LOOPED], p, strict=False)) if loops else []
    gaps = bool(np.isnan(o).any())

    def on_pairs(o: np.ndarray, p: np.ndarray) -> Any:
        """permetrics refuses gaps, and HydroErr is slow to warn of them."""
        kept = ~np.isnan(o)
        return peer(o[kept], p[kept])

    def call() -> Any:
        one = on_pairs if gaps else peer
        return np.transpose([one(*row) for row in rows]) if loops else peer(o, p)

    theirs = np.reshape(call(), (len(ours), -1))
    # The KGE of permetrics is that of 2012.
    same = [0, 2] if peer is permetrics else slice(None)
    np.testing.assert_allclose(ours[same, : theirs.shape[1]], theirs[same], rtol=1e-8)
    return seconds(call, 2 if p.ndim == 2 else 500, False) * ours.shape[1] / theirs.shape[1]


def _row(
    label: str, o: np.ndarray, p: np.ndarray, peers: list[Peer], metrics: tuple[str, ...] = INDICES
) -> list[str]:
    def call() -> Any:
        return gpuval.fit_indices(o, p, metrics=metrics, backend="numpy")

    fit = call()
    ours = np.reshape([fit[name] for name in metrics], (len(metrics), -1))
    theirs, name = min((_peer_seconds(peer, o, p, ours), peer.__name__) for peer in peers)
    taken = seconds(call, 5 if p.ndim == 2 else 500)
    name = "xskillscore" if name == "spearman" else name
    return [label, f"{taken:.3g}", name, f"{theirs:.3g}", f"{theirs / taken:.1f}"]


def _rows() -> Iterator[list[str]]:
    peers: list[Peer] = [hydroerr, permetrics, xskillscore]
    o, p = flows(1, 3_652)
    yield _row("one series of 3,652", o[0], p[0], peers)
    yield _row("531 × 10,958", *flows(531, 10_958), peers)
    yield _row("the same, 0–10% gaps", *flows(531, 10_958, gaps=True), peers)
    yield _row("Spearman, 531 × 10,958", *flows(531, 10_958), [spearman], ("spearman",))
    yield _row("100,000 × 30", *flows(100_000, 30), [*peers, hydroeval])
    models = o * np.random.default_rng(1).uniform(0.5, 1.5, (10_000, 3_652))
    yield _row("one observed series against 10,000", o[0], models, [*peers, hydroeval])


def run() -> None:
    print("\nNSE, KGE and RMSE, unless another index is named")
    with np.errstate(all="ignore"):
        print_table(["Work", "Seconds", "Fastest peer", "Its seconds", "Ratio"], _rows())
