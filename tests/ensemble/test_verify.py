import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from gpuval import ensemble
from gpuval.backend import to_host
from gpuval.ensemble import scores
from gpuval.errors import InputError
from tests.ensemble import plain
from tests.ensemble.plain import rain

NAN = np.nan


def real(data, name):
    table = pd.read_csv(data / f"ensembles/{name}.csv", index_col=0, parse_dates=name != "eurotemp")
    return table["observed"], table.filter(regex=r"^m\d")


@pytest.mark.parametrize("name", ["innsbruck-rain", "eurotemp"])
def test_real_ensembles_give_the_key(data, name):
    key = pd.read_csv(data / "ensembles/key.csv").query("data == @name")
    observed, members = real(data, name)
    for case, score, value in key[["case", "score", "value"]].to_numpy():
        y, x = observed, members
        if case.startswith("event"):
            continue
        if case.startswith("sqrt"):
            y, x = y["2005":] ** 0.5, x[x.nunique(axis=1) > 1] ** 0.5
        found = ensemble.verify(y, x)
        if score.startswith("rank_share"):
            ours = found.rank_histogram[int(score.split("_")[2]) - 1]
        else:
            ours = getattr(found, "spread_ratio" if score.startswith("spread") else score)
        assert ours == pytest.approx(value, rel=1e-10), (case, score)


def test_real_quantiles_give_the_key(data):
    key = pd.read_csv(data / "ensembles/key.csv").set_index("score")["value"]
    table = pd.read_csv(data / "seasonal-volumes/cross_validated.csv", parse_dates=["issue_date"])
    volumes = pd.read_csv(data / "seasonal-volumes/cross_validation_labels.csv")
    table = table.assign(year=table["issue_date"].dt.year).merge(volumes)
    found = ensemble.verify_quantiles(
        table["volume"], table.filter(like="volume_"), [0.1, 0.5, 0.9]
    )
    assert found.wis == 2 * found.pinball == pytest.approx(key["mean_quantile_loss_x2"], rel=1e-10)
    assert (found.coverage, found.nominal_coverage) == (pytest.approx(key["coverage_80"]), 0.8)


def test_scores_equal_their_definitions_with_gaps(put):
    observed, members = rain(members=3, gaps=0.25)
    found = ensemble.verify(put(observed), put(members))
    for fair, score, skill in [
        (0, found.crps, found.crpss),
        (1, found.fair_crps, found.fair_crpss),
    ]:
        for row, (y, x) in enumerate(zip(observed, members, strict=True)):
            each = np.array([plain.crps(y[t], x[:, t], fair) for t in range(len(y))])
            y = y[np.isfinite(each)]
            others = np.mean([plain.crps(v, np.delete(y, t), fair) for t, v in enumerate(y)])
            assert to_host(score)[row] == pytest.approx(np.nanmean(each))
            assert to_host(skill)[row] == pytest.approx(1 - np.nanmean(each) / others)
    assert all("lack members" in text for text in found.notes)


@pytest.mark.parametrize("size", [1, 2, 3, 11, 16, 51, 130])
@pytest.mark.parametrize("times", [6, 64, 75, 2100])
def test_the_kernel_equals_its_twin(size, times):
    cpu = pytest.importorskip("gpuval.kernels.cpu.members")
    y, x = rain(members=size, times=times, gaps=0.1)
    x[0, 0, 0], x[1, 0, 3], y[2, 5] = np.inf, -np.inf, np.inf
    with np.errstate(all="ignore"):
        expected = scores.member_sums(y, x, y - 0.15, y)
    assert_allclose(cpu.member_sums(y, x, y - 0.15, y), expected, atol=1e-10)


