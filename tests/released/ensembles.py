"""An ensemble of every kind of run, and its statistics with their standard errors.

What release 0.2.0 made of each is stored. To store a release's, run ``python -m tests.released.ensembles`` with it.
"""

import numpy as np
import pandas as pd

import windsim
from tests.released.runs import NOON, PLAIN, STORED, SUN, farm_that_often_stops, mast, model, record

FOLDER = STORED / "0.2.0"
GROUPS = 32
LAGS = (1, 8, 40)
GUSTS = {"duration": "10min", "dt": "2s"}
DAYS = {"duration": "2d", "dt": "10min", "fast_means": True}
OLD_PV = {"pv": {"efficiency": 0.88, "refractive_index": 1.0, "part_load": 0.0}}
OLD_SOLAR = windsim.Solar(pv=windsim.solar.PvArray(**OLD_PV["pv"]))


def hourly(rows, **waves):
    """Columns that swing slowly about a mean by an amplitude."""
    swing = np.sin(0.21 * np.arange(rows)) * np.cos(0.034 * np.arange(rows))
    times = pd.date_range("2025-06-01", periods=rows, freq="1h", tz="UTC")
    return pd.DataFrame({name: mean + amplitude * swing for name, (mean, amplitude) in waves.items()}, times)


def simulated(members, scenario=None, **options):
    return members, lambda **more: windsim.simulate(scenario, **options | more)


def downscaled(members, source, *column, **options):
    return members, lambda **more: windsim.downscale(source, *column, **options | more)


def around_a_forecast(**more):
    forecast = hourly(96, power_mw=(50, 30))
    return windsim.ensemble(forecast, "power_mw", capacity="100MW", **more)


KINDS = {
    "plain": simulated(4096, turbines=3, **PLAIN, **GUSTS),
    "tails": simulated(4096, turbines=3, tails=True, wakes=False, **GUSTS),
    "wakes": simulated(4096, turbines=4, tails=False, wakes=True, **GUSTS),
    "wakes and tails": simulated(4096, turbines=4, tails=True, wakes=True, **GUSTS),
    "storm": simulated(1024, turbines=3, mean_wind=22, duration="2h", dt="30s", **PLAIN),
    "Gaussian": simulated(4096, turbines=3, gaussian=True, **PLAIN, **GUSTS),
    "control": simulated(4096, {"control": {"ramp_up": "5%/min", "cap": "80%"}}, turbines=3, **PLAIN, **GUSTS),
    "feedback model": simulated(4096, model=model("feedback"), turbines=3, **PLAIN, **GUSTS),
    "wind model": simulated(4096, model=model("wind"), turbines=1, **PLAIN, **GUSTS),
    "turbine model": simulated(4096, model=model("turbine"), turbines=1, **PLAIN, **GUSTS),
    "farm model": simulated(4096, model=model("farm"), **GUSTS),
    "cascade model": simulated(256, model=model("cascade"), duration="5min", dt="2s", **PLAIN),
    "solar model": simulated(1024, model=model("solar"), start=NOON, duration="2h", dt="1min"),
    "power model": simulated(1024, model=model("power"), duration="2d", dt="15min"),
    "wind model of 0.2.0": simulated(4096, model=FOLDER / "wind.json", turbines=1, **PLAIN, **GUSTS),
    "turbine model of 0.2.0": simulated(4096, model=FOLDER / "turbine.json", turbines=1, **GUSTS),
    "farm model of 0.2.0": simulated(4096, model=FOLDER / "farm.json", **GUSTS),
    "power model of 0.2.0": simulated(1024, model=FOLDER / "power.json", duration="2d", dt="10min"),
    "stops": simulated(4096, model=farm_that_often_stops(), **GUSTS),
    "fast means": simulated(1024, turbines=4, **PLAIN, **DAYS),
    "fast means with wakes and tails": simulated(1024, turbines=4, tails=True, wakes=True, **DAYS),
    "reference": simulated(
        512,
        reference=hourly(48, wind_speed=(8, 4), wind_direction=(250, 60)),
        turbines=4,
        tails=True,
        wakes=True,
        **DAYS,
    ),
    "region": simulated(
        1024, region={"plants": 3, "capacity": "30MW"}, duration="2d", step="15min", conversion="static", **PLAIN
    ),
    "measured wind": simulated(1024, wind=record("2s", 300, 299, wind_speed=(8, 1))[:-2], dt="2s", **PLAIN),
    "downscaled wind": downscaled(1024, mast()[:3], "speed", std_column="deviation", turbines=2, dt="10s", **PLAIN),
    "downscaled sun": downscaled(
        512, record("10min", 8, 7, ghi=(600, 150))[:7], "ghi", dt="30s", model=OLD_SOLAR, **SUN
    ),
    "downscaled power": downscaled(
        512, hourly(24, power_mw=(50, 30)), power_column="power_mw", capacity="100MW", dt="10min"
    ),
    "solar": simulated(2048, {"solar": OLD_PV}, start=NOON, **SUN, **GUSTS),
    "jumping sky": simulated(2048, {"solar": {"process": "jump-diffusion"} | OLD_PV}, start=NOON, **GUSTS),
    "hybrid": simulated(2048, {"solar": OLD_PV}, start=NOON, turbines=2, **SUN, **PLAIN, **GUSTS),
    "forecast": (1024, around_a_forecast),
}


