"""The pictures of the README and the guides: ``python -m experiments.picture [NAME ...]``.

A guide's picture is drawn from the files that its own example writes.
"""

import sys
from contextlib import chdir
from tempfile import TemporaryDirectory

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

import windsim
from experiments.examples import DOCS, OWN_DATA, follow
from windsim.cli.main import run

LAG = 8
BLUE, ORANGE, GREY = "#1f5fa8", "#d9730d", "#444444"
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "figure.constrained_layout.use": True,
    "figure.figsize": (8, 2.7),
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}


def minutes(series):
    return (series.index - series.index[0]).total_seconds() / 60


def table(name):
    return pd.read_parquet(name) if name.endswith(".parquet") else pd.read_csv(name, parse_dates=[0])


def at_half_load(share, rows):
    """The stretch of ``rows`` values whose mean is nearest to a half. A calm or a storm would show no gusts."""
    means = share.to_numpy()[: len(share) // rows * rows].reshape(-1, rows).mean(axis=1)
    first = rows * int(np.abs(means - 0.5).argmin())
    return slice(first, first + rows)


def legend_above(axes):
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)


def ramps():
    month = windsim.simulate(duration="30d", per_turbine=True)
    series = {"one turbine": (month.power_kw_T01 / 2000, ORANGE), "twelve turbines": (month.power_kw / 24000, BLUE)}
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 2.7), width_ratios=(3, 2))
    hour = at_half_load(month.power_kw / 24000, 3600)
    edges = np.linspace(-16, 16, 65)
    centres = (edges[1:] + edges[:-1]) / 2
    for name, (power, colour) in series.items():
        left.plot(np.arange(3600) / 60, 100 * power[hour], color=colour, linewidth=0.9, label=name)
        changes = power.diff(LAG).dropna()
        right.semilogy(centres, np.histogram(changes / changes.std(), edges, density=True)[0], ".", color=colour)
    right.semilogy(centres, np.exp(-(centres**2) / 2) / np.sqrt(2 * np.pi), "k--", linewidth=1, label="Gaussian")
    left.set(xlabel="minutes", ylabel="power, % of capacity", xlim=(0, 60), ylim=(0, 110))
    right.set(xlabel=f"{LAG}-second ramp, in standard deviations", ylabel="probability density", ylim=(1e-6, 2))
    for axes in (left, right):
        legend_above(axes)


def synthetic_series(_):
    rows = table("series.parquet").set_index("time")[:1200]
    _, panels = plt.subplots(2, sharex=True, figsize=(8, 3.8))
    for axes, column, label, parts in zip(
        panels, ("wind_speed", "power_kw"), ("wind, m/s", "power, kW"), (1, 4), strict=True
    ):
        for name, colour in (("A1", ORANGE), ("B2", BLUE)):
            axes.plot(minutes(rows), rows[f"{column}_{name}"], color=colour, linewidth=0.7, label=f"turbine {name}")
        axes.plot(minutes(rows), rows[column] / parts, color="black", label="mean of all four")
        axes.set(ylabel=label)
    panels[1].set(xlabel="minutes")
    legend_above(panels[0])


def fitting_scada(_):
    logged = table("scada.csv").set_index("time").power_kw
    members = table("check.parquet").pivot(index="time", columns="member", values="power_kw")
    shown = slice(6000, 6450)
    axes = plt.subplot(xlabel="minutes", ylabel="power, kW")
    axes.plot(minutes(logged[shown]), logged[shown], color="black", label="logged")
    for member, colour in enumerate((ORANGE, BLUE)):
        axes.plot(minutes(logged[shown]), members[member][shown], color=colour, lw=0.7, label=f"model, member {member}")
    legend_above(axes)


def capacity_factors(_):
    hours, fine = table("hourly.csv").coast, table("minutes.csv").p_max_pu_coast
    day = at_half_load(hours, 24)
    axes = plt.subplot(xlabel="hours", ylabel="capacity factor", ylim=(0, 1.02))
    fine = fine[60 * day.start : 60 * day.stop]
    axes.plot(np.arange(24 * 60) / 60, fine, color=BLUE, linewidth=0.7, label="downscaled to minutes")
    axes.stairs(hours[day], baseline=None, color=ORANGE, linewidth=1.6, zorder=3, label="hourly input")
    legend_above(axes)


def forecast_ensembles(_):
    future = table("future.csv").set_index("time") / 1000
    members = table("members.csv").pivot(index="time", columns="member", values="power_kw") / 1000
    axes = plt.subplot(ylabel="power, MW")
    band = members.quantile([0.05, 0.95], axis=1).to_numpy()
    axes.fill_between(members.index, *band, color=BLUE, alpha=0.2, linewidth=0, label="90 % of the members")
    axes.plot(members[0], color=BLUE, linewidth=0.8, label="one member")
    axes.plot(future.forecast_kw, color=ORANGE, linewidth=1.8, label="forecast")
    axes.plot(future.actual_kw, color="black", label="what happened")
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(axes.xaxis.get_major_locator(), show_offset=False))
    legend_above(axes)


