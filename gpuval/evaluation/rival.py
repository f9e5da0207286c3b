"""--versus: the rival's predictions, set beside those of every model of the same series."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gpuval.errors import InputError
from gpuval.tables import Pairs
from gpuval.tables.ragged import gather

# A key of `Pairs.extra` that no command line can name.
RIVAL = "\0rival"


def with_rival(pairs: Pairs, name: str) -> Pairs:
    """The pairs with `extra[RIVAL]`, so that entries can then be parted from their rival's.

    As they are read, a series has consecutive entries, one for each model, with the same times.
    """
    models = list(dict.fromkeys(pairs.keys["model"]))
    _require_rival(name, models)
    entries = np.arange(len(pairs))
    rows, _ = gather(pairs.offsets, entries - entries % len(models) + models.index(name))
    values = pairs.predicted if pairs.forecasts is None else pairs.forecasts.values
    return replace(pairs, extra=pairs.extra | {RIVAL: values[rows]})


def rival_name(name: str, models: Iterable[str]) -> str:
    """The model that `name` means. As for columns, its case need not match."""
    alike = {model for model in models if model.casefold() == name.casefold()}
    return alike.pop() if len(alike) == 1 else name


def _require_rival(name: str, models: list[str]) -> None:
    if name not in models:
        raise InputError(
            f"--versus must name one of the models, {', '.join(models)}, but is {name!r}. "
            "A column becomes a model when it is listed in --predicted."
        )
    if models == [name]:
        raise InputError(
            f"--versus needs a second model to set against {name}. List both in --predicted, or "
            "give a file for each."
        )
