import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval import binomial, subsets
from gpuval.boundary import Precision, read_batch
from gpuval.boundary.precision import FLOAT64, precision_of, with_precision

SINGLE = Precision("float32")
VALUES = np.float32([0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    "values",
    [
        VALUES,
        list(VALUES),
        [VALUES, VALUES],
        np.array([*VALUES, None], object),
        pd.Series(VALUES, dtype="Float32"),
        pd.Series(VALUES, dtype="float32[pyarrow]"),
        pd.Series(VALUES, dtype="category"),
        pd.DataFrame({"a": VALUES, "b": [1, 2, 3]}),
        xr.DataArray(VALUES),
        pickle.loads(pickle.dumps(with_precision(VALUES.astype(float), SINGLE)))[[2, 0]],
        pd.Series(with_precision(VALUES.astype(float), SINGLE)),
        pd.DataFrame(with_precision(VALUES.astype(float), SINGLE)[:, None]),
        xr.DataArray(with_precision(VALUES.astype(float), SINGLE)),
    ],
)
def test_float32_is_known_in_any_container(values):
    batch = read_batch({"observed": values})
    assert batch.precisions == (SINGLE,)
    assert precision_of(batch.arrays[0]) == FLOAT64


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
def test_only_the_stored_threshold_stands_for_it(dtype):
    levels = np.arange(-300, 300) / 10
    low, high = Precision(dtype).bounds(levels)
    stored = levels.astype(dtype)
    assert ((low <= stored) & (stored <= high)).all()
    assert (np.nextafter(stored, stored + 1) > high).all()
    assert (np.nextafter(stored, stored - 1) < low).all()


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(("scale", "offset"), [(0.1, 0), (0.01, 273.15), (0.00123457, 3.21)])
def test_packed_values_meet_their_thresholds(kind, scale, offset):
    levels = np.arange(200) / 10
    attributes = {"scale_factor": kind(scale), "add_offset": kind(offset)}
    packed = np.round((levels - offset) / scale).astype("int16")
    values = xr.decode_cf(xr.Dataset({"x": ("time", packed, attributes)})).x
    low, high = precision_of(values).bounds(levels)
    assert ((low <= values) & (values <= high)).all()
    assert (values > precision_of(values).bounds(levels - 0.03)[1]).all()


def test_a_float64_series_beside_float32_keeps_its_digits():
    least = np.array([np.float32(0.9), 1e9 + 0.1])
    greatest = np.array([np.nextafter(np.float32(0.9), np.float32(1)), 1e9 + 3])
    assert SINGLE.is_constant(least, greatest).tolist() == [True, False]


def mixed(level, nudge):
    """A float32 column whose first value is `level`, and a float64 one that just misses it."""
    rest = [0, 1, 0]
    return pd.DataFrame({"a": np.float32([level, *rest]), "b": [level + nudge, *rest]})


@pytest.mark.parametrize(
    ("threshold", "nudge", "events"), [(0.1, 1e-9, [1, 2]), (">=0.1", -1e-9, [2, 1])]
)
def test_each_column_meets_a_threshold_at_its_own_precision(threshold, nudge, events):
    frame = mixed(0.1, nudge)
    assert binomial.verify(frame, frame, threshold=threshold).hits.tolist() == events


@pytest.mark.parametrize("threshold", [0.1, [0.1, 0.1]])
def test_each_column_is_a_subset_at_its_own_precision(threshold):
    frame = mixed(0.1, 1e-9)
    assert subsets.low_flows(frame, threshold=threshold).count().tolist() == [3, 2]
