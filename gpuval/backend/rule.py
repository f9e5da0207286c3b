"""Which host jobs `auto` gives to the GPU."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

LEAST_WORK = 10**9
"""Uses of a value. Portable code takes about a second over so many, as CUDA may to start."""
REPEATS = ("n_permutations", "n_replicates", "n_simulations")
"""The arguments that say how many times a call uses each value."""


def suits_the_gpu(values: int, repeats: int, own_metric: bool) -> bool:
    """The rule. A user's own metric may be written for NumPy, and a small job is soon done."""
    return not own_metric and values * repeats >= LEAST_WORK


class Demand(str):
    """`backend="auto"`, with what `on_input_device` saw of the call. It travels to workers too."""

    values: int = 0
    repeats: int = 1
    own_metric: bool = False

    @classmethod
    def of(cls, arguments: dict[str, Any], repeats: Any) -> "Demand":
        auto = cls("auto")
        auto.values = broadcast_size(arguments.values())
        auto.own_metric = callable(arguments.get("metric"))
        # The function itself says what is wrong with any other value.
        if isinstance(repeats, int | np.integer | float) and 1 <= repeats < math.inf:
            auto.repeats = int(repeats)
        return auto


def broadcast_size(inputs: Iterable[Any]) -> int:
    """How many values each input grows to. A single series is only ever time, which all share."""
    shapes = {_shape(x) for x in inputs}
    largest = max(map(math.prod, shapes), default=0)
    if len(shapes) < 2:
        return largest
    batches = [shape for shape in shapes if len(shape) > 1]
    try:
        return max(largest, math.prod(np.broadcast_shapes(*batches))) if batches[1:] else largest
    except ValueError:
        return largest


def _shape(values: Any) -> tuple[int, ...]:
    if type(values) is np.ndarray:
        return tuple(values.shape)
    if isinstance(values, list | tuple):
        return (len(values), *(_shape(values[0]) if values else ()))
    shape = getattr(values, "shape", ())
    return shape if isinstance(shape, tuple) and None not in shape else ()
