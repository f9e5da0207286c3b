"""The times and group labels of pairs, as the `(series, longest)` arrays that the library takes."""

import numpy as np

from gpuval.boundary.calendar import whole_steps
from gpuval.tables import Pairs


def steps(pairs: Pairs) -> np.ndarray:
    """Dates that show where rows are absent. Numbered times become one second a step."""
    if pairs.times is not None and pairs.times.dtype.kind != "f":
        return pairs.padded(pairs.times)
    times = np.arange(len(pairs.observed), dtype=float) if pairs.times is None else pairs.times
    counted = [whole_steps(part) for part in np.split(times, pairs.offsets[1:-1])]
    return pairs.padded(np.concatenate(counted).astype("datetime64[s]"))


def event_steps(observed: np.ndarray) -> np.ndarray:
    """Dates that make each observation one step after the last, whatever lies between them."""
    present = np.isfinite(observed)
    counted = np.cumsum(present, axis=1).astype("datetime64[s]")
    return np.where(present, counted, np.datetime64("NaT", "s"))
