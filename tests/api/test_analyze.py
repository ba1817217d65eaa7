import io
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.stats.twins import curve, ou, swept_field, turbine
from tests.surface import check_json
from windsim.api.analyze import analyze
from windsim.errors import InputError


def frame(columns, step="1s"):
    table = pd.DataFrame(columns)
    return table.set_index(pd.date_range("2020-06-01", periods=len(table), freq=step, name="time"))


def long_table(values, step="10min"):
    wide = frame({f"T{number}": row for number, row in enumerate(values)}, step)
    return wide.reset_index().melt("time", var_name="turbine", value_name="power").sort_values("time")


def printed(result):
    out = io.StringIO()
    result.print(out)
    return " ".join(out.getvalue().split())


@pytest.fixture(scope="module")
def one():
    wind, power = turbine(60_000)
    return frame({"wind_speed": wind, "power_kw": power})


def test_figures_equal_the_plain_formulas(one):
    found = analyze(one, lags="2s,1min", rated_power="2MW")
    series, change = found.to_dict()["series"]["power_kw"], one.power_kw.diff(60).dropna()
    minute = series["increments"][1]
    assert (series["samples"], series["unit"], minute["lag_seconds"]) == (60_000, "kW", 60)
    assert minute["flatness"] == pytest.approx((change**4).mean() / (change**2).mean() ** 2)
    assert minute["max_abs_of_rated"] == pytest.approx(change.abs().max() / 2000)
    assert pd.Timestamp(minute["largest_fall"]["time"]).tz_localize(None) == change.idxmin() - pd.Timedelta("1min")
    assert found.increments.loc[("power_kw", 60), "rms"] == minute["rms"]
    assert found.summary.loc["power_kw", "zeta_2"] == series["zeta"]["2"]


def test_the_power_curve_is_found_in_any_unit_of_speed(one):
    knots = frame({"Wind (knots)": one.wind_speed.to_numpy() * 3600 / 1852, "Power (kW)": one.power_kw.to_numpy()})
    points = pd.DataFrame(analyze(knots).to_dict()["conversion"]["langevin_curve"]).query("6 <= wind_speed <= 10")
    assert len(points) >= 8 and points.power.to_numpy() == pytest.approx(curve(points.wind_speed.to_numpy()), abs=60)


def test_a_condition_gives_a_map_of_the_drift(one):
    curves = analyze(one, "power_kw", condition="wind_speed").to_dict(curves=True)["series"]["power_kw"]["curves"]
    assert np.shape(curves["kramers_moyal"]["d1"]) == (40, 20)


def test_members_are_pooled_but_not_joined():
    runs = [frame({"member": k, "power_kw": 1000 * k + ou(500, 0.1, k)}).reset_index() for k in range(3)]
    found = analyze(pd.concat(runs)).to_dict()
    step = found["series"]["power_kw"]["increments"][0]
    assert found["members"] == 3 and step["count"] == 3 * 499 and step["max_abs"] < 3


def test_a_frozen_value_is_left_out_and_a_spike_only_on_request():
    units = 1000 + 100 * ou(5000, 0.05, members=(2,))
    units[0, 2000], units[1, 99:199] = 9000, units[1, 99]
    kept, masked = (analyze(long_table(units), mask=mask) for mask in (None, "spikes,stuck"))
    assert "1 spike" in printed(kept) and "`mask='spikes'`" in printed(kept)
    assert kept.series["power:T1"].faults["stuck"].samples == 100
    assert analyze(long_table(units), screen=False).series["power:total"].samples == 5000
    assert kept.series["power:total"].samples == 4900 and masked.series["power:total"].samples == 4899
    assert kept.series["power:T0"].increments.flatness.value[0] > 100
    assert masked.series["power:T0"].increments.flatness.value[0] == pytest.approx(3, abs=0.3)


def test_day_and_night_by_the_clock_and_by_the_sun():
    table = frame({"x": ou(144 * 10, 0.1)}, "10min")
    assert analyze(table, only="day").series["x"].samples == 720
    by_sun = {
        only: analyze(table, only=only, latitude=55, longitude=0).series["x"].samples for only in ("day", "night")
    }
    assert by_sun["day"] / 1440 == pytest.approx(16.8 / 24, abs=0.01) and sum(by_sun.values()) == 1440


