"""A value at a threshold or at the edge of a class is judged alike however it was stored."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gpuval import binomial

TENTHS = np.arange(11) / 10


def packed(values):
    stored = ("time", np.round(values * 10).astype("int16"), {"scale_factor": np.float32(0.1)})
    return xr.decode_cf(xr.Dataset({"x": stored})).x


FORMS = [np.float32, np.float16, packed, lambda x: list(np.float32(x))]
FORMS += [lambda x: pd.Series(x, dtype="float32[pyarrow]")]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sign", [">", ">=", "<", "<="])
def test_thresholds(form, sign):
    for level in TENTHS:
        found = binomial.verify(form(TENTHS), TENTHS, threshold=f"{sign}{level}")
        assert found.misses == found.false_alarms == 0


@pytest.mark.parametrize("form", FORMS)
def test_classes(form):
    found = binomial.reliability(TENTHS > 0.5, form(TENTHS))
    assert np.asarray(found.classes.n).tolist() == [1] * 9 + [2]


def test_words_in_a_table_and_under_a_mask():
    table = pytest.importorskip("polars").DataFrame({"a": ["yes", "no", None], "b": ["no"] * 3})
    found = binomial.verify(table, table.select("b", "a"))
    assert found.n.to_dict() == found.correct.n.to_dict() == {"a": 2, "b": 3}
    assert found.hits.to_dict() == {"a": 1, "b": 0}
    hidden = [[np.ma.array(["yes", "?", "no"], mask=[0, 1, 0])]]
    assert binomial.verify(hidden, [1, 1, 0]).n.item() == 2
