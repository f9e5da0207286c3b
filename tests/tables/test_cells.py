"""Numbers, gaps, dates and names."""

import numpy as np
import pytest

from gpuval.tables import read_table, read_times, require_time
from tests.tables.compare import noted

NAN = np.nan
LONG_RECORD = range(1934, 2019)


@pytest.fixture
def column(write):
    def table(*cells, name="x", separator="\t", missing=(), beside="1"):
        rows = [[name, "y"], *([cell, beside] for cell in cells)]
        return read_table(write("\n".join(map(separator.join, rows))), missing=missing)

    return table


def test_gaps_are_missing_and_counted(column):
    table = column(
        "1", "", "NA", "Ice", "Ice", "#DIV/0!", "inf", "T", "-1", "−2e1", missing=["t", -1]
    )
    np.testing.assert_array_equal(table.numbers("x"), [1, *[NAN] * 8, -20])
    assert noted(table, '"x"', "8 missing values", "2 Ice", "1 empty", "1 inf", "1 T")


@pytest.mark.parametrize("code", ["-999", "-9999.0", "-999.9", "9.96921e+36"])
def test_sentinels_are_left_out_with_a_word(code, column):
    table, declared = column("1", code, "2"), column("1", code, "2", missing=[code])
    for read in (table, declared):
        np.testing.assert_array_equal(read.numbers("x"), [1, NAN, 2])
    assert noted(table, "taken as missing", "--missing")
    assert not noted(declared, "--missing")


def test_a_doubtful_code_is_kept_and_pointed_out_only_beyond_the_rest(column):
    apart, among = column("1", "9999", "2"), column("1", "9999", "12000")
    assert apart.numbers("x")[1] == among.numbers("x")[1] == 9999
    assert noted(apart, "--missing 9999")
    assert not among.notes


def test_the_largest_numbers_are_read_without_a_warning(column):
    assert column("-1e308", "1e308", "2").numbers("x").tolist() == [-1e308, 1e308, 2]


@pytest.mark.parametrize(
    ("cells", "options", "values", "is_noted"),
    [
        (["1,234", "0,5"], {}, [1.234, 0.5], False),
        (["1,234", "0.5"], {}, [1234, 0.5], False),
        (["1.234", "987"], {"beside": "2,5"}, [1234, 987], False),
        (["1,234", "987"], {"beside": "2.5"}, [1234, 987], False),
        (["1.234", "987"], {}, [1.234, 987], False),
        (["1.234", "987"], {"separator": ";"}, [1.234, 987], True),
        (["1,234", "987"], {"separator": ";"}, [1.234, 987], True),
        (['"1,234"', "987"], {"separator": ","}, [1234, 987], True),
        (["1.5D+02", "+.5", "１２"], {}, [150, 0.5, 12], False),
    ],
)
def test_the_decimal_mark(cells, options, values, is_noted, column):
    table = column(*cells, **options)
    assert table.numbers("x").tolist() == values
    assert noted(table, "is read as") == is_noted


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "<0.1"], 'line 4: "<0.1" in column "x" is not a number.*--missing "<0.1"'),
        (["1", "1 2"], "line 3.*not a number"),
        (["1", "0x10"], "line 3.*not a number"),
        (["1.5", "2,5", "3.5"], "line 3.*another decimal mark"),
        (["987", "1,234"], "line 3.*decimal comma or a thousands separator"),
    ],
)
def test_numbers_that_are_refused(cells, message, column):
    with pytest.raises(ValueError, match=message):
        column(*cells).numbers("x")


