"""A risk study answers its question: the options, their costs, the assumptions and the words for them."""

import re

import numpy as np
import pandas as pd
import pytest

import windsim
from windsim import InputError, Wind
from windsim.cli.commands import COMMANDS, FITS
from windsim.cli.wording import as_flag
from windsim.io.models import ModelFile
from windsim.report import print_page
from windsim.report.risk import risk_page
from windsim.report.text import power
from windsim.report.verdict import verdict
from windsim.scenario.risk import SizingSection
from windsim.study.metrics import Metric

SMALL = {"members": 16, "duration": "2h", "farm": {"turbines": 2}, "risk": {"ramp_limits": {"1min": "10%"}}}
QUICK = SMALL | {"risk": SMALL["risk"] | {"sensitivity": False}}
PRICES = {"power_cost": 372, "energy_cost": 241, "energy_price": 50}
SIZING = {"event": "ramp_1min", "compliance": "99%", "least_duration": "30min", "steps": 5} | PRICES
DEAR_ENERGY = SizingSection.model_validate(SIZING | {"energy_price": 5e4})


@pytest.fixture(scope="module")
def sized():
    return windsim.risk(SMALL | {"control": {"ramp_up": "10%/min"}, "sizing": SIZING})


def test_the_four_options_meet_the_same_weather(sized):
    options = {each["name"]: each["metrics"] for each in sized.to_dict()["options"]}
    assert list(options) == ["nothing", "curtail", "store", "both"]
    available = options["nothing"]["mean_power"]["value"]
    curtailed = options["curtail"]
    assert curtailed["mean_power"]["value"] + curtailed["curtailed_energy"]["value"] / 24 == pytest.approx(available)
    assert curtailed["lost_energy_share"]["value"] == pytest.approx(1 - curtailed["mean_power"]["value"] / available)
    assert curtailed["ramp_up_1min_probability"]["value"] == 0 < options["nothing"]["ramp_up_1min_probability"]["value"]


def test_batteries_can_be_bought_and_the_cheapest_that_complies_is_chosen(sized):
    options = sized.options
    stores = options.loc[["store", "both"]]
    assert (stores.battery_energy_kwh >= 0.4999 * stores.battery_power_kw).all()
    assert stores.battery_power_kw["both"] < stores.battery_power_kw["store"]
    battery = 372 * options.battery_power_kw + 241 * options.battery_energy_kwh
    assert options.cost_per_year.to_numpy() == pytest.approx(0.15 * battery + 50 * options.lost_mwh_per_year)
    assert options.chosen.idxmax() == options.cost_per_year[options.compliance >= 0.99].idxmin()


def test_the_report_opens_with_the_answer(sized, tmp_path):
    sized.write_report(tmp_path / "risk.html")
    page = (tmp_path / "risk.html").read_text().replace("\u00a0", " ")
    titles = re.findall("<h2>(.*?)</h2>", page)
    assert titles[:4] == ["The answer", "The options", "The worst event", "Assumptions"]
    assert "keep its ramps within 10 % (400 kW) in 1 min for 99 % of the time?" in sized.answer
    assert "battery of" in sized.answer and "Cost against compliance" in page
    assert ">windsim<" not in page


def test_the_details_are_those_of_the_chosen_option(sized, capsys):
    dear = sized._found._replace(scenario=sized._found.scenario.model_copy(update={"sizing": DEAR_ENERGY}))
    assert dear.chosen.name == "store"
    print_page(risk_page(dear, full=False))
    text = " ".join(capsys.readouterr().out.split())
    assert len(re.findall(f"A battery of {power(dear.chosen.size[0])} and", text)) == 2


def test_a_solar_study_in_the_dark_is_refused():
    scenario = {"members": 4, "duration": "1h", "solar": {"latitude": 50.0, "longitude": 0.0, "blocks": 1}}
    with pytest.raises(InputError, match=r"no power at all.* at night.*`start`"):
        windsim.risk(scenario, start="2025-06-01T00:00")


@pytest.mark.parametrize(
    ("breach", "meets", "said"),
    [
        ((0.004, 0.002, 0.009), "yes", "No measure is needed"),
        ((0.009, 0.006, 0.013), "nearly", "That interval includes the target"),
        ((0.011, 0.008, 0.015), "nearly", "That interval includes the target"),
        ((0.02, 0.011, 0.03), "no", "misses the target"),
    ],
)
def test_the_verdict_follows_the_interval(sized, breach, meets, said, capsys):
    choices = [each._replace(breach=Metric(*breach, "1")) for each in sized._found.choices]
    result = windsim.Risk(sized._found._replace(choices=choices))
    result.print()
    assert re.search(rf"Meets the target(\s+{meets}){{4}}", capsys.readouterr().out)
    assert set(result.options.meets_target) == {meets} and said in result.answer


