import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gpuval.tables import atomic_path, check_output, write_table

pytestmark = pytest.mark.usefixtures("write")


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("t.csv", "overwrite"),
        ("link.csv", "overwrite"),
        ("store/../t.csv", "overwrite"),
        ("store/r.csv", "overwrite"),
        ("r.txt", "must end in"),
        ("absent/r.csv", "does not exist"),
        ("folder.csv", "a folder"),
    ],
)
def test_outputs_that_are_refused(output, message, write):
    inputs = [write("a\n1\n"), Path(write("", "store/zarr.json")).parent]
    os.link("t.csv", "link.csv")
    Path("folder.csv").mkdir()
    with pytest.raises(ValueError, match=message):
        check_output(output, inputs)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(write):
    def fail():
        with atomic_path(write("old")) as path:
            path.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail()
    assert {x.name: x.read_text() for x in Path().iterdir()} == {"t.csv": "old"}


def test_formulas_are_defused_in_csv_alone():
    frame = pd.DataFrame({"site": ["=1+1", "-12.5", "007", "a\rb"], "p": [-0.5, np.nan, np.inf, 1]})
    for suffix in (".csv", ".parquet", ".json"):
        write_table(frame, "r" + suffix)
    assert pd.read_csv("r.csv", dtype=str)["site"].tolist() == ["'=1+1", "-12.5", "007", "a\rb"]
    pd.testing.assert_frame_equal(pd.read_parquet("r.parquet"), frame)
    rows = json.loads(Path("r.json").read_text())
    assert rows[:3] == [
        {"site": "=1+1", "p": -0.5},
        {"site": "-12.5", "p": None},
        {"site": "007", "p": None},
    ]
