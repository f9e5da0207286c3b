"""The recipe for a new format works, and damage to any format is the input's fault."""

import gzip
import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from gpuval.errors import InputError
from gpuval.tables import Table, read_pairs, read_table
from gpuval.tables.formats import registry
from gpuval.tables.wording import Places, reading
from tests.tables.compare import assert_holds


def test_a_format_is_one_function_and_one_entry(flows, write, monkeypatch):
    def feather(origin):
        with reading(origin.name, "Feather"):
            data = pa.ipc.open_file(origin.content).read_all()
        columns = zip(data.column_names, data.columns, strict=True)
        return Table(columns, origin.name, Places(origin.name, "row"), origin.missing, mark=".")

    formats = list(registry.FORMATS)
    formats.insert(-1, (lambda x: x.starts_with(b"ARROW1"), feather))
    monkeypatch.setattr(registry, "FORMATS", formats)
    flows.to_feather(saved := io.BytesIO())
    for data in (saved.getvalue(), gzip.compress(saved.getvalue())):
        assert_holds(read_pairs([write(data)]), flows)
    with pytest.raises(InputError, match="cannot be read as Feather"):
        read_pairs([write(saved.getvalue()[:-9])])


def test_a_file_of_separators_is_refused(write):
    with pytest.raises(InputError, match="every cell is empty"):
        read_table(write("|||\n|||\n"))


def netcdf(frame, path):
    frame.set_index(["site", "date"]).to_xarray().to_netcdf(path, format="NETCDF3_64BIT")


SAVE = {
    "csv": lambda x, path: x.to_csv(path, index=False),
    "csv.gz": lambda x, path: x.to_csv(path, index=False),
    "parquet": lambda x, path: x.to_parquet(path, compression=None),
    "xlsx": lambda x, path: x.to_excel(path, index=False),
    "nc": netcdf,
}


@pytest.mark.parametrize("kind", SAVE)
def test_a_damaged_file_is_read_or_refused_as_bad_input(flows, write, kind):
    SAVE[kind](flows, f"whole.{kind}")
    whole, rng, read = Path(f"whole.{kind}").read_bytes(), np.random.default_rng(0), 0
    for at in rng.integers(4, len(whole), 10):
        for data in (whole[:at], whole[:at] + b"\xff" + whole[at + 1 :]):
            with suppress(InputError):
                read_table(write(data, f"t.{kind}"))
                read += len(read_pairs([f"t.{kind}"])) > 0
    assert read < 20