def test_droop_alone_asks_about_the_frequency_and_lifts_its_nadir():
    grid = {"load": "20MW", "largest_unit": "5%"}
    scenario = QUICK | {"risk": {"sensitivity": False}, "grid": grid, "control": {"headroom": "10%", "droop": "2%"}}
    found = windsim.risk(scenario)
    assert "does the frequency stay in its band" in found.answer
    nothing, curtail = (each["metrics"]["frequency_nadir"]["value"] for each in found.to_dict()["options"])
    assert nothing + 0.03 < curtail < 49.9


def test_more_turbulence_breaks_the_sized_battery_and_the_study_says_so(sized):
    moved = next(each for each in sized.to_dict()["sensitivity"] if each["key"] == "wind.turbulence_intensity")
    low, assumed, high = moved["time_in_breach"]
    assert low < assumed < high
    assert moved["decides"] == (high > 0.015)
    assert any("A default decides" in line for line in sized.notices) == any(
        each["decides"] for each in sized.to_dict()["sensitivity"]
    )


def test_a_warning_from_fewer_members_says_so_and_gives_their_own_middle_figure():
    found = windsim.risk(turbines=2, members=16, duration="2h", progress=False)
    warning = next(line for line in found.notices if "A default decides" in line)
    figure = r"[\d.]+ %"
    assert re.search(r"In a smaller trial of \d+ members at [\d.]+, [\d.]+ and [\d.]+,", warning)
    assert re.search(f"in band {figure}, {figure} and {figure} of the time", warning)


def test_a_varied_default_gives_what_the_study_gives_with_that_value():
    scenario = SMALL | {"battery": {"power": "5%"}}
    found = windsim.risk(scenario).to_dict()["sensitivity"]
    moved = next(each for each in found if each["key"] == "wind.turbulence_intensity")
    direct = windsim.risk(scenario | {"risk": QUICK["risk"]}, turbulence_intensity=0.15)
    assert moved["time_in_breach"][2] == pytest.approx(1 - direct.options.compliance["store"], rel=1e-3)


def test_each_assumption_has_its_source():
    wind = Wind(mean_speed=6.1, turbulence_intensity=0.114, hurst=0.3)
    model = ModelFile("wind", {"wind": wind}, {"files": ["mast.csv"], "defaults": ["turbulence_intensity"]})
    found = windsim.risk(QUICK | {"wind": {"hurst": 0.33}, "grid": {"share": 0.1}}, model=model).assumptions
    keys = ["wind.mean_speed", "wind.turbulence_intensity", "wind.hurst", "wind.length_scale", "turbine.dynamics"]
    assert found.source[keys].tolist() == ["fitted", "default", "given", "default", "default"]
    assert found.source[["farm.turbines", "grid.load", "grid.inertia"]].tolist() == ["given", "given", "default"]
    assert found.value["wind.hurst"] == 0.33


def test_the_worst_event_is_the_largest_ramp_of_the_simulated_series():
    worst = windsim.risk(QUICK, start="2025-01-01")._found.worst
    series = windsim.simulate(turbines=2, members=16, duration="2h").power_kw.to_numpy().reshape(16, -1)
    ramps = np.abs(series[:, 60:] - series[:, :-60])
    assert (worst.member, worst.at_seconds - 60) == np.unravel_index(ramps.argmax(), ramps.shape)
    assert worst.traces[0, 0, worst.seconds == 0] == pytest.approx(
        series[worst.member, int(worst.at_seconds)], rel=1e-4
    )


def test_a_small_plant_hardly_moves_an_interconnection_whose_load_does():
    found = windsim.risk(QUICK | {"grid": {"preset": "interconnection"}}).to_dict()
    assert found["metrics"]["frequency_rms"]["value"] == pytest.approx(0.018, rel=0.15)
    assert abs(found["plant_share_of_frequency_variance"]) < 1e-3
    assert found["metrics"]["balancing_reserve_up"]["value"] < 4000
    alone = windsim.risk(QUICK | {"grid": {"preset": "interconnection", "load_noise": 0}}).to_dict()
    assert alone["metrics"]["frequency_nadir"]["value"] > 49.999 and "without_plant" not in alone


def test_a_sweep_shows_the_figures_that_it_changes(capsys):
    windsim.risk(QUICK | {"grid": {"load": "30MW"}}, sweep="grid.inertia=2,6").print()
    table = capsys.readouterr().out.split("Sweep of")[1].split("Only the figures")[0]
    assert "RoCoF" in table and "falls over" not in table


