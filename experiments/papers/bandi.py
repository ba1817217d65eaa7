"""Bandi (2017): the structure function of wind power, from one turbine to a country."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

import windsim
from experiments.pages import Tables, table
from experiments.papers import Paper, Row, above, between, main, over_seeds, printed, results, show
from experiments.papers.common import draw_pdfs, eirgrid, measured_turbine
from windsim import stats
from windsim.stats import Estimate
from windsim.turbine import PowerCurve

HOUR = 3600
TO_4_HOURS, TO_11_HOURS = np.array([1, 2, 4, 8, 16]), stats.log_lags(1, 44)
SITE = windsim.Wind(mean_speed=8.04, weibull_shape=1.7, weather_time=26.0 * HOUR, monthly_share=None)
DISTANCES = (18.796, 35.837, 75.206)
CHOSEN_ON, JUDGED_ON = (2014, 2016, 2018), (2015, 2017, 2023)
TERMS = ("9 K² ū⁴ S₂¹", "9 K² ū² S₂²", "K² S₂³", "K u³, all terms", "D₂ of the power")
RAMPS = {"15 min": 1, "1 h": 4, "4 h": 16, "1 d": 96}

INGREDIENTS: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    # How to leave each out: keywords of Layout.region, and the fields of the wind that go back to a plain wind's.
    "Unequal capacity": ({"capacity_spread": 0.0}, ()),
    "Clusters": ({"clusters": 224}, ()),
    "Sweeping": ({}, ("sweeping_speed",)),
    "Fronts": ({}, ("front_share",)),
    "Climate": ({}, ("mean_speed", "weather_time", "monthly_share")),
}


def exponent(series: np.ndarray, lags: np.ndarray) -> Estimate:
    return stats.scaling_exponents(series, lags, [2]).zeta.at(0)


def slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


def draw_terms(ax: Axes, wind: np.ndarray, power: np.ndarray, dt: int, title: str) -> None:
    found = stats.bandi_terms(wind, stats.log_lags(1, 24 * HOUR // dt), power)
    for label, values in zip(TERMS, [*found.terms, found.ideal, found.measured], strict=True):
        ax.loglog(found.lags * dt, values, "o", markersize=2.5, label=label)
    ends = np.array([30, 4 * HOUR])
    ax.plot(ends, 4 * found.ideal[-1] * (ends / ends[1]) ** (2 / 3), "k--", linewidth=1, label="slope 2/3")
    ax.set(xlabel="Lag (s)", ylabel="Terms of Eq. 2 (rated power²)", title=title)
    ax.set_ylim(bottom=ax.get_ylim()[0] / 10)
    ax.legend(loc="lower right", ncols=2, columnspacing=0.5, handletextpad=0.2, handlelength=1.4)


def turbine_exponents(wind: np.ndarray, power: np.ndarray, dt: int) -> list[float]:
    """Of the three terms and of D_2, then of D_2 below the turbine's reaction time."""
    found = stats.bandi_terms(wind, stats.log_lags(30 // dt, 4 * HOUR // dt), power).exponents
    return [*found[[0, 1, 2, 4]], exponent(power, stats.log_lags(1, 30 // dt)).value]


def turbine_record(wind: windsim.Wind, members: int, **dynamics: Any) -> tuple[np.ndarray, np.ndarray]:
    """Speed and power per unit each 5 s, as (members, time)."""
    turbine = windsim.Turbine.from_curve(PowerCurve.cubic(10.3), 2050, rotor_diameter=92.5)
    turbine = turbine.replace(dynamics=turbine.dynamics.replace(**dynamics))
    run = windsim.Simulation(model=wind, turbine=turbine, turbines=1, duration="20d", members=members)
    record = run.to_xarray(progress=False).isel(time=slice(None, None, 5)).astype(float)
    return record["wind_speed"].to_numpy(), record["power_kw"].to_numpy() / 2050


def turbine_rows(paper: Paper, members: int) -> list[Row]:
    """The paper's Fig. 1."""
    site = turbine_record(SITE.replace(turbulence_intensity=0.06, length_scale=1000.0), members, gustiness=None)
    gusty, real = turbine_record(SITE, 3), measured_turbine(paper)
    memory = [[stats.autocorrelation(row[::60], 300) for row in series] for series in site]
    with paper.figure("turbine", 2, 2, docs=True) as ((first, second), lower):
        for label, fits in zip(("wind", "power"), memory, strict=True):
            curve = np.mean([fit.correlation[: 72 * 12] for fit in fits], axis=0)
            first.plot(np.arange(len(curve)) / 12, curve, label=label)
        first.set(xlabel="Lag (h)", ylabel="Autocorrelation", title="windsim, the paper's site")
        first.legend()
        draw_terms(second, *site, 5, "windsim, the paper's site")
        draw_terms(lower[0], *gusty, 5, "windsim, default turbulence")
        lower[1].set_visible(bool(real))
        if real:
            draw_terms(lower[1], real["wind"], real["turbine"], 2, "Measured turbine")
    times = [over_seeds([fit.decay_time / HOUR for fit in fits]) for fits in memory]
    ours, usual = (
        over_seeds([turbine_exponents(*pair, 5) for pair in zip(*run, strict=True)]) for run in (site, gusty)
    )
    seen = turbine_exponents(real["wind"], real["turbine"], 2) if real else [None] * 5
    kolmogorov, names = printed("0.67", 0.04), ("S₂¹", "S₂²", "S₂³", "D₂")
    return [
        Row("u_rms, m/s", printed("4.58"), over_seeds(site[0].std(axis=1)), parameter=True),
        Row("τ₀ of the wind (1/e), h", printed("13"), times[0], parameter=True),
        Row("τ₀ of the power, h", printed("14"), times[1]),
        *(Row(f"Exponent of {name}", kolmogorov, ours.at(k), parameter=k == 0) for k, name in enumerate(names)),
        Row("Exponent of D₂ below 30 s", above(0.71), ours.at(4), seen[4], parameter=True),
        *(Row(f"Exponent of {names[k]}, default turbulence", kolmogorov, usual.at(k), seen[k]) for k in (0, 3)),
    ]


def quarter_hours(years: int, *scenario: Any, **options: Any) -> windsim.Simulation:
    return windsim.Simulation(*scenario, conversion="static", dt="15min", step="450s", duration=f"{years}y", **options)


def total(run: windsim.Simulation) -> np.ndarray:
    power = run.to_frame(progress=False)["power_kw"].to_numpy(float)
    return power / power.mean()


def each_plant(layout: windsim.Layout, years: int) -> np.ndarray:
    """Power in MW, as (years, plants, time)."""
    run = quarter_hours(years, model=windsim.Wind.regional(), layout=layout, per_turbine=True)
    power = run.to_xarray(progress=False)["turbine_power_kw"].to_numpy()[0].astype(float) / 1e3
    member = np.array([[name.partition("-")[0] == plant for name in run.farm.names] for plant in layout.names])
    return np.array(np.split(member @ power.T, years, axis=1))


def pair_rows(ax: Axes, years: int) -> list[Row]:
    """The paper's Fig. 2b: one plant with each of three others."""
    line = windsim.Layout(tuple("ABCD"), 1e3 * np.array([0, *DISTANCES]), np.zeros(4), capacity_kw=np.full(4, 1e5))
    lags, plants = stats.log_lags(1, 96), each_plant(line, years)
    fits = [stats.coherence_times(year, line.distances(), lags[lags <= 44], 900) for year in plants]
    crossover = np.array([fit.tau[:3] for fit in fits])
    curves = np.array([stats.cross_structure(year / 100, lags)[:, 0, 1:].T for year in plants])
    rows = []
    for pair, km in enumerate(DISTANCES):
        beyond = lags * 900 >= 2 * crossover[:, pair].mean()
        slopes = over_seeds([slope(lags[beyond], curve[beyond]) for curve in curves[:, pair]])
        rows.append(Row(f"Exponent of X₂ at {km:.0f} km", printed("0.67", 0.04), slopes))
        label = f"{km:.0f} km, τ_d = {crossover[:, pair].mean() / HOUR:.1f} h"
        ax.loglog(lags / 4, curves[:, pair].mean(axis=0), "o", markersize=3, label=label)
    ax.plot(
        [2, 24], 0.85 * curves[:, 0, -1].mean() * (np.array([2, 24]) / 24) ** (2 / 3), "k--", lw=1, label="slope 2/3"
    )
    ax.set(xlabel="Lag (h)", ylabel="X₂ (capacity²)", title="Two plants")
    ax.legend()
    rises = over_seeds(crossover[:, 1:] / crossover[:, :-1])
    names = "τ_d at 36 km over 19 km", "τ_d at 75 km over 36 km"
    return rows + [Row(name, above(1), rises.at(index)) for index, name in enumerate(names)]


def plant_rows(paper: Paper, country: np.ndarray, ireland: dict[int, np.ndarray], years: int) -> list[Row]:
    """The paper's Fig. 2."""
    layout, lags = windsim.Layout.region(20, 2e6), stats.log_lags(1, 192)
    plants, pairs = each_plant(layout, years), np.triu_indices(20, 1)
    smoothing = over_seeds(
        [stats.smoothing_exponents(year, TO_11_HOURS, [1, 3, 20], choices=20).zeta for year in plants]
    )
    km, correlation = layout.distances()[pairs] / 1e3, np.array([np.corrcoef(year)[pairs] for year in plants])
    reach = over_seeds(-(km @ km) / (np.log(correlation) @ km))
    with paper.figure("plants", 1, 3, docs=True) as axes:
        sums = {f"{n} plant{'s' * (n > 1)}": plants[:, :n].sum(axis=1) for n in (1, 3, 20)} | {"224 plants": country}
        for label, series in (sums | {f"Ireland, {year}": ireland[year] for year in list(ireland)[:1]}).items():
            second = stats.structure_functions(series, lags, 2)[0]
            axes[0].loglog(lags / 4, second / second[0], "k+" if "Ire" in label else "o", markersize=3, label=label)
        for power, name, style in ((2 / 3, "2/3", ":"), (4 / 3, "4/3", "--")):
            axes[0].plot([0.25, 11], [1, 44**power], style, color="0.3", linewidth=1, label=f"slope {name}")
        axes[0].set(xlabel="Lag (h)", ylabel="S₂ over its value at 15 min", title="Sums of plants")
        rows, ends = pair_rows(axes[1], years), np.linspace(0, km.max(), 50)
        axes[2].fill_between(ends, np.exp(-ends / 305), np.exp(-ends / 641), color="0.85", label="D = 305 to 641 km")
        axes[2].plot(km, correlation.mean(axis=0), "o", markersize=2.5, label="windsim")
        axes[2].set(xlabel="Distance (km)", ylabel="Correlation of power", title="Pairs of 20 plants")
        axes[0].legend()
        axes[2].legend()
    farm = paper.data and windsim.read(paper.data / "farm/la-haute-borne-2014.csv.gz", "P_avg:total").frame.iloc[:, 0]
    one = None if farm is None else exponent(farm.to_numpy(), stats.log_lags(2, 66))
    many = spanning([exponent(year, TO_11_HOURS).value for year in ireland.values()]) if ireland else None
    return [
        *rows,
        Row("Correlation length D, km", between(305, 641), reach),
        Row("Exponent of 1 plant", printed("0.68", 0.05), smoothing.at(0), one),
        Row("Exponent of 3 plants", printed("0.89", 0.05), smoothing.at(1)),
        Row("Exponent of 20 plants", printed("1.39", 0.05), smoothing.at(2)),
        Row("Exponent of 224 plants", printed("1.34", 0.01), exponent(country, TO_11_HOURS), many, calibrated=True),
    ]


def spanning(values: list[float]) -> Estimate:
    return Estimate(np.mean(values), min(values), max(values))


def ramp_figures(series: np.ndarray) -> dict[str, Estimate]:
    """Of a series with a mean of 1."""
    found = stats.increment_stats(100 * series, list(RAMPS.values()))
    return {
        "Exponent, 15 min to 4 h": exponent(series, TO_4_HOURS),
        **{f"Ramps at {name}, %": found.rms.at(index) for index, name in enumerate(RAMPS)},
        **{f"Flatness at {name}": found.flatness.at(index) for index, name in enumerate(RAMPS)},
    }


def over_years(ireland: dict[int, np.ndarray], years: tuple[int, ...]) -> dict[str, Estimate]:
    found = [ramp_figures(ireland[year]) for year in years if year in ireland]
    return {name: spanning([each[name].value for each in found]) for name in (found[0] if found else ())}


def draw_ireland(paper: Paper, runs: dict[str, np.ndarray], ireland: dict[int, np.ndarray]) -> None:
    lags, judged = stats.log_lags(1, 192), {year: ireland[year] for year in JUDGED_ON if year in ireland}
    curves = [
        (f"Ireland, {year}", series, "0.55", style)
        for (year, series), style in zip(judged.items(), "+x.", strict=False)
    ]
    curves += [(label, series, f"C{index}", "-") for index, (label, series) in enumerate(runs.items())]
    with paper.figure("ireland", 1, 3, docs=True) as axes:
        for label, series, colour, style in curves:
            found = stats.increment_stats(100 * series, lags)
            axes[0].loglog(lags / 4, found.rms.value, style, color=colour, markersize=4, label=label)
            axes[1].semilogx(lags / 4, found.flatness.value, style, color=colour, markersize=4)
        axes[0].set(xlabel="Lag (h)", ylabel="rms change (% of mean power)", title="Ramps")
        axes[1].set(xlabel="Lag (h)", ylabel="Flatness", title="Intermittency")
        axes[0].legend()
        pooled = {"Ireland": np.array([series[:35_000] for series in judged.values()])} if judged else {}
        pdfs = {label: stats.increment_pdf(series, 4, 51) for label, series in (runs | pooled).items()}
        draw_pdfs(axes[2], pdfs, "Changes over 1 h", shift=1)


def without(left_out: list[str], years: int) -> np.ndarray:
    keywords = {key: value for name in left_out for key, value in INGREDIENTS[name][0].items()}
    plain = windsim.Wind().without_tails()
    fields = {field: getattr(plain, field) for name in left_out for field in INGREDIENTS[name][1]}
    wind, layout = windsim.Wind.regional().replace(**fields), windsim.Layout.region(**keywords)
    return total(quarter_hours(years, {"farm": {"turbines_per_plant": 1}}, model=wind, layout=layout))


def ingredient_table(runs: dict[str, np.ndarray], ireland: dict[int, np.ndarray]) -> str:
    found = {label: ramp_figures(series) for label, series in runs.items()}
    found |= {"Ireland, years chosen on": over_years(ireland, CHOSEN_ON)} if ireland else {}
    shown = "Exponent, 15 min to 4 h", "Ramps at 15 min, %", "Ramps at 4 h, %", "Flatness at 15 min", "Flatness at 4 h"
    return table(["Ingredients", *shown], [[label, *(show(row[key]) for key in shown)] for label, row in found.items()])


def tables(paper: Paper) -> Tables:
    members, plant_years, years = paper.size((12, 6, 2), (3, 2, 1))
    record = {year: eirgrid(paper, f"wind-{year}").to_numpy() for year in sorted(CHOSEN_ON + JUDGED_ON) if paper.data}
    ireland = {year: series / np.nanmean(series) for year, series in record.items()}
    country = total(quarter_hours(years, {"farm": {"turbines_per_plant": paper.size(4, 1)}}, region="ireland"))
    turbine, plants = turbine_rows(paper, members), plant_rows(paper, country, ireland, plant_years)
    cases = {"All five": [], **{f"No {name.lower()}": [name] for name in paper.size(list(INGREDIENTS), [])}}
    runs = {label: without(left_out, years) for label, left_out in (cases | {"None": list(INGREDIENTS)}).items()}
    draw_ireland(paper, {"the preset": country, "no ingredients": runs["None"]}, ireland)
    judged = over_years(ireland, JUDGED_ON)
    preset = [Row(name, None, ours, judged.get(name), calibrated=True) for name, ours in ramp_figures(country).items()]
    return {
        "turbine": results(turbine),
        "plants": results(plants),
        "ireland": results(preset),
        "ingredients": ingredient_table(runs, ireland),
    }


if __name__ == "__main__":
    main("bandi", tables)
