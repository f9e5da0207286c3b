"""Results as plain JSON values, without the words of notes or the machine that ran them."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

FREE_TO_CHANGE = {"notes", "note", "backend", "engine"}
LONGEST = 12


def plain(value):
    if value is None:
        return None
    if isinstance(value, pd.DataFrame):
        return {"columns": [str(name) for name in value], "cells": plain(dict(value.items()))}
    if isinstance(value, Mapping):
        return {str(k): plain(v) for k, v in value.items() if k not in FREE_TO_CHANGE}
    if dataclasses.is_dataclass(value):
        return _result(value)
    if isinstance(value, tuple | list):
        return _shortened([plain(item) for item in value])
    array = np.asarray(value)
    if array.ndim == 0:
        return _scalar(array.item())
    return {"shape": str(array.shape), "items": _shortened([plain(x) for x in array.flat])}


def _result(result):
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    found = plain({name: getattr(result, name) for name in names})
    if hasattr(result, "to_frame"):
        found["to_frame"] = {"columns": list(result.to_frame())}
    return found


def _scalar(value):
    if isinstance(value, float):
        return float(f"{value:.12g}") if np.isfinite(value) else str(value)
    return value if isinstance(value, int) else str(value)


def _shortened(items):
    """Of a long list: its start, and sums that depend on every number and on its place."""
    if len(items) <= LONGEST:
        return items
    numbers = {i: x for i, x in enumerate(items, 1) if isinstance(x, int | float)}
    return {
        "length": len(items),
        "first": items[:4],
        "places": sum(numbers),
        "weighted_sum": _scalar(float(sum(i * x for i, x in numbers.items()))),
    }


def differences(released, now, where=""):
    """What has changed or gone. New keys, and new columns at the end, are no difference."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key not in now:
                yield f"{where}.{key} is gone"
            else:
                kept = now[key][: len(value)] if key == "columns" else now[key]
                yield from differences(value, kept, f"{where}.{key}")
    elif isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        for i, (before, after) in enumerate(zip(released, now, strict=True)):
            yield from differences(before, after, f"{where}[{i}]")
    elif not _same(released, now):
        yield f"{where} was {released!r}, and is {now!r}"


def _same(released, now):
    if isinstance(released, float) and isinstance(now, float):
        return bool(np.isclose(now, released, rtol=1e-9, atol=1e-11))
    return type(released) is type(now) and released == now
