"""--versus: the rival's predictions, set beside those of every model of the same series."""

from dataclasses import replace

import numpy as np

from gpuval.tables import Pairs

# A key of `Pairs.extra` that no command line can name.
RIVAL = "\0rival"


def with_rival(pairs: Pairs, name: str) -> Pairs:
    """The pairs with `extra[RIVAL]`, so that entries can then be parted from their rival's."""
    models = pairs.keys["model"].tolist()
    _require_rival(name, list(dict.fromkeys(models)))
    series = [tuple(key) for key in pairs.keys.drop(columns="model").to_numpy().tolist()]
    spans = list(map(slice, pairs.offsets[:-1].tolist(), pairs.offsets[1:].tolist()))
    rivals = {series[entry]: spans[entry] for entry, model in enumerate(models) if model == name}
    values = np.full(len(pairs.predicted), np.nan)
    for key, ours in zip(series, spans, strict=True):
        if key in rivals:
            here, there = _same_times(pairs, ours, rivals[key])
            values[ours][here] = pairs.predicted[rivals[key]][there]
    return replace(pairs, extra=pairs.extra | {RIVAL: values})


def _require_rival(name: str, models: list[str]) -> None:
    if models and name not in models:
        raise ValueError(
            f"--versus must name one of the models, {', '.join(models)}, but is {name!r}. "
            "A column becomes a model when it is listed in --predicted."
        )
    if models == [name]:
        raise ValueError(
            f"--versus needs a second model to set against {name}. List both in --predicted, or "
            "give a file for each."
        )


def _same_times(pairs: Pairs, ours: slice, theirs: slice) -> tuple[slice | np.ndarray, ...]:
    """Where each of two entries has the times that both have."""
    if pairs.times is None or np.array_equal(pairs.times[ours], pairs.times[theirs]):
        both = slice(min(ours.stop - ours.start, theirs.stop - theirs.start))
        return both, both
    return np.intersect1d(pairs.times[ours], pairs.times[theirs], return_indices=True)[1:]
