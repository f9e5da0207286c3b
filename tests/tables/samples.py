"""Small synthetic files in each layout that gpuval parses itself. Each has FLOWS on DAYS."""

import io
import json
import zipfile

import pandas as pd

FLOWS = [10.5, 9.25, 8.75, 20.5, 6.25, 7.5]
DAYS = pd.date_range("2003-03-11", periods=len(FLOWS))


def rows(form):
    return "".join(
        form.format(t=day, q=flow, i=at, comma=str(flow).replace(".", ",")) + "\n"
        for at, (day, flow) in enumerate(zip(DAYS, FLOWS, strict=True), 1)
    )


def fortran(value, width=12, digits=4):
    """As Fortran's E format, which drops the leading zero where there is no room."""
    mantissa, exponent = f"{value:.{digits - 1}E}".split("E")
    text = f"0.{mantissa.replace('.', '')}E{int(exponent) + bool(value):+03}"
    return text[-width:].rjust(width)


def swat_reaches(steps, keys="  MON"):
    """`steps` has the text under `keys`, and the flow of reach 1. Reach 2 has twice that."""
    names = "     AREAkm2 FLOW_OUTcmsSEDCONCmg/kg     TOT Nkg"
    lines = [
        "1",
        "    SWAT Jan  1 2020    VER 2012/Rev 000",
        "",
        f"       RCH      GIS {keys}{names}",
    ]
    for when, flow in steps:
        for reach in (1, 2):
            values = "".join(map(fortran, [12.5, flow * reach, 0, 3]))
            lines.append(f"REACH {reach:4} {0:8} {when:>{len(keys)}}{values}{reach:6}")
    return "\n".join(lines) + "\n"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


def pi_xml(*series, zone="0.0"):
    """Each series is what its header holds, and its events."""
    body = "".join(f"<series><header>{x}</header>\n{y}</series>\n" for x, y in series)
    return (
        '<?xml version="1.0"?>\n<TimeSeries xmlns="http://www.wldelft.nl/fews/PI">\n'
        f"<timeZone>{zone}</timeZone>\n{body}</TimeSeries>\n"
    )


CSV = "date,flow\n" + rows("{t:%F},{q}")
EVENTS = rows('<event date="{t:%F}" time="00:00:00" value="{q}" flag="0"/>')
RECORDS = [{"time": f"{day:%F}", "value": flow} for day, flow in zip(DAYS, FLOWS, strict=True)]
PI_EVENTS = [{"date": x["time"], "time": "00:00:00", "value": str(x["value"])} for x in RECORDS]

# The text, the column of the flows, and the unit that is stated for it.
TEXTS = {
    "csv": ("Title\n\ndate;flow\n-;m3/s\n" + rows("{t:%d.%m.%Y};{comma}"), "flow", "m3/s"),
    "rdb": (
        "# USGS\nsite_no\tdatetime\t1_00060_00003\n15s\t20d\t14n\n" + rows("09000100\t{t:%F}\t{q}"),
        "1_00060_00003",
        "ft3/s",
    ),
    "camels": (rows("09000100 {t:%Y %m %d} {q:8.2f} A:e"), "flow", "ft3/s"),
    "frxst": (rows("{i:8},{t:%F %T},   901, -11.1,  22.2, {q:9.3f},  1.000, 1.9"), "flow", "m3/s"),
    "mhm": (
        "00901:X DAILY\nnodata -77\nn 1 a day\nstart 2003 03 11 00 00\nend 2003 03 16 00 00\n"
        + rows("{t:%Y  %m  %d}  00  00  {q:9.3f}"),
        "flow",
        None,
    ),
    "ehyd": (
        "Messstelle:  ;Bach\n gültig seit: ;Länge: ;Breite:\nEinheit:  ;m³/s\nWerte:\n"
        + rows("{t:%d.%m.%Y %T}   ;  {comma}   "),
        "value",
        "m3/s",
    ),
    "source": (
        "File version,3\nMissing data value,-9999\nEOM\nField,Units,Name\nEOC\n1\n1,ML/d,A\n"
        "Date,1>A>Flow\nEOH\n" + rows("{t:%F},{q}"),
        "1>A>Flow",
        "ML/d",
    ),
    "zrxp": (
        "#ZRXPVERSION3014|*|\n#SANR901|*|CUNITm³/s|*|\n#LAYOUT(timestamp,status,value)|*|\n"
        + rows("{t:%Y%m%d%H%M%S} 200 {q}"),
        "value",
        "m3/s",
    ),
    "swat": (
        swat_reaches(
            [(f"{t.month:2} {t.day:2} {t.year}", q) for t, q in zip(DAYS, FLOWS, strict=True)],
            "MO DA   YR",
        ),
        "FLOW_OUTcms",
        "m3/s",
    ),
    "swat+": (
        " demo   SWAT+ Jan  1 2024\n  jday   mon   day    yr  name     null  flo_out     null\n"
        + "m^3/s".rjust(48)
        + "\n"
        + rows("{t.day_of_year:6}{t.month:6}{t.day:6}{t.year:6}  cha1      0.0{q:9}      1.0"),
        "flo_out",
        "m^3/s",
    ),
    "swat+ csv": (
        " demo   SWAT+ Jan  1 2024\njday,mon,day,yr,name,flo_out\n,,,,,m^3/s\n"
        + rows("{t.day_of_year},{t.month},{t.day},{t.year},cha1,{q}"),
        "flo_out",
        "m^3/s",
    ),
    "pi-xml": (pi_xml(("<locationId>A1</locationId><units>CMS</units>", EVENTS)), "value", "CMS"),
    "pi-json": (
        json.dumps({"timeSeries": [{"header": {"units": "m3/s"}, "events": PI_EVENTS}]}),
        "value",
        "m3/s",
    ),
    "json": (json.dumps({"site": {"id": "A1"}, "values": RECORDS}, indent=1), "value", None),
    "json lines": ("\n".join(map(json.dumps, RECORDS)), "value", None),
    "json lists": (json.dumps({"daily": pd.DataFrame(RECORDS).to_dict("list")}), "value", None),
    "geojson": (json.dumps({"features": [{"properties": x} for x in RECORDS]}), "value", None),
}
TSS = "timeseries scalar\n3\ntimestep\n1\n2\n" + rows("{i:9} {q:14} 1e31")
SWAT_MONTHS = swat_reaches([(11, 1), (12, 2), (2001, 9), (1, 3), (2, 4), (2002, 9), ("0.3", 9)])