def ramp_code(_):
    free, curtailed = (
        windsim.simulate(scenario).power_kw / 1000 for scenario in ({}, {"control": {"ramp_up": "10%/min"}})
    )
    steepest = int(np.argmax(free - curtailed))
    free, curtailed = (power[steepest - 400 : steepest + 500] for power in (free, curtailed))
    axes = plt.subplot(xlabel="minutes", ylabel="power, MW")
    axes.fill_between(minutes(free), curtailed, free, color=ORANGE, alpha=0.5, linewidth=0, label="lost by curtailing")
    axes.plot(minutes(free), curtailed, color=BLUE, label="delivered")
    too_fast = curtailed.where(curtailed.diff(60) < -2.4)
    axes.plot(minutes(free), too_fast, color="black", linewidth=2.5, label="has fallen by over 10 % in a minute")
    legend_above(axes)


def hybrid_plant(names):
    series = names["series"]
    fullest = int(np.argmax(series.curtailed_kw.rolling(1440).sum().fillna(0)))
    days = series.iloc[fullest - 2 * 1440 : fullest + 1440].resample("10min").mean() / 1000
    hours = np.arange(len(days)) / 6
    offered = days[["power_kw_north", "power_kw_south", "power_kw_park"]].sum(axis=1)
    axes = plt.subplot(xlabel="hours", ylabel="power, MW")
    stored = days.power_kw - days.battery_kw.clip(upper=0)
    axes.fill_between(
        hours, stored, stored + days.curtailed_kw, color=ORANGE, alpha=0.5, linewidth=0, label="curtailed"
    )
    axes.fill_between(
        hours,
        days.power_kw,
        days.power_kw - days.battery_kw,
        color=BLUE,
        alpha=0.3,
        linewidth=0,
        label="into and out of the battery",
    )
    axes.plot(hours, offered, color="0.5", linewidth=0.6, label="generated")
    axes.plot(hours, days.power_kw, color=BLUE, label="delivered")
    legend_above(axes)


def reserves(_):
    axes = plt.subplot(xlabel="fall within one minute, MW", ylabel="share of the time", yscale="log")
    shares = np.geomspace(0.5, 1e-4, 60)
    for turbines, colour in ((8, BLUE), (16, ORANGE)):
        power = windsim.simulate(turbines=turbines, mean_wind=8.5, duration="1d", members=64)
        falls = -power.power_kw.groupby("member").diff(60).dropna() / 1000
        axes.plot(falls.quantile(1 - shares), shares, color=colour, linewidth=1.6, label=f"{turbines} turbines")
    axes.axhline(1e-3, color=GREY, linestyle="--", label="a reserve for 99.9 % of the time ends here")
    legend_above(axes)


def annual_energy(_):
    years = np.sort(table("years.parquet").groupby("member").power_kw.mean() * 8760 / 1e6)[::-1]
    axes = plt.subplot(xlabel="simulated years, from the best to the worst", ylabel="energy, GWh", xticks=[])
    axes.plot(years, "o", color=BLUE)
    axes.margins(x=0.03)
    for name, share, colour in (("P50", 0.5, GREY), ("P90", 0.1, ORANGE)):
        axes.axhline(np.quantile(years, share, method="weibull"), color=colour, linestyle="--", label=name)
    legend_above(axes)


def own_model(names):
    axes = plt.subplot(xlabel="minutes", ylabel="power, kW")
    for name, colour, label in (("plain", ORANGE, "four fitted turbines"), ("smooth", BLUE, "with Smoother(60.0)")):
        axes.plot(minutes(names[name]), names[name].power_kw, color=colour, label=label)
    legend_above(axes)


def command(words):
    """The studies take minutes, and no picture needs their files."""
    if words[0] != "risk" and run(words):
        raise SystemExit(f"failed: windsim {' '.join(words)}")


def draw(name):
    if name == "ramps":
        ramps()
    else:
        with TemporaryDirectory() as folder, chdir(folder):
            names = {}
            follow((DOCS / "guides" / f"{name}.md").read_text(encoding="utf-8").partition(OWN_DATA)[0], command, names)
            globals()[name.replace("-", "_")](names)
    file = DOCS / "figures" / ("ramps.png" if name == "ramps" else f"guide-{name}.png")
    plt.savefig(file, dpi=100)
    plt.close()
    Image.open(file).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)


if __name__ == "__main__":
    plt.rcParams.update(STYLE)
    for picture in sys.argv[1:] or ["ramps", *sorted(page.stem for page in DOCS.glob("guides/*.md"))]:
        draw(picture)
