"""Fuzz the parsers that gpuval has of its own. Needs atheris.

    python -m tests.fuzz.fuzz TARGET -max_total_time=180

Every input must give a table or an InputError, within 10 s and 1.5 GB. One that does not is saved
as crash-*, timeout-* or oom-*: mend the fault, and add it to tests/tables/test_fuzz_finds.py.
"""

import io
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np
import pandas as pd
import xarray as xr

with atheris.instrument_imports(include=["gpuval.tables"], enable_loader_override=False):
    from gpuval.errors import InputError
    from gpuval.tables.columns.times import find_time, read_times
    from gpuval.tables.formats import classic, registry
    from gpuval.tables.formats.origin import Origin
    from gpuval.tables.formats.reading import Reading
    from gpuval.tables.table import Table

from tests.tables import samples


def read(data, reading=None):
    origin = Origin(data, "input", (), reading=reading or Reading())
    with suppress(InputError), registry.opened(origin) as table:
        if isinstance(table, Table):
            for column in table.columns[:8]:
                with suppress(InputError):
                    table.numbers(column)
            if time := find_time(table):
                read_times(table, time)


def read_with_flags(data):
    """The first byte chooses the flags."""
    skip, names = divmod(data[0] % 32, 4) if data else (0, 0)
    given = [None, "date,flow", "input=date,flow", "input=a,a,b"][names]
    read(data[1:], Reading.of(skip or None, given))


def check_classic(data):
    with suppress(InputError):
        classic.check_whole(io.BytesIO(data), len(data), "input")


def texts(*names):
    return [samples.TEXTS[name][0].encode() for name in names]


def classic_files():
    data = xr.Dataset({"q": (("time", "x"), np.ones((3, 2), "i2"), {"units": "m"})})
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"):
            path = Path(folder, kind)
            data.to_netcdf(path, format=kind, engine="netcdf4", unlimited_dims=["time"])
            yield path.read_bytes()


def containers():
    frame = pd.DataFrame(samples.RECORDS)
    frame.to_excel(book := io.BytesIO())
    frame.to_feather(feather := io.BytesIO())
    return [book.getvalue(), feather.getvalue(), samples.zipped({"a.csv": samples.CSV}, 0)]


TITLED = b",Elk,,Oak,\ndate,obs,sim,obs,sim\n" + samples.rows("{t:%F},{q},1,2,{q}").encode()
TARGETS = {
    "text": (read_with_flags, lambda: [b"\0" + x for x in (*texts("csv", "rdb"), TITLED)]),
    "stations": (
        read,
        lambda: [*texts("camels", "frxst", "mhm", "ehyd", "source"), samples.TSS.encode()],
    ),
    "swat": (read, lambda: [*texts("swat", "swat+", "swat+ csv"), samples.SWAT_MONTHS.encode()]),
    "exchange": (read, lambda: texts("zrxp", "pi-xml", "pi-json", "json", "json lists")),
    "containers": (read, containers),
    "classic": (check_classic, classic_files),
}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"Name a target: {', '.join(TARGETS)}.")
    run, seeds = TARGETS[sys.argv[1]]
    corpus = Path(tempfile.mkdtemp(prefix="gpuval-fuzz-"))
    for at, seed in enumerate(seeds()):
        (corpus / str(at)).write_bytes(seed)
    warnings.simplefilter("error", RuntimeWarning)
    caps = ["-timeout=10", "-rss_limit_mb=1500", "-max_len=8192"]
    atheris.Setup([sys.argv[0], *caps, *sys.argv[2:], str(corpus)], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
