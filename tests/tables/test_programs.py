"""What models and agencies write, containers, and formats that are not read. All are synthetic."""

import gzip
import io
import json
import pickle
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import gpuval
from gpuval.errors import InputError
from gpuval.tables import read_table, read_times, require_time
from gpuval.tables.formats.unread import NotRead
from tests.tables import samples
from tests.tables.samples import CSV, DAYS, EVENTS, FLOWS, TEXTS, fortran, pi_xml, zipped


def times(table):
    return read_times(table, require_time(table, None, ["date"]))


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("saved", ["plain", "windows", "zip"])
def test_values_times_and_units(kind, saved, write):
    text, column, unit = TEXTS[kind]
    windows = text.replace("\n", "\r\n").encode("utf-8-sig")
    table = read_table(
        write({"plain": text, "windows": windows, "zip": zipped({"a": text})}[saved])
    )
    rows = slice(None, None, 2 if kind == "swat" else 1)
    assert table.numbers(column)[rows].tolist() == FLOWS
    assert (times(table)[rows] == DAYS).all()
    assert table.units.get(column) == unit


def test_tss(write):
    table = read_table(write(samples.TSS))
    assert table.columns == ["timestep", "1", "2"]
    assert table.numbers("1").tolist() == FLOWS
    assert np.isnan(table.numbers("2")).all()


def test_swat_months_take_the_year_of_the_summary_below_them(write):
    table = read_table(write(samples.SWAT_MONTHS))
    assert table.columns[-3:] == ["FLOW_OUTcms", "SEDCONCmg/kg", "TOT Nkg"]
    assert table.numbers("FLOW_OUTcms").tolist() == [1, 2, 2, 4, 3, 6, 4, 8]
    assert (times(table)[::2] == pd.date_range("2001-11", periods=4, freq="MS")).all()


def test_swat_days_take_their_year_from_the_settings(write):
    name = write(samples.swat_reaches([(365, 1), (366, 2), (1, 3)]), "output.rch")
    with pytest.raises(InputError, match=r"no year.*file\.cio"):
        read_table(name)
    settings = (
        "   2002    | IYR : Beginning year\n   1    | IPRINT: code\n   {}    | NYSKIP: years\n"
    )
    write(settings.format(2), "file.cio")
    assert (times(read_table(name))[::2] == pd.date_range("2004-12-30", periods=3)).all()
    write(settings.format(1), "file.cio")
    with pytest.raises(InputError, match="is 2003, which cannot be"):
        read_table(name)


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("       SUB      GIS  MON", "BIGSUB1234        0 "),
        ("LULC  HRU       GIS  SUB  MGT  MON", "AGRL    1 000010001    1    0 "),
    ],
)
def test_swat_numbers_that_touch(header, keys, write):
    rows = [
        f"{keys}{x}{fortran(67.45, 10, 5)}{x * 100.5:10.3f}{-1.5:10.3f}\n" for x in (1995, 1996)
    ]
    table = read_table(write(f"1\n\n{header}   AREAkm2  PRECIPmm    WYLDmm\n" + "".join(rows)))
    found = [table.numbers(x).tolist() for x in ("year", "AREAkm2", "PRECIPmm", "WYLDmm")]
    assert found == [[1995, 1996], [67.45] * 2, [200497.5, 200598], [-1.5] * 2]


def test_swat_output_that_is_cut_short(write):
    with pytest.raises(InputError, match="line 18: this row is not as long"):
        read_table(write(samples.SWAT_MONTHS[:-30]))


def test_each_series_of_an_exchange_file_has_its_own_gaps_and_keys(write):
    header = "<locationId>A</locationId><ensembleMemberIndex>{}</ensembleMemberIndex>"
    header += "<missVal>{}</missVal>"
    xml = pi_xml((header.format(0, 10.5), EVENTS), (header.format(1, "NaN"), EVENTS), zone="-5.5")
    values = samples.rows("{t:%Y%m%d%H%M} {q}")
    zrxp = f"#SANR1|*|RINVAL10.50|*|\n{values}#SANR2|*|\n{values}"
    for text, keys in ((xml, ["location", "member"]), (zrxp, ["site"])):
        table = read_table(write(text))
        assert table.columns == [*keys, "time", "value"]
        np.testing.assert_array_equal(table.numbers("value"), [np.nan, *FLOWS[1:], *FLOWS])
    assert read_table(write(xml)).text("time")[0] == "2003-03-11 00:00:00-05:30"


def test_xml_entities_are_never_expanded(write):
    write("7", "value.txt")
    for entity in ('"7"', 'SYSTEM "value.txt"'):
        text = pi_xml(("<locationId>&x;</locationId>", EVENTS))
        text = text.replace("?>", f"?><!DOCTYPE TimeSeries [<!ENTITY x {entity}>]>")
        with pytest.raises(InputError, match="DOCTYPE or entities"):
            read_table(write(text))