def _moments(frame, members):
    """For each group of members, the means of which the statistics are made."""
    total = frame["power_kw"].to_numpy(float).reshape(GROUPS, members // GROUPS, -1)
    sites = frame.filter(like="power_kw_").to_numpy(float).T.reshape(-1, *total.shape)
    terms = {"mean": total}
    for lag in LAGS:
        ramps = total[..., lag:] - total[..., :-lag]
        terms |= {f"{power} {lag}": np.abs(ramps) ** power for power in (1, 2, 4)}
        terms[f"signed {lag}"] = ramps * np.abs(ramps)
        terms[f"next {lag}"] = ramps[..., lag:] * ramps[..., :-lag]
        if len(sites) > 1:
            first, second = sites[:2, ..., lag:] - sites[:2, ..., :-lag]
            terms |= {f"first {lag}": first**2, f"second {lag}": second**2, f"both {lag}": first * second}
    return pd.DataFrame({name: values.mean(axis=(1, 2)) for name, values in terms.items()})


def _statistics(means):
    """Sizes are logarithms. The peakedness is a flatness of lower order, which scatters far less."""
    found = {"mean": np.log(means["mean"])}
    for lag in LAGS:
        square = means[f"2 {lag}"]
        found[f"rms {lag}"] = np.log(square) / 2
        found[f"flatness {lag}"] = np.log(means[f"4 {lag}"] / square**2)
        found[f"peakedness {lag}"] = np.log(square / means[f"1 {lag}"] ** 2)
        found[f"asymmetry {lag}"] = means[f"signed {lag}"] / square
        found[f"correlation with the next ramp {lag}"] = means[f"next {lag}"] / square
        if f"both {lag}" in means:
            sizes = np.sqrt(means[f"first {lag}"] * means[f"second {lag}"])
            found[f"correlation of two sites {lag}"] = means[f"both {lag}"] / sizes
    return pd.DataFrame(found)


def statistics(kind, seeds, **changes):
    """The ``value`` of each and its standard ``error``, by the jackknife over groups of members."""
    members, run = KINDS[kind]
    groups = pd.concat(
        [_moments(run(members=members, seed=seed, per_turbine=True, **changes), members) for seed in seeds]
    )
    without_each = _statistics((groups.sum() - groups) / (len(groups) - 1))
    error = without_each.std(ddof=0) * np.sqrt(len(groups) - 1)
    return pd.DataFrame({"value": _statistics(groups.mean().to_frame().T).iloc[0], "error": error})


if __name__ == "__main__":
    tables = {kind: statistics(kind, range(100, 108)) for kind in KINDS}
    pd.concat(tables, names=["kind", "statistic"]).to_csv(FOLDER / "statistics.csv", float_format="%.7g")
