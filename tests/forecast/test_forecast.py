"""Fits to errors of known statistics, and the members that follow from them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import windsim
from windsim import Forecast, InputError
from windsim.forecast.scores import Scores, crps

HOURS, MEMORY, BETWEEN_SITES, BIAS = 4800, 0.85, 0.6, -4.0


def persisting(noise, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def history(seed, hours=HOURS):
    """Two sites of 100 MW. The power comes an hour after its forecast, with an error of 3 MW or 6 MW by lead time."""
    rng = np.random.default_rng(seed)
    forecast = 50 + 25 * np.tanh(persisting(rng.normal(size=(hours, 2)), 0.9))
    error = persisting(rng.multivariate_normal([0, 0], [[1, BETWEEN_SITES], [BETWEEN_SITES, 1]], hours), MEMORY)
    lead = np.where(np.arange(hours) // 240 % 2, 36.0, 6.0)
    power = np.roll(forecast, 1, axis=0) + BIAS + np.where(lead > 6, 6, 3)[:, None] * error
    index = pd.date_range("2024-01-01", periods=hours, freq="1h", tz="UTC", name="time")
    sites = (
        pd.DataFrame({"id": name, "forecast_mw": forecast[:, i], "power_mw": power[:, i], "lead": lead}, index)
        for i, name in enumerate("AB")
    )
    return pd.concat(sites)


def one_site(hours=48):
    return history(2, hours).query("id == 'A'").drop(columns="id")


def by_site(table, column):
    return table.pivot(columns="id", values=column).to_numpy()


def drawn(model, table):
    """(members, time, sites), in MW."""
    frame = windsim.ensemble(table, "forecast_mw", model=model, lead_column="lead", members=40, per_turbine=True)
    return frame[["power_kw_A", "power_kw_B"]].to_numpy(float).reshape(40, -1, 2) / 1e3


@pytest.fixture(scope="module")
def fitted():
    return windsim.fit_forecast(history(0), "forecast_mw", "power_mw", capacity="200MW", lead_column="lead")


def test_the_fit_recovers_the_errors(fitted):
    later = history(1)
    errors = drawn(fitted, later) - np.roll(by_site(later, "forecast_mw"), 1, axis=0)
    is_far = by_site(later, "lead")[:, 0] > 6
    assert errors.mean() == pytest.approx(BIAS, abs=0.7)
    assert [errors[:, ~is_far].std(), errors[:, is_far].std()] == pytest.approx([3, 6], rel=0.15)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(MEMORY, abs=0.05)
    assert np.corrcoef(errors.reshape(-1, 2).T)[0, 1] == pytest.approx(BETWEEN_SITES, abs=0.08)


def test_new_data_are_covered_and_wrong_models_fail(fitted):
    later, model = history(1), fitted.model

    def scores(model):
        return Scores.of(drawn(model, later), by_site(later, "power_mw"), 24)

    right = scores(model)
    assert 0.87 <= right.coverage_90 <= 0.93
    assert right.ramp_rms_ratio == pytest.approx(1, abs=0.1)
    assert scores(model.replace(log_spread=model.log_spread - 0.5)).coverage_90 < 0.8
    assert scores(model.replace(memories=np.full(3, 60.0))).ramp_rms_ratio > 1.2
    assert scores(model.replace(timing=np.eye(7)[3])).crps > 1.1 * right.crps


def test_a_wind_speed_is_turned_into_power():
    rng = np.random.default_rng(0)
    speed = np.abs(9 + 4 * persisting(rng.normal(size=3000), 0.9))
    share = np.clip((speed + 0.5 * persisting(rng.normal(size=3000), 0.8)) / 14, 0, 1) ** 3
    times = pd.date_range("2024-01-01", periods=3000, freq="1h")
    table = pd.DataFrame({"U": 0.6 * speed, "V": 0.8 * speed, "share": share}, times)
    model = windsim.fit_forecast(table, "hypot(U,V)", "share", capacity="2MW")
    power = windsim.ensemble(table, "hypot(U,V)", model=model, members=20).power_kw
    assert power.between(0, 2000).all()
    assert np.abs(power.groupby("time").mean() / 2000 - np.minimum(speed / 14, 1) ** 3).mean() < 0.025


def test_the_crps_of_a_normal_ensemble():
    members = np.random.default_rng(0).normal(size=(3, 100_000))
    assert crps(members, np.zeros(100_000)) == pytest.approx((np.sqrt(2) - 1) / np.sqrt(np.pi), rel=0.02)


def test_the_typical_error_is_as_its_notice_says():
    frame = windsim.ensemble(one_site(2000).assign(forecast_mw=50.0), "forecast_mw", capacity="100MW", members=20)
    assert "17 % of the capacity" in frame.attrs["notices"][0]
    assert frame.power_kw.std() == pytest.approx(17_000, rel=0.05)


def test_a_member_depends_on_the_seed_alone():
    def power(**options):
        return windsim.ensemble(one_site(), "forecast_mw", capacity="100MW", **options).power_kw.loc[1].to_numpy()

    assert np.array_equal(power(members=2), power(members=5))
    assert not np.array_equal(power(members=2), power(members=2, seed=1))
    assert power(members=2, dt="2h") == pytest.approx(power(members=2).reshape(-1, 2).mean(axis=1))


@pytest.mark.parametrize(("name", "scale"), [("f_kw", 1e3), ("f_gw", 1e-3), ("f_mwh", 1), ("f", 0.01), ("f", 1)])
def test_units(name, scale):
    table, options = one_site(), {"capacity": "100MW", "members": 2}
    other = windsim.ensemble((scale * table.forecast_mw).to_frame(name), name, **options)
    assert other.to_numpy() == pytest.approx(windsim.ensemble(table, "forecast_mw", **options).to_numpy(), abs=1)


def test_gaps_stay_empty():
    table = one_site()
    power = windsim.ensemble(table.drop(table.index[10:13]), "forecast_mw", capacity="100MW", members=2).power_kw
    assert np.flatnonzero(power.loc[0].isna()).tolist() == [10, 11, 12]


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet", "nc"])
def test_the_command_writes_what_python_returns(fitted, cli, tmp_path, ending):
    table, path = history(3, 48), tmp_path / f"out.{ending}"
    table.to_csv(tmp_path / "next.csv")
    fitted.save(tmp_path / "m.json")
    flags = f"--forecast-column forecast_mw --model m.json --members 3 --per-turbine --json -o {path.name}"
    result = cli("ensemble", "next.csv", *flags.split(), *(["--report", "r.html"] if ending == "csv" else []))
    assert json.loads(result.stdout)["rows"] == 48
    if ending == "nc":
        written = xr.load_dataset(path)
    else:
        written = pd.read_parquet(path) if ending == "parquet" else pd.read_csv(path)
        assert list(written) == ["time", "member", "power_kw", "power_kw_A", "power_kw_B"]
    expected = windsim.ensemble(table, "forecast_mw", model=fitted, members=3).power_kw.to_numpy()
    assert np.ravel(written.power_kw) == pytest.approx(expected, rel=1e-4)
    assert ending != "csv" or "Fan chart" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("hours", "options", "message"),
    [
        (100, {}, "too short"),
        (500, {"capacity": "50MW"}, "above the capacity of 50 MW"),
        (500, {"steps": 0}, "`steps`"),
    ],
)
def test_a_fit_refuses(hours, options, message):
    with pytest.raises(InputError, match=message):
        windsim.fit_forecast(one_site(hours), "forecast_mw", "power_mw", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": None}, "give `capacity`"),
        ({"capacity": "10MW"}, "above the capacity"),
        ({"dt": "7min"}, "must divide"),
        ({"dt": "90min"}, "a multiple of it"),
        ({"members": 0}, "`members`"),
        ({"model": Forecast.typical(["X", "Y"], np.ones(2))}, "no site"),
        ({"model": Forecast.typical(["X"], np.ones(1), of_speed=True)}, "forecast of wind speed"),
    ],
)
def test_an_ensemble_refuses(options, message):
    with pytest.raises(InputError, match=message):
        windsim.ensemble(one_site(), "forecast_mw", **({"capacity": "100MW"} | options))


def test_simulate_says_what_a_forecast_model_is_for():
    with pytest.raises(windsim.InputError, match="windsim ensemble"):
        windsim.simulate(model=Forecast.typical(["X"], np.ones(1)))


def test_a_finer_interval_adds_ramps_and_keeps_each_members_means():
    table = one_site().drop(one_site().index[10])
    coarse, fine = (windsim.ensemble(table, "forecast_mw", capacity="100MW", members=3, dt=dt) for dt in ("1h", "5min"))
    hours = fine.power_kw.to_numpy().reshape(-1, 12)
    np.testing.assert_allclose(hours.mean(axis=1), coarse.power_kw, atol=0.5)
    assert np.nanmax(hours) <= 1e5 and np.nanstd(np.diff(hours)) > 2 * coarse.power_kw.diff().std() / 12


def test_a_part_of_a_forecast():
    start = one_site().index[5]
    frame = windsim.ensemble(one_site(), "forecast_mw", capacity="100MW", members=2, start=str(start), duration="3h")
    assert len(frame) == 6 and frame.index[0][1] == pd.Timestamp(start).tz_localize(None).tz_localize("UTC")


def test_a_capacity_that_suits_no_unit_is_refused():
    with pytest.raises(windsim.InputError, match="in no unit suits the capacity"):
        windsim.ensemble(one_site().rename(columns={"forecast_mw": "forecast"}), "forecast", capacity="8MW")