def test_a_farm_with_a_layout_in_another_order(tmp_path):
    x = np.array([0, 400, 1500, 3500, 8000.0])
    distances = np.abs(x[:, None] - x)
    order = [3, 0, 4, 2, 1]
    layout = SimpleNamespace(names=tuple(f"t{k}" for k in order), distances=lambda: distances[np.ix_(order, order)])
    table = long_table(swept_field(1 << 14, (distances / 500) ** 0.6, 2 / 3))
    found = analyze(table, layout=layout, rated_power="2MW", report=tmp_path / "farm.html")
    farm = found.to_dict(curves=True)["groups"]["power"]
    assert set(farm["coherence"]) == {"all", "day", "night"} and len(farm["curves"]["pairs"]) == 10
    assert farm["coherence"]["all"]["beta"] == pytest.approx(0.6, abs=0.08)
    assert farm["copulas"][0]["units"] == ["T0", "T1"] and found.series["power:total"].rated == 10_000
    assert "Family-Vicsek" in (tmp_path / "farm.html").read_text(encoding="utf-8")
    check_json("analyze of a farm", {"groups": found.to_dict(curves=True)["groups"]})
    with pytest.raises(InputError, match="no row for 'T4'"):
        analyze(table, layout=SimpleNamespace(names=("T0", "T1", "T2", "T3")))


def test_many_series_stay_readable():
    found = analyze(long_table(ou(200, 0.1, members=(134,))))
    out = io.StringIO()
    found.print(out)
    assert len(out.getvalue().splitlines()) < 70 and len(found.series) == 135


def test_wide_columns_can_be_averaged_and_given_a_unit():
    table = frame({"a": ou(500, 0.1), "b": ou(500, 0.1, 1)})
    found = analyze(table, aggregate="mean", unit="MW")
    assert found.series["mean"].mean.value == pytest.approx(table.to_numpy().mean())
    assert found.series["mean"].unit == "MW" and list(found.groups["mean"].units) == ["a", "b"]


def test_a_unit_that_the_file_states_may_be_repeated(one):
    assert analyze(one[:100], unit=["power_kw=kW", "wind_speed=m/s"]).summary.unit.tolist() == ["m/s", "kW"]


def test_names_stay_text_in_the_table(tmp_path):
    analyze(frame({"=1+1": ou(100, 0.1)}), table=tmp_path / "lags.csv")
    assert set(pd.read_csv(tmp_path / "lags.csv").series) == {"'=1+1"}


AWKWARD = {
    "two rows": [1.0, 2.0],
    "twelve rows": ou(12, 0.1),
    "constant": np.full(300, 7.0),
    "one step": np.repeat([0.0, 1.0], 150),
    "a line": np.arange(300.0),
    "every other missing": np.where(np.arange(300) % 2, np.nan, ou(300, 0.1)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_still_give_every_output(name, tmp_path):
    values = np.asarray(AWKWARD[name])
    found = analyze(frame({"wind_speed": values + 5, "power_kw": values}), ["wind_speed", "power_kw"], dt="1s")
    assert json.loads(json.dumps(found.to_dict(curves=True), allow_nan=False))["series"]["power_kw"]["samples"]
    assert not {"nan", "inf"} & set(printed(found).split())
    found.featured.pop()
    found.write_report(tmp_path / "report.html")
    assert "Main findings" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": "1500ms"}, "`lags`: 1.5 s is no multiple.*1s or 2s"),
        ({"lags": "1y"}, "`lags`.*longer than the record"),
        ({"lags": "8"}, "`lags`.*with a unit"),
        ({"fit_range": "1min"}, "`fit_range` takes"),
        ({"fit_range": "1min,10s"}, "`fit_range` takes"),
        ({"mask": "spike"}, "`mask`.*'spikes'"),
        ({"only": "noon"}, "`only`"),
        ({"latitude": 50}, "`longitude`"),
        ({"aggregate": "median"}, "`aggregate`"),
        ({"aggregate": "mean"}, "cannot take the mean"),
        ({"unit": "power_kw=MW"}, "`unit`"),
        ({"condition": "pitch"}, "pitch"),
        ({"column": "wind_speed", "rated_power": "2MW"}, "`rated_power`"),
        ({"report": "missing/report.html"}, "does not exist"),
    ],
)
def test_bad_options_name_their_flag(one, options, message):
    with pytest.raises(InputError, match=message):
        analyze(one[:1000], **options)