def test_one_of_several_tables_must_be_named(write):
    archive = write(zipped({"d/a.csv": CSV, "d/b.csv": "x,y\n1,2\n"}), "t.zip")
    document = write(json.dumps({"a": samples.RECORDS, "b": samples.RECORDS[:2]}), "t.json")
    for name, part, column in ((archive, "a.csv", "flow"), (document, "a", "value")):
        with pytest.raises(InputError, match=f"Name one, as in {name}:"):
            read_table(name)
        assert read_table(f"{name}:{part}").numbers(column).tolist() == FLOWS
    papers = {"README.txt": "x", "__MACOSX/._a": "x", "a.csv.gz": gzip.compress(CSV.encode())}
    assert read_table(write(zipped(papers))).numbers("flow").tolist() == FLOWS


def test_feather(flows, write):
    flows.to_feather("t.feather")
    np.testing.assert_array_equal(read_table("t.feather").numbers("observed"), flows["observed"])


def test_formats_that_are_not_read_are_named(write):
    savemat(matlab := io.BytesIO(), {"q": FLOWS})
    np.savez(arrays := io.BytesIO(), q=FLOWS)
    with closing(sqlite3.connect("t.db")) as database:
        database.execute("create table flows (q)")
    kinds = {
        "GRIB": b"GRIB\0\0\0\x02",
        "HEC-DSS": b"ZDSS" + bytes(99),
        "MATLAB": matlab.getvalue(),
        "NumPy": arrays.getvalue(),
        "pickle": pickle.dumps(FLOWS),
        "SQLite": Path("t.db").read_bytes(),
        "R data": gzip.compress(b"X\n\0\0\0\x03" + bytes(99)),
        "OpenDocument": zipped({"mimetype": "", "content.xml": ""}),
        "shapefile": zipped({"a.shp": "", "a.dbf": ""}),
        "XML of the kind": b'<?xml version="1.0"?><Collection/>',
        "web page": b"<!DOCTYPE html><html>",
    }
    for kind, content in kinds.items():
        with pytest.raises(NotRead, match=f"{kind}.*does not read"):
            read_table(write(content))


def test_zips_that_could_take_any_memory_are_refused(write):
    for content, message in (
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "another zip"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "method that is not read"),
    ):
        with pytest.raises(InputError, match=message):
            read_table(write(content))


USUAL = [(30, 0.8299)]
CASES = {
    "9": (
        ["nrcs_shifted.csv"],
        {"column_names": "nrcs_shifted.csv=month,year,obs,sim,share"},
        [(36, 0.8894)],
    ),
    "14": (["rch_obs.csv", "output.rch"], {"predicted": "FLOW_OUTcms"}, [(15, 0.5941)]),
    "15": (
        ["channel_obs.csv", "channel_sd_day.txt"],
        {"predicted": "flo_out", "by": "name"},
        [(25, 0.9553)],
    ),
    "16": (
        ["all_gauges.csv", "repeated_gauge.csv"],
        {},
        [(30, 0.9034), (30, 0.9230), (30, 0.9163)],
    ),
    "17": (["side_by_side.xlsx"], {}, [(24, 0.8858), (24, 0.9242)]),
    "18": (["steps.csv", "dis.tss"], {}, USUAL),
    "19 frxst": (["frxst_obs.csv", "frxst_pts_out.txt"], {}, USUAL),
    "19 CAMELS": (["camels_streamflow_qc.txt", "model.csv"], {}, USUAL),
    "19 ZRXP": (["zrxp.dat", "model.csv"], {}, [(29, 0.8312)]),
    "20 mHM": (["mhm_gauge.txt", "model.csv"], {}, USUAL),
    "20 eHYD": (["ehyd.csv", "model.csv"], {}, USUAL),
    "20 Source": (["gauge.csv", "source.res.csv"], {}, USUAL),
    "22 XML": (["gauge.csv", "fews_pi.xml"], {}, USUAL),
    "22 JSON": (["gauge.csv", "model.json"], {}, USUAL),
    "23 zip": (["gauge.csv", "model.csv.zip"], {}, USUAL),
    "23 xls": (["old.xls"], {}, USUAL),
}


@pytest.mark.parametrize("case", CASES)
def test_files_in_the_shape_of_real_ones(case, monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "layouts")
    files, options, expected = CASES[case]
    found = gpuval.evaluate(*files, n_permutations=9, **options).to_frame()
    assert list(zip(found["n"], found["nse"].round(4), strict=True)) == expected
