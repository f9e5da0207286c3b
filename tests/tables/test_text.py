"""Text files as they are really saved give the clean file's result, or a message."""

import bz2
import gzip
import io
import lzma
import os
import threading

import numpy as np
import pytest

from gpuval.tables import read_pairs, read_table, read_times
from gpuval.tables.formats import limits
from tests.tables.compare import assert_holds, noted


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def grouped(frame, marks, **options):
    """With a thousands separator and a decimal mark."""
    swap = str.maketrans(",.", marks)
    text = frame[["observed", "predicted"]].map(lambda x: f"{x:,.2f}".translate(swap))
    return csv(frame.assign(**text), **options)


def inserted(frame, at, *lines, **options):
    rows = csv(frame, **options).splitlines()
    return "\n".join([*rows[:at], *lines, *rows[at:]]) + "\n"


def split_date(frame, **parts):
    dates = frame["date"].dt
    return csv(
        frame.drop(columns="date").assign(**{k: dates.strftime(x) for k, x in parts.items()})
    )


SAVED = {
    "plain": csv,
    "byte-order mark twice": lambda f: "\ufeff\ufeff" + csv(f),
    **{x: lambda f, x=x: csv(f).encode(x) for x in ("utf-16", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": lambda f: csv(f).replace("í", "i\u0301", 7),
    "one stray byte": lambda f: csv(f).encode().replace("í".encode(), b"\xed", 1),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "no last newline": lambda f: csv(f).rstrip(),
    "tabs": lambda f: csv(f, sep="\t"),
    "bars": lambda f: csv(f, sep="|"),
    "spaces": lambda f: csv(f, sep=" ", na_rep="NA").replace("0 ", "0    ").replace("\n", "\n  "),
    "spaces within dates": lambda f: csv(f, sep=" ", na_rep="NA", date_format="%F_00:00").replace(
        "_", " "
    ),
    "no-break spaces": lambda f: csv(f, sep=" ", na_rep="NA").replace("site ", "site\u00a0"),
    "spaces and decimal commas": lambda f: csv(f, sep=" ", na_rep="NA", decimal=","),
    "row names from R": lambda f: csv(f.set_axis(f.index + 1), index=True, sep=" ", na_rep="NA")[
        1:
    ],
    "index from pandas": lambda f: csv(f, index=True),
    "semicolons": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "thousands commas": lambda f: grouped(f, ",."),
    "thousands points": lambda f: grouped(f, ".,", sep=";"),
    "thousands spaces": lambda f: grouped(f, "\u202f,", sep=";"),
    "thousands apostrophes": lambda f: grouped(f, "'.", sep=";"),
    "all quoted, with spaces": lambda f: csv(f, quoting=1).replace(",", ", "),
    "separator declared": lambda f: "sep=;\n" + csv(f, sep=";"),
    "separator at each end": lambda f: csv(f).replace("\n", ",\n"),
    "separator after data only": lambda f: csv(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "other names": lambda f: csv(f, header=[" Station ID", "DATE ", "Q_obs (m3/s)", "Q Sim"]),
    "wrapped name": lambda f: csv(f, header=["site", "date", "observed\n(cfs)", "predicted"]),
    "header with #": lambda f: "# made by hand\n#" + csv(f),
    "header with # and a rule": lambda f: inserted(f, 1, "#-----").replace("site", "# site", 1),
    "titles": lambda f: inserted(f, 0, "Flows, daily", "Exported,2024-01-31", "Rows,120", ""),
    "padded title": lambda f: inserted(f, 0, "Flows,,,", ",,,"),
    "group names": lambda f: inserted(f, 0, "key,key,flow,flow"),
    "units": lambda f: inserted(f, 1, ",,m3/s,m3/s"),
    "dashes for units": lambda f: inserted(f, 1, ",,-,-"),
    "empty rows": lambda f: inserted(f, 9, "", "   ", ",,,"),
    "comments among rows": lambda f: inserted(f, 9, "# gauge moved", "# a, b, c, d"),
    "header again": lambda f: inserted(f, 41, "site,date,observed,predicted"),
    "total and footer": lambda f: csv(f) + "Total,,1,2\n\nSource: a model\n",
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "bzip2": lambda f: bz2.compress(csv(f).encode(), 1),
    "xz": lambda f: lzma.compress(csv(f).encode(), preset=0),
    **{
        form: lambda f, form=form: csv(f, date_format=form)
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%m/%d/%y"),
            *("%d %B %Y", "%b %d, %Y", "%a, %d %b %Y", "%Y-%m-%dT00:00Z", "%m/%d/%Y 12:00:00 AM"),
        )
    },
    "serial dates": lambda f: csv(f.assign(date=(f["date"] - np.datetime64("1899-12-30")).dt.days)),
    "split date": lambda f: split_date(f, Day="%d", Month="%b", Year="%Y"),
    "day of the year": lambda f: split_date(f, year="%Y", doy="%j"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_saved_file_reads_as_the_clean_one(how, flows, write):
    assert_holds(read_pairs([write(SAVED[how](flows))]), flows)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Северная Двина"),
        ("gbk", "长江宜昌水文站"),
        ("cp932", "利根川の観測所"),
        ("cp949", "한강 수위 관측소"),
    ],
)
def test_a_code_page_is_guessed_and_named(encoding, name, write):
    table = read_table(write(f"site,flow\n{name},1\n{name},2\n".encode(encoding)))
    assert table.text("site")[0] == name
    assert noted(table, "line 2", "code page")


def test_standard_input_and_pipes(flows, write, monkeypatch):
    packed = gzip.compress(csv(flows).encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert_holds(read_pairs(["-"]), flows)
    if hasattr(os, "mkfifo"):
        os.mkfifo("pipe")
        writer = threading.Thread(target=write, args=(packed, "pipe"))
        writer.start()
        assert_holds(read_pairs(["pipe"]), flows)
        writer.join()


def test_lines_are_counted_through_everything_that_is_skipped(write):
    text = 'Title\n\nsite,flow,remark\nA,1,"two\nlines"\n\n# note\nA,2\n,,\nA,3,x\n'
    table = read_table(write(text))
    assert [table.where(row) for row in range(3)] == [f"t.csv, line {n}" for n in (4, 8, 10)]
    assert table.numbers("flow").tolist() == [1, 2, 3]
    assert noted(table, "line 8", "fewer cells")


def test_a_file_of_many_blocks(write):
    values = np.arange(200_000) / 4
    text = "step,flow\n" + "".join(f"{at},{x if at % 7 else 'NA'}\n" for at, x in enumerate(values))
    values[::7] = np.nan
    np.testing.assert_array_equal(read_table(write(text)).numbers("flow"), values)
    with pytest.raises(ValueError, match='line 200003: "x"'):
        read_table(write(text + "# late\n1,x\n")).numbers("flow")


def test_names_that_look_like_other_things_are_data(write):
    table = read_table(write("site,flow\n#12,1\nTotal,2\nNA,3\nTotal,4\n"))
    assert table.groups(["site"]).keys["site"].tolist() == ["#12", "Total", "NA"]


def test_a_header_without_a_known_name(write):
    below = "2020-01-01,1\n2020-01-02,2\n"
    for above in ("Quelle,Amt\nTag,Abfluss\n", "Tag,Abfluss\nd,m3/s\n", "#Tag,Abfluss\n"):
        assert read_table(write(above + below)).columns == ["Tag", "Abfluss"]


def test_tabs_keep_spaces_within_cells(write):
    table = read_table(write("site\tobs\tsim\nElk Creek\t1\t\nOak\t1\t2\n"))
    assert table.text("site").tolist() == ["Elk Creek", "Oak"]


def test_a_table_of_words_and_a_single_column(write):
    assert read_table(write("rain,said\nyes,no\nno,no\n")).text("rain").tolist() == ["yes", "no"]
    assert read_table(write("flow\n1.5\n2\n")).numbers("flow").tolist() == [1.5, 2]


def test_rdb_sites_share_their_columns_and_clock(write):
    block = (
        "# site\nagency_cd\tsite_no\tdatetime\ttz_cd\t{0}_00060\t{0}_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t0{0}\t2020-11-01 01:00\tEDT\t{1}\tA\nUSGS\t0{0}\t2020-11-01 01:00\tEST\tIce\tP\n"
    )
    table = read_table(write(block.format(1234, 5) + block.format(77, 6)))
    assert table.text("site_no").tolist() == ["01234", "01234", "077", "077"]
    flow = table.numbers(table.column("77_00060", "--observed"))
    np.testing.assert_array_equal(flow, [5, np.nan, 6, np.nan])
    assert read_times(table, "datetime").astype("M8[h]").astype(str)[:2].tolist() == [
        "2020-11-01T00",
        "2020-11-01T01",
    ]
    assert table.where(2) == "t.csv, line 9"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# nothing\n", "only comments"),
        ("date,obs,sim\n", "no rows of data"),
        ("1,2\n3,4\n5,6\n", "no header"),
        (
            "year,obs,sim\n2000,1,2\n2001,1,234.5,2\n2002,1,2\n",
            "line 3: 4 cells, but the header has 3",
        ),
        ("year obs sim\n2000 1 2\n2001 2\n2002 1 2\n", "line 3: 2 cells.*Write NA"),
        ('year,obs,sim,x\n2000,1,2,a\n2001,1,2,"b\n2002,1,2,c\n', "line 3: a quotation mark"),
        ('year,obs,sim\n2000,1,2\n2001,"1,2\n2002,1,2\n', "line 3: a quotation mark"),
        ("year,obs,sim,sim\n2000,1,2,3\n", 'several columns are called "sim"'),
        (bytes(range(256)) * 4, "not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (gzip.compress(b"a,b\n1,2\n" * 99)[:-9], "cannot be read as gzip"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
        (b"\x89HDF and no more", "cannot be read as NetCDF"),
        (b"PK\x03\x04 and no more", "cannot be read as an xlsx"),
    ],
    ids=lambda x: x[:20] if isinstance(x, str) else "bytes",
)
def test_what_cannot_be_read_is_named(content, message, write):
    with pytest.raises(ValueError, match=rf"^t\.csv.*{message}"):
        read_pairs([write(content)])


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("LINE_BYTES", b"x" * 2000, "a line is longer"),
        ("LINE_BYTES", gzip.compress(b"x" * 2000), "a line is longer"),
        ("COLUMNS", b"a," * 2000 + b"\n" + b"1," * 2000, "1,000 columns"),
        ("CELLS", b"a,b,c\n1,2,3" + b"\n" * 400, "1,000 cells"),
        ("UNPACKED_BYTES", b"a,b\n" + b"1,2\n" * 500, "GiB"),
        ("UNPACKED_BYTES", gzip.compress(b"a,b\n" + b"1,2\n" * 500), "GiB"),
        ("ANY_RATIO_BYTES", gzip.compress(b"a,b\n" + b"1,2\n" * 50_000), "200 times"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_limits(limit, content, message, write, monkeypatch):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(ValueError, match=message):
        read_table(write(content))


def test_damaged_text_is_read_or_refused_by_name(flows, write):
    rng, clean = np.random.default_rng(1), csv(flows[:12]).encode()
    for _ in range(100):
        data = bytearray(clean)
        for at in rng.integers(len(data), size=3):
            data[at : at + rng.integers(9)] = rng.choice(list(b'",;\n #\t:-\xff'), 1).tolist()
        try:
            message = "t.csv" if len(read_pairs([write(bytes(data))]).observed) else "no rows"
        except ValueError as error:
            message = str(error)
        assert message.startswith("t.csv"), bytes(data)
