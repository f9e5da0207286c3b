"""Units, shifts, kept rows and pairs by name. Factors are from the units' definitions."""

import numpy as np
import pandas as pd
import pytest

import gpuval
from gpuval.boundary.units import conversion
from gpuval.errors import InputError

DATES = pd.date_range("2003-03-01", periods=4, name="date")
FLOW = np.array([1.0, 4, 2, 8])
FOOT = 0.3048


def frame(**columns):
    return pd.DataFrame(columns, DATES)


def named(name, values=FLOW):
    return frame(**{name: values})


@pytest.mark.parametrize(
    ("source", "target", "rule"),
    [
        ("cubic feet per second", "m3 s-1", (FOOT**3, 0, 0)),
        ("ML/d", "m³/s", (1000 / 86400, 0, 0)),
        ("l/s", "CMS", (1e-3, 0, 0)),
        ("kcfs", "ft^3/s", (1000, 0, 0)),
        ("KAF", "ac_ft", (1000, 0, 0)),
        ("Mm3", "m3", (1e6, 0, 0)),
        ("kg m-2 s-1", "mm/day", (86400, 0, 0)),
        ("degF", "°C", (5 / 9, -160 / 9, 0)),
        ("mm d-1", "m3/s", (1e-3 / 86400, 0, 1)),
        ("cfs", "in/h", (FOOT**3 * 3600 / 0.0254, 0, -1)),
        ("mm", "mm/day", None),
        ("mm/month", "mm/day", None),
        ("m", "m3/s", None),
        ("widgets", "m", None),
    ],
)
def test_conversions(source, target, rule):
    assert conversion(source, target) == (rule and pytest.approx(rule))


@pytest.mark.parametrize("name", ["flow (cfs)", "Q [ft3/s]", "q_cfs", "123_00060_00003"])
def test_units_in_a_name_are_converted_and_said(name):
    pairs = gpuval.read_pairs(named("flow (m3/s)"), named(name, FLOW / FOOT**3))
    np.testing.assert_allclose(pairs["predicted"], FLOW)
    assert "is converted" in pairs.attrs["notes"][0]


def test_each_series_has_its_own_units_and_codes_are_not_scaled():
    sites = {"a": frame(value=FLOW, unit="l/s"), "b": frame(value=[1, -999, 2, 8], unit="cms")}
    observed = pd.concat(dict.fromkeys(sites, named("flow [l/s]")), names=["site"])
    pairs = gpuval.read_pairs(observed, pd.concat(sites, names=["site"]))
    np.testing.assert_array_equal(pairs["predicted"], [*FLOW, 1000, np.nan, 2000, 8000])


def test_depths_need_areas(write):
    observed = pd.concat(dict.fromkeys(["01", "02"], named("q [m3/s]")), names=["site"])
    inputs = observed, observed.set_axis(["q [mm/d]"], axis=1)
    with pytest.raises(InputError, match="area=250"):
        gpuval.read_pairs(*inputs)
    with pytest.raises(InputError, match="one area, but there are 2"):
        gpuval.read_pairs(*inputs, area=86.4)
    areas = write("gauge_id;area_gages2;elev\n2;172.8;5\n1;86.4;7\n")
    found = gpuval.read_pairs(*inputs, area=areas)["predicted"]
    np.testing.assert_allclose(found, [*FLOW, *2 * FLOW])
    found = gpuval.read_pairs(*inputs, area="8640 ha", where="site=1")["predicted"]
    np.testing.assert_allclose(found, FLOW)


def test_units_that_are_given_go_before_those_stated():
    both = frame(**{"obs (mm)": FLOW, "sim (m3/s)": FLOW})
    with pytest.raises(InputError, match="not clear how"):
        gpuval.read_pairs(both)
    for units, scale in (("none", 1), ("cm", 10), ({"observed": "l/s"}, 1000), ("sim=m", 1000)):
        np.testing.assert_allclose(gpuval.read_pairs(both, units=units)["predicted"], FLOW * scale)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "cfs"}, "observed values have no stated units"),
        ({"units": "other.csv=cfs"}, "applies to nothing"),
        ({"area": 5}, "no effect"),
        ({"shift": "1"}, "needs units"),
        ({"shift": "soon"}, "takes a time"),
        ({"where": "depth=1"}, '"depth" not found'),
        ({"where": "sim=99"}, "no row is left"),
        ({"where": "sim>=1"}, "COL=VALUE"),
    ],
)
def test_an_option_is_never_ignored(options, message):
    with pytest.raises(InputError, match=message):
        gpuval.read_pairs(frame(obs=FLOW, sim=FLOW), **options)


@pytest.mark.parametrize("shift", ["-1d", "-24h", "observed=1d"])
def test_a_shift_moves_one_side_against_the_other(shift):
    both = frame(obs=FLOW, sim=FLOW)
    for inputs in ([both], [both[["obs"]], both[["sim"]]], [both.to_xarray()]):
        pairs = gpuval.read_pairs(*inputs, shift=shift)
        assert (list(pairs["observed"]), list(pairs["predicted"])) == ([1, 4, 2], [4, 2, 8])


def test_rows_are_kept_in_every_format(write):
    table = pd.concat({x: frame(obs=FLOW * x, sim=FLOW) for x in (0, 1, 2)}, names=["lead"])
    table.to_parquet("t.parquet")
    for data in (table, "t.parquet", table.to_xarray()):
        for where in ({"lead": [0, 2]}, "lead!=1"):
            assert list(gpuval.read_pairs(data, where=where)["observed"]) == [*0 * FLOW, *2 * FLOW]


@pytest.mark.parametrize(
    ("observed", "predicted"),
    [("{} (observed)", "{}"), ("QOMEAS_{}", "QOSIM_{}"), ("{} (obs) [m]", "{} (sim) [m]")],
)
def test_pairs_by_name_in_every_format(write, observed, predicted):
    columns = {predicted.format("B2"): FLOW + 3, observed.format("A1"): FLOW}
    table = frame(**columns, **{observed.format("B2"): FLOW + 2, predicted.format("A1"): FLOW + 1})
    table.to_parquet("t.parquet")
    for data in (write(table.to_csv()), "t.parquet", table.to_xarray()):
        pairs = gpuval.read_pairs(data)
        assert list(pairs["series"].unique()) == ["A1", "B2"]
        assert list(pairs["predicted"]) == list(pairs["observed"] + 1)


def test_an_ending_decides_which_side_a_name_is():
    both = frame(**{"QObs(mm/d)_sim": FLOW + 1, "QObs(mm/d)_obs": FLOW})
    for inputs in ([both], [both, both]):
        pairs = gpuval.read_pairs(*inputs)
        assert (list(pairs["observed"]), list(pairs["predicted"])) == ([1, 4, 2, 8], [2, 5, 3, 9])


def test_raven_is_not_moved_if_it_dates_the_start(write):
    rows = "".join(f"{x},2003-03-0{x + 1},00:00:00,0.1,{x},{x}\n" for x in range(4))
    text = f"time,date,hour,precip [mm/day],Elk [m3/s],Elk (observed) [m3/s]\n{rows}"
    assert list(gpuval.read_pairs(write(text))["time"]) == list(DATES)
    ending = write(text.replace("0.1", "---", 1))
    assert list(gpuval.read_pairs(ending)["time"]) == list(DATES[:3])
    assert list(gpuval.read_pairs(ending, shift="t.csv=0")["time"]) == list(DATES)
