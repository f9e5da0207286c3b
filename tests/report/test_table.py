import numpy as np
import pandas as pd
import pytest

from gpuval.report import Listing, table
from gpuval.text import legible, number


def order_of(values):
    column = table._column("x", pd.Series(values))
    return column.texts, column.codes


def test_positions_follow_the_values_and_texts_are_close_to_them():
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-12, 13, 2000)
    texts, codes = order_of(values)
    assert (np.diff(np.array(codes)[np.argsort(values)]) >= 0).all()
    np.testing.assert_allclose(np.array(texts, dtype=float)[codes], values, rtol=5e-3)


@pytest.mark.parametrize(
    ("values", "texts", "codes"),
    [
        (["site 10", "Site 9", ""], ["Site 9", "site 10"], [1, 0, -1]),
        (["1.25", "-3", "1.5", "007"], ["-3", "1.25", "1.5", "007"], [1, 0, 2, 3]),
        ([np.nan, np.inf, 0.5], ["0.5000", "inf"], [-1, 1, 0]),
        ([np.nan, np.nan], [], [-1, -1]),
        (["", ""], [], [-1, -1]),
        ([True, False], ["no", "yes"], [1, 0]),
        (pd.Categorical(["b", "a", None]), ["a", "b"], [1, 0, -1]),
        (pd.to_datetime(["2021-01-01", "2020-05-01"]), ["2020-05-01", "2021-01-01"], [1, 0]),
    ],
)
def test_kinds_of_column(values, texts, codes):
    assert order_of(values) == (texts, codes)


def test_a_table_that_is_cut_says_so(monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 3)
    html = table.render(Listing("Rows", pd.DataFrame({"n": range(5)}), flag="--points"))
    assert "the first 3 of 5 rows. --points writes them all." in html


def test_text():
    assert [number(x) for x in (999.96, 123456.7, -0.0, 3e-5)] == [
        "1000",
        "123457",
        "0",
        "3.00e-05",
    ]
    assert legible("a\u00a0b\n\udcff\uffff") == "a\u00a0b\\n\\udcff\\uffff"