def test_skill_is_against_the_same_time_of_other_years():
    (y,), (x,) = rain(1, times=48)
    months = pd.date_range("2001", periods=48, freq="MS")
    others = [plain.crps(y[t], np.delete(y[t % 12 :: 12], t // 12)) for t in range(48)]
    found = ensemble.verify(pd.Series(y, months), pd.DataFrame(x.T, months))
    assert found.crpss == pytest.approx(1 - found.crps / np.mean(others))
    assert ensemble.verify(y, x, dates=months).crpss == found.crpss
    short = ensemble.verify(y[:12], x[:, :12], dates=months[:12])
    assert short.crpss == ensemble.verify(y[:12], x[:, :12]).crpss
    assert "another year" in short.notes


def test_a_benchmark_may_be_members_or_one_value():
    y, x = rain()
    ours = ensemble.verify(y, x).crps
    against = ensemble.verify(y, x, benchmark=x[:, :3]).crpss
    assert_allclose(against, 1 - ours / ensemble.verify(y, x[:, :3]).crps)
    against = ensemble.verify(y, x, benchmark=x[:, 0]).crpss
    assert_allclose(against, 1 - ours / abs(x[:, 0] - y).mean(axis=1))


def test_ties_share_their_ranks_and_missing_members_keep_the_histogram_flat():
    assert_allclose(ensemble.verify([0], [[0], [0], [1]]).rank_histogram, [1 / 3] * 3 + [0])
    assert_allclose(ensemble.verify([0], [[1], [NAN]]).rank_histogram, [2 / 3, 1 / 3, 0])
    y, x = rain(1, times=20_000, gaps=0.3)
    assert_allclose(ensemble.verify(y, x).rank_histogram, 1 / 8, atol=0.005)


def test_float32_members_tie_with_float64_observations():
    y, x = rain()
    found = ensemble.verify(y, x.astype("f4"))
    assert_allclose(found.rank_histogram, ensemble.verify(y, x).rank_histogram)
    assert ensemble.verify_quantiles([0.1], np.float32([[0.1], [1]]), [0.1, 0.9]).coverage == 1


@pytest.mark.parametrize(("shift", "of_float64"), [(0, 1), (1e-10, 0)])
@pytest.mark.parametrize("types", [("f4", "f4"), ("f8", "f8"), ("f4", "f8"), ("f8", "f4")])
def test_each_series_of_a_frame_ties_at_its_own_precision(types, shift, of_float64):
    y = np.array([0.1, 0.3, 0.7])
    observed = pd.DataFrame({"a": y.astype("f4"), "b": y})
    columns = {
        (site, level): (y + shift + (level > 0.5)).astype(kind)
        for site, kind in zip("ab", types, strict=True)
        for level in (0.1, 0.9)
    }
    x = pd.DataFrame(columns).rename_axis(columns=[None, "member"])
    found = ensemble.verify_quantiles(observed, x, member_dim="member")
    assert found.coverage.tolist() == [1, 1 if types[1] == "f4" else of_float64]
    alone = [ensemble.verify(observed[site], x[site]).rank_histogram for site in "ab"]
    assert_allclose(ensemble.verify(observed, x, member_dim="member").rank_histogram, alone)


def test_a_float32_quantile_ties_beside_a_float64_one():
    y = pd.Series([0.1, 0.3, 0.7])
    quantiles = pd.DataFrame({0.1: y - 1, 0.9: y.astype("f4")})
    assert ensemble.verify_quantiles(y, quantiles).coverage == 1


def test_a_single_member_scores_its_absolute_error():
    found = ensemble.verify([1, 2, 4], [[2, 2, 2]])
    assert found.crps == 1
    assert np.isnan([found.fair_crps, found.spread_ratio]).all()
    assert "one member" in found.notes


def test_a_bad_series_changes_no_other():
    y, x = rain(4)
    y[0], x[1], y[2] = NAN, NAN, 1
    found = ensemble.verify(y, x).to_frame()
    assert list(found["n"]) == [0, 0, 40, 40]
    assert found["crpss"].isna().tolist() == (found["notes"] != "").tolist() == [1, 1, 1, 0]
    assert found["crps"][3] == ensemble.verify(y[3], x[3]).crps
    assert ensemble.verify(y[:0], x[:0]).crps.shape == (0,)
    assert ensemble.verify([], [[], []]).n == 0


def test_crossing_and_missing_quantiles(put):
    y, q, levels = np.array([1.0, 2, 3]), np.array([[2, 1, NAN], [0, 2, 4]]), [0.2, 0.9]
    found = ensemble.verify_quantiles(put(y), put(q), levels)
    expected = np.mean([plain.pinball(y[t], q[:, t], levels) for t in range(2)])
    assert_allclose(
        [to_host(x) for x in (found.n, found.pinball, found.coverage)], [2, expected, 0.5]
    )
    assert "cross" in found.notes
    assert "lack a quantile" in found.notes


def test_every_container_gives_one_answer():
    y, x = rain()
    x[:, :, 7] = NAN
    expected, back = ensemble.verify(y, x).crps, slice(None, None, -1)
    coords = {"site": list("abc"), "member": range(7), "time": np.arange(1980, 2020)}
    members = xr.DataArray(x, coords).drop_isel(time=7).isel(site=back, time=back)
    observed = xr.DataArray(y, {k: coords[k] for k in ("site", "time")})
    frame, long = observed.to_pandas().T, members.to_series()
    for found in [
        ensemble.verify(y, np.moveaxis(x, 1, -1), member_dim=-1),
        ensemble.verify(observed, members.transpose("member", "time", "site")),
        ensemble.verify(observed, members.rename(member="run").chunk(), member_dim="run"),
        ensemble.verify(frame, long.unstack(["member", "site"]), member_dim="member"),
        ensemble.verify(observed.to_series(), long, member_dim="member", dim="time"),
        ensemble.verify(frame[back], x[..., back]),
    ]:
        assert_allclose(found.crps, expected)
    assert ensemble.verify(observed, members).rank_histogram.dims == ("site", "rank")


def test_labelled_levels_are_read_by_label():
    (y,), (x,) = rain(1)
    levels = [0.1, 0.5, 0.9]
    q = pd.DataFrame(np.quantile(x, levels, axis=0).T, columns=levels)
    expected = ensemble.verify_quantiles(y, q.to_numpy().T, levels).pinball
    for given in (None, levels):
        assert_allclose(ensemble.verify_quantiles(y, q.iloc[:, ::-1], given).pinball, expected)
    with pytest.raises(InputError, match="labels"):
        ensemble.verify_quantiles(y, q, [0.2, 0.5, 0.8])


def test_ambiguous_input_is_refused_or_noted():
    y, x = rain()
    for call, message in [
        (lambda: ensemble.verify(y[0], x[0, 0]), "single member"),
        (lambda: ensemble.verify(y[0], x[0].T), "member_dim=-1"),
        (lambda: ensemble.verify(y, x[:, :0]), "at least one"),
        (lambda: ensemble.verify(pd.DataFrame(y.T), pd.DataFrame(y.T)), "member_dim"),
        (lambda: ensemble.verify_quantiles(y, x[:, :2], [10, 90]), "pass 0.1"),
        (lambda: ensemble.verify_quantiles(y, x[:, :2], [0.5]), "each of the 2"),
        (lambda: ensemble.verify_quantiles(y, x[:, :2]), "levels must"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert_array_equal(["every series" in x for x in ensemble.verify(y, y + 1).notes], True)