@pytest.fixture(scope="module")
def means():
    speed = 8 + 4 * np.sin(np.arange(20 * 144) / 300)
    return pd.DataFrame({"wind_speed": speed}, pd.date_range("2024-01-01", periods=len(speed), freq="10min"))


def test_intervals_on_a_measured_wind_hold_for_that_weather(means):
    mean = windsim.risk({"risk": {"sensitivity": False}}, wind=means, members=4).metrics.loc["mean_power"]
    # The scatter between stretches of this weather is over half of the mean.
    assert mean.high - mean.low < 0.03 * mean.value


def test_a_lag_below_the_rows_is_told_to_shorten_them(means):
    with pytest.raises(InputError, match="rows of 10 min cannot show a ramp over 1 min; give a shorter `dt`"):
        windsim.risk({"risk": {"ramp_limits": {"1min": "10%"}}}, wind=means)


def test_no_interval_passes_what_is_possible():
    demand = pd.DataFrame(
        {"load_kw": 9000 + 3000 * np.sin(np.arange(960) / 15)}, pd.date_range("2024-01-01", periods=960, freq="15min")
    )
    found = windsim.risk(QUICK | {"members": 3, "battery": {"power": "2%"}}, demand=demand, mean_wind=4).metrics
    assert found.value["residual_load_peak"] <= found.high["residual_load_peak"] <= 12_080.01
    assert found.high["battery_discharge_power"] <= 80.01


@pytest.mark.parametrize(
    ("sizing", "message"),
    [
        ({"target": 0.999}, r'sizing.target is the share of the time in breach.* compliance = "99.9%"'),
        ({"compliance": "0.1%"}, "sizing.compliance must be at least 50 %"),
        ({"compliance": "100%"}, "below 100 %"),
        ({}, "needs either compliance"),
        ({"compliance": 0.99, "target": 0.01}, "but not both"),
        ({"compliance": 0.99, "energy_price": 50}, "needs the battery's power_cost"),
    ],
)
def test_a_target_that_cannot_be_meant_is_refused(sizing, message):
    with pytest.raises(InputError, match=message):
        windsim.risk(SMALL | {"sizing": {"event": "ramp_1min"} | sizing})


def test_a_fits_verdict_follows_its_counts_of_ramps():
    close = (1.02, 0.98, 1.05)
    good = {600.0: dict.fromkeys(("rms", "flatness", "q999"), close)}

    def differs(seed, size):
        walks = np.random.default_rng(seed).laplace(size=(9, 20_000)).cumsum(axis=1)
        counts = windsim.stats.ramp_counts(walks[0], size * walks[1:], 1)
        return "differs" in verdict("held out", close, good, ramp_counts={600.0: counts})

    assert np.mean([differs(seed, 1.0) for seed in range(100)]) < 0.08
    assert all(differs(seed, 1.14) for seed in range(20))


def test_a_fits_verdict_tells_chance_from_a_fault():
    close, lucky, wrong = (1.02, 0.98, 1.05), (1.55, 0.9, 2.1), (1.55, 1.5, 1.6)
    good = {600.0: dict.fromkeys(("rms", "flatness", "q999"), close)}
    assert verdict("held out", close, good).startswith("The model matches")
    assert "differs as much by chance" in verdict("held out", lucky, good)
    assert "more than chance explains" in verdict("held out", wrong, good)
    assert "had other weather" in verdict("held out", wrong, good, other_weather=wrong[0])
    assert "more than chance explains" in verdict("held out", wrong, good, other_weather=1 / wrong[0])
    assert "usual ramps over 10 min are too large" in verdict("held out", close, {600.0: good[600.0] | {"rms": wrong}})


def test_a_report_is_never_a_web_page_under_another_formats_name(cli, tmp_path):
    done = cli("simulate", "--duration", "1h", "--report", "run.pdf")
    assert done.returncode == 2 and "name it run.html, and print it to PDF" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_simulated_series_is_not_suspected_of_faults(tmp_path):
    windsim.Simulation(turbines=1, duration="3h", mean_wind=2.5).write(None, report=tmp_path / "run.html")
    assert not re.search("sensor|stuck|--mask", (tmp_path / "run.html").read_text())


def test_a_flag_of_another_command_is_named_as_such(cli, tmp_path):
    assert as_flag(COMMANDS["analyze"].keywords, "model", None) == "--model (a flag of `windsim simulate`)"
    assert as_flag(FITS["farm"].keywords, "model", None) == "--model"
    assert as_flag(COMMANDS["simulate"].keywords, "wakes", False) == "--no-wakes"