@pytest.mark.parametrize(
    ("cells", "spec", "expected"),
    [
        (["01/02/2020", "03/02/2020"], "date:dmy", ["2020-02-01", "2020-02-03"]),
        (["01/02/2020", "03/02/2020"], "date:mdy", ["2020-01-02", "2020-03-02"]),
        (["01.02.2020", "NA"], "date", ["2020-02-01", "NaT"]),
        ([f"5/13/{x % 100:02}" for x in LONG_RECORD], "date", [f"{x}-05-13" for x in LONG_RECORD]),
        (["Jan 2020", "2020-02", "3/2020"], "date", ["2020-01", "2020-02", "2020-03"]),
        (["202001", "202002"], "date", ["2020-01", "2020-02"]),
        (["2020013106", "2020013112"], "date", ["2020-01-31T06", "2020-01-31T12"]),
        (["1/13/2020 1:30 PM", "1/13/2020 24:00"], "date", ["2020-01-13T13:30", "2020-01-14"]),
        (["0850-01-01", "2500-01-01"], "date", ["0850-01-01", "2500-01-01"]),
        (["2020-01-01T06:00+10:00"], "date", ["2020-01-01T06"]),
        (
            ["2020-03-08 01:00-05:00", "2020-03-08 03:00-04:00"],
            "date",
            ["2020-03-08T01", "2020-03-08T02"],
        ),
        (
            ["2020-03-08 00:00-05:00", "2020-03-09 00:00-04:00"],
            "date",
            ["2020-03-08", "2020-03-09"],
        ),
    ],
)
def test_dates(cells, spec, expected, column):
    table = column(*cells, name="date")
    np.testing.assert_array_equal(
        read_times(table, require_time(table, spec, ["time"])), np.array(expected, "M8[us]")
    )


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2020", "01/02/2020"], 'line 3: "01/02/2020".*day-first or month-first.*date:dmy'),
        (["010203", "010204"], "line 2.*not a date"),
        (["13/01/2020", "01/13/2020"], "line 3.*another order"),
        (["2021-02-28", "2021-02-29"], "line 3.*not a day of the calendar"),
        (["20210228", "20210229"], "line 3.*not a day of the calendar"),
        (["2020-01-01", "2020-01-02", "soon"], 'line 4: "soon".*not a date'),
        (["2020-01-01 01:00Z", "2020-01-01 02:00"], "line 3.*no time zone"),
    ],
)
def test_dates_that_are_refused(cells, message, column):
    with pytest.raises(ValueError, match=message):
        read_times(column(*cells, name="date"), "date")


def test_a_change_of_zone_is_noted_with_its_line(column):
    table = column("2020-01-01 01:00Z", "2020-01-01 04:00+02:00", name="date")
    assert np.diff(read_times(table, "date")) == np.timedelta64(1, "h")
    assert noted(table, "line 3", "another time zone", "UTC")


@pytest.mark.parametrize(
    ("text", "spec", "last"),
    [
        ("date,time\n2020-01-31,06:30\n2020-01-31,18:30", "date,time", "2020-01-31T18:30"),
        ("date,hour\n2020-01-31,6\n2020-01-31,18", "date,hour", "2020-01-31T18"),
        ("YR MNTH DY HR\n2020 01 30 12\n2020 01 31 12", "YR,MNTH,DY", "2020-01-31"),
        ("year,mo,day,hour\n2020,1,30,6\n2020,1,31,12", "year,mo,day,hour", "2020-01-31T12"),
        ("year,month\n2020,1\n2020,2", "year,month", "2020-02"),
        ("when,x\n2020-01-30,1\n2020-01-31,2", "when", "2020-01-31"),
        (",x\n2020-01-30,1\n2020-01-31,2", "column 1", "2020-01-31"),
    ],
)
def test_the_time_is_found(text, spec, last, write):
    table = read_table(write(text))
    assert require_time(table, None, ["time"]) == spec
    assert read_times(table, spec)[-1] == np.datetime64(last)


def test_a_command_that_looks_for_a_year_gets_the_whole_date(write):
    table = read_table(write("year,month,day,y\n2020,1,30,5\n"))
    assert require_time(table, None, ["age", "year"]) == "year,month,day"
    assert table.find(None, ["year"], "--year") == "year"


def test_names(write):
    table = read_table(write("Flow (cfs),Flow (mm),Snow Depth\n1,2,3\n"))
    assert table.column("snow_depth", "--x") == "Snow Depth"
    assert table.column("flow (MM)", "--x") == "Flow (mm)"
    with pytest.raises(ValueError, match="could be any of"):
        table.column("flow", "--x")
    with pytest.raises(ValueError, match=r'"rain" not found.*Snow Depth. Pass one of them to --x'):
        table.column("rain", "--x")


def test_ids_that_look_alike_stay_apart_with_a_note(column):
    table = column("0123", " 0123 ", "123")
    assert table.groups(["x"]).keys["x"].tolist() == ["0123", "123"]
    assert noted(table, '"0123" and "123"')
