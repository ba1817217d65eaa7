"""Lakhal, Sardonia and Bandi (2026): the correlations within a farm of 80 turbines, over five years."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

import windsim
from experiments.pages import Tables, table
from experiments.papers import (
    Paper,
    Row,
    about,
    above,
    below,
    between,
    exactly,
    main,
    over_seeds,
    printed,
    results,
    show,
)
from experiments.papers.common import draw_pdfs
from windsim import stats
from windsim.report import plots
from windsim.turbine import PowerCurve

DT, DAY = 600, 144
FIT = stats.log_lags(3, 30)
ORDERS = np.array([0.5, 1, 2, 3, 4, 5, 6])
WIND = windsim.Wind(mean_speed=8.5, coherence_time=480.0, coherence_exponent=0.5)

CLAIMS = {
    "Mean of v, m/s": between(8.0, 9.0),
    "Mean of P, MW": between(1.09, 1.36),
    "Mean of P_tot, MW": printed("100.2"),
    "rms change of v over a day, m/s": between(4.4, 5.3),
    "rms change of P over a day, MW": between(1.12, 1.28),
    "rms change of P_tot over a day, MW": printed("91.6"),
    "That change over the mean, v": between(0.54, 0.64),
    "That change over the mean, P": between(0.90, 1.04),
    "That change over the mean, P_tot": printed("0.93"),
    "ζ₃ of v": printed("1.05", 0.03),
    "ζ₃ of P": printed("0.95", 0.03),
    "ζ₃ of P_tot": printed("1.10", 0.04),
    "H₂ of v": about(0.4),
    "λ from H_q of v at q ≤ 2": printed("0.04"),
    "H₀.₅ of P less that of v": above(0),
    "H₁ of P_tot less that of P": above(0),
    "H₄ of P_tot over that of P": about(1),
    "H₃ of v³": about(0.25),
    "α₂, which maps H_q of v onto v²": about(1.3),
    "α₃, which maps H_q of v onto v³": about(1.5),
    "H₄ - H₂ of Σv³ less that of v³": below(0),
    "Flatness at 10 min, P_tot over P": above(1),
    "Joint extremes over a Gaussian pair's, nearest pair": above(1),
    "Joint extremes over a Gaussian pair's, farthest pair": above(1),
    "Copula's correlation, nearest less farthest pair": above(0),
    "ζ₂ of the collapse": printed("0.8"),
    "β": printed("0.60", 0.15),
    "β by day": printed("0.3", 0.1),
    "β by night": printed("0.8", 0.1),
    "τ_ij at 500 m, s": about(300),
    "τ_ij at 20 km, h": about(2),
    "λ in time, ε = 10 min": printed("0.04"),
    "T, the reach in time, h": exactly(24),
    "λ in space, ε = 1 h": printed("0.10", 0.01),
    "ξ, ε = 1 h, km": printed("200", 50),
    "λ in space beyond 3 km, ε = 10 min": printed("0.04"),
    "ξ beyond 3 km, ε = 10 min, km": printed("600", 50),
}
PARAMETERS = ("Mean of v", "ζ₃ of v", "H₂ of v", "ζ₂ of", "λ from", "λ in time", "T,", "λ in space beyond", "ξ beyond")
CALIBRATED = ("β", "τ_ij at 500 m, s", "Flatness at 10 min, P_tot over P")
CHANGED_BY_FRONTS = ("ζ₃ of P_tot", "H₄", "Flatness", "Joint")


class Farm(NamedTuple):
    """Speed and power in MW as (turbines, time), and the turbines' distances. Time begins at midnight."""

    speed: np.ndarray
    power: np.ndarray
    distances: np.ndarray

    def series(self) -> dict[str, np.ndarray]:
        """Single turbines are at most four, pooled."""
        speed, power = (values[:: max(1, len(values) // 4)] for values in (self.speed, self.power))
        ideal = {"v²": speed**2, "v³": speed**3, "Σv³": np.sum(self.speed**3, axis=0)}
        return {"v": speed, "P": power, "P_tot": self.power.sum(axis=0)} | ideal

    def copulas(self) -> dict[str, tuple[float, stats.Copula]]:
        apart = np.where(self.distances > 0, self.distances, np.nan)
        pairs = {"nearest": np.nanargmin(apart), "farthest": np.nanargmax(apart)}
        return {
            name: (apart.flat[pair], stats.gaussian_copula(*self.power[list(divmod(pair, len(apart)))]))
            for name, pair in pairs.items()
        }

    def coherence(self, hours: str = "all") -> stats.Coherence:
        """Day is from 6 to 18 h. Every second turbine of a large farm is enough."""
        day, few = (
            np.abs(np.arange(self.speed.shape[1]) % DAY - 71.5) < 36,
            slice(None, None, 1 + (len(self.speed) > 8)),
        )
        speed = np.where({"all": True, "day": day, "night": ~day}[hours], self.speed[few], np.nan)
        return stats.coherence_times(speed, self.distances[few, few], [1, 2, 4, 8, 16, 30], DT)

    def in_time(self, scale: int) -> stats.MagnitudeCovariance:
        return stats.magnitude_covariance(self.series()["v"], stats.log_lags(1, DAY // 2), DT, scale=scale)

    def in_space(self, scale: int) -> stats.MagnitudeCovariance:
        return stats.spatial_magnitude_covariance(
            self.speed, self.distances, scale=scale, min_distance=3e3 * (scale == 1)
        )


def simulated(wind: windsim.Wind, years: int, turbines: int) -> list[Farm]:
    random, (row, place) = np.random.default_rng(0), np.divmod(np.arange(turbines), turbines // 10)
    x, y = random.uniform(0, 6e3, 10)[row] + 365 * place, np.array([0, 1, 3, 4, 7, 9, 12, 13, 16, 19])[row] * 1e3
    layout = windsim.Layout(tuple(map(str, range(turbines))), x, y, mean_speed=random.uniform(8, 9, turbines))
    turbine = windsim.Turbine.from_curve(PowerCurve.cubic(9.5), 2500, rotor_diameter=116)
    # The paper's winds were measured at the turbines, so their mean speeds and correlations hold the wakes already.
    plant = {"model": wind, "layout": layout, "turbine": turbine, "wakes": False}
    simulation = windsim.Simulation(duration=f"{years}y", dt=DT, per_turbine=True, fast_means=True, **plant)
    run = simulation.to_xarray(progress=False)
    speed, power = (np.split(run[name].to_numpy()[0], years) for name in ("turbine_wind_speed", "turbine_power_kw"))
    return [
        Farm(v.T.astype(float), p.T / np.float64(1e3), layout.distances()) for v, p in zip(speed, power, strict=True)
    ]


def measured(paper: Paper) -> dict[str, Farm]:
    files = {
        "La Haute Borne": ("la-haute-borne-2014.csv.gz", "la-haute-borne-layout.csv", ["Ws_avg", "P_avg"]),
        "SDWPF": ("sdwpf-2days.csv.gz", "sdwpf-layout.csv", ["Wspd", "Patv"]),
    }
    farms = {}
    for name, (record, sites, columns) in files.items() if paper.data else ():
        frame = windsim.read(f"{paper.data}/farm/{record}", columns).frame
        layout = windsim.read_layout(f"{paper.data}/farm/{sites}")
        speed, power = (frame[[f"{column}:{site}" for site in layout.names]].to_numpy().T for column in columns)
        farms[name] = Farm(speed, power / 1e3, layout.distances())
    return farms


def hurst(series: np.ndarray) -> np.ndarray:
    """H_q at the ``ORDERS``."""
    return np.polyfit(np.log(FIT), np.log(stats.structure_functions(series, FIT, ORDERS)).T, 1)[0] / ORDERS


def shift(of_speed: np.ndarray, of_power: np.ndarray) -> float:
    """The alpha for which H_q of a power of v is nearest to H_(alpha q) of v, at orders 1 to 3."""
    alphas, used = np.linspace(0.5, 2, 151), (ORDERS >= 1) & (ORDERS <= 3)
    errors = np.interp(np.outer(alphas, ORDERS[used]), ORDERS, of_speed) - of_power[used]
    return float(alphas[np.argmin(np.sum(errors**2, axis=1))])


def of_increments(farm: Farm) -> list[float]:
    """The ``CLAIMS`` up to the copulas, in their order."""
    series = farm.series()
    spectra = {name: hurst(values) for name, values in series.items()}
    h = {name: dict(zip(ORDERS, spectrum, strict=True)) for name, spectrum in spectra.items()}
    means = np.array([np.nanmean(series[name]) for name in ("v", "P", "P_tot")])
    ramps = [stats.increment_stats(series[name], [1, DAY]) for name in ("v", "P", "P_tot")]
    daily, (near, far) = np.array([each.rms.value[1] for each in ramps]), (c for _, c in farm.copulas().values())
    return [
        *means,
        *daily,
        *daily / means,
        *(3 * h[name][3] for name in ("v", "P", "P_tot")),
        h["v"][2],
        -2 * np.polyfit(ORDERS[ORDERS <= 2], spectra["v"][ORDERS <= 2], 1)[0],
        h["P"][0.5] - h["v"][0.5],
        h["P_tot"][1] - h["P"][1],
        h["P_tot"][4] / h["P"][4],
        h["v³"][3],
        *(shift(spectra["v"], spectra[name]) for name in ("v²", "v³")),
        h["Σv³"][4] - h["Σv³"][2] - (h["v³"][4] - h["v³"][2]),
        ramps[2].flatness.value[0] / ramps[1].flatness.value[0],
        *(copula.joint_extremes / copula.gaussian_joint_extremes for copula in (near, far)),
        near.correlation - far.correlation,
    ]


def of_pairs(farm: Farm) -> list[float]:
    """The rest of the ``CLAIMS``."""
    fits, time = [farm.coherence(hours) for hours in ("all", "day", "night")], farm.in_time(1)
    return [
        fits[0].zeta,
        *(fit.beta.value for fit in fits),
        *fits[0].tau_at([500, 20e3]) / [1, 3600],
        time.intermittency.value,
        time.reach.value / 3600,
        *(part for fit in map(farm.in_space, (6, 1)) for part in (fit.intermittency.value, fit.reach.value / 1e3)),
    ]


def draw_series(paper: Paper, farms: dict[str, Farm]) -> None:
    """The paper's Figs. 1 and 4."""
    days = np.arange(7 * DAY) / DAY
    with paper.figure("week", 4, len(farms), figsize=(5.5 * len(farms), 7), squeeze=False, sharex=True) as axes:
        for column, (title, farm) in zip(axes.T, farms.items(), strict=True):
            changes = [np.diff(power) / np.nanstd(np.diff(power)) for power in (farm.power[0], farm.power.sum(axis=0))]
            labels = "v (m/s)", "P (MW)", "δP / rms", "δP_tot / rms"
            for ax, values, label in zip(column, [farm.speed[0], farm.power[0], *changes], labels, strict=True):
                ax.plot(days, values[: len(days)], linewidth=0.6)
                ax.set_ylabel(label)
            column[0].set_title(f"{title}, first week; δ is the change over 10 min")
            column[-1].set_xlabel("Time (days)")
    with paper.figure("pdfs", len(farms), 3, squeeze=False) as axes:
        for row, (title, farm) in zip(axes, farms.items(), strict=True):
            for ax, (name, values) in zip(row, farm.series().items(), strict=False):
                lags = {"4 h": 24, "2 h": 12, "1 h": 6, "10 min": 1}
                draw_pdfs(ax, {key: stats.increment_pdf(values, lag) for key, lag in lags.items()}, f"{title}, {name}")
                ax.set_ylim(top=1e9)
                ax.legend(loc="upper center", ncols=3, columnspacing=0.8, handletextpad=0.2, markerscale=1.8)


def draw_scaling(paper: Paper, farms: dict[str, Farm]) -> None:
    """The paper's Figs. 2 and 3."""
    lags = stats.log_lags(1, 4 * DAY)
    with paper.figure("scaling", len(farms), 3, docs=True, squeeze=False, sharey="col") as axes:
        for (third, flat, spectrum), (title, farm) in zip(axes, farms.items(), strict=True):
            for name, values in farm.series().items():
                style = {"label": name, "markersize": 3, "linewidth": 1, "linestyle": "--" if "³" in name else "-"}
                if name != "v²":
                    moments = stats.structure_functions(values / np.nanstd(values), lags, [2, 3, 4])
                    third.loglog(lags / 6, moments[1], "o", **style)
                    flat.loglog(lags / 6, moments[2] / moments[0] ** 2, "o", **style)
                    spectrum.plot(ORDERS, hurst(values), "o", **style)
            third.plot([0.5, 5], [0.01, 0.1], ":", color="0.3", label="slope 1")
            third.set(xlabel="Lag (h)", ylabel="S₃ over the standard deviation cubed", title=title)
            flat.set(xlabel="Lag (h)", ylabel="Flatness S₄ / S₂²", title=title)
            spectrum.set(xlabel="Order q", ylabel="H_q, 30 min to 5 h", title=title)
            third.legend(ncols=2)


def draw_magnitudes(in_time: Axes, in_space: Axes, farm: Farm, title: str) -> None:
    for scale, label in ((1, "ε = 10 min"), (6, "ε = 1 h")):
        time, space = farm.in_time(scale), farm.in_space(scale)
        in_time.semilogx(time.separation / 3600, time.covariance, "o", markersize=3, label=label)
        many = {"markersize": 1.5, "alpha": 0.4} if len(space.separation) > 99 else {"markersize": 4}
        in_space.semilogx(space.separation / 1e3, space.covariance, "o", markeredgewidth=0, label=label, **many)
    hours, km = np.array([1 / 6, 12]), np.array([0.3, 20])
    in_time.plot(hours, -0.04 * np.log(hours / 24), "k--", linewidth=1, label="paper: λ = 0.04, T = 24 h")
    in_space.plot(km, -0.1 * np.log(km / 200), "k-", linewidth=1, label="paper, 1 h: λ = 0.10, ξ = 200 km")
    in_space.plot(km, -0.04 * np.log(km / 600), "k--", linewidth=1, label="paper, 10 min: λ = 0.04, ξ = 600 km")
    in_time.set(xlabel="Lag (h)", ylabel="Covariance of the magnitudes of v", title=title)
    in_space.set(xlabel="Distance (km)", ylabel="Covariance of the magnitudes of v", title=title, ylim=(0, 1.2))
    in_time.set_ylim(top=0.65)
    in_time.legend(loc="upper right")
    in_space.legend(loc="upper right", markerscale=2)


def draw_pairs(axes: np.ndarray, farm: Farm, title: str) -> None:
    """The paper's Figs. 5 and 6, on 2 by 3 axes."""
    fit = farm.coherence()
    plots.plot_collapse(fit, axes[0, 0]).set_title(title)
    plots.plot_coherence_times({"all hours": fit}, axes[1, 0]).set_title(title)
    for ax, (distance, copula) in zip(axes[:, 1], farm.copulas().values(), strict=True):
        plots.plot_copula(copula, ax).set_title(f"Copula of P, {distance / 1e3:.2g} km apart; Gaussian dashed")
    draw_magnitudes(*axes[:, 2], farm, title)


def tables(paper: Paper) -> Tables:
    count, fewer, turbines = paper.size((5, 3, 80), (2, 2, 20))
    years, real = simulated(WIND, count, turbines), measured(paper)
    ours = over_seeds([of_increments(year) + of_pairs(year) for year in years])
    without_fronts = simulated(windsim.Wind(mean_speed=8.5, front_share=None), fewer, turbines)
    plain = over_seeds([of_increments(year) for year in without_fronts])
    small = real.get("La Haute Borne")
    seen = of_increments(small) + of_pairs(small) if small else [np.nan] * len(CLAIMS)
    rows, fronts = [], []
    for index, (name, claim) in enumerate(CLAIMS.items()):
        shown = seen[index] if np.isfinite(seen[index]) and "20 km" not in name else None
        rows.append(Row(name, claim, ours.at(index), shown, name.startswith(PARAMETERS), name in CALIBRATED))
        if name.startswith(CHANGED_BY_FRONTS):
            without = Row(name, claim, plain.at(index))
            fronts.append([name, claim.text, *(f"{show(row.ours)}, {row.verdict}" for row in (rows[-1], without))])

    whole = Farm(*(np.hstack(part) for part in list(zip(*years, strict=True))[:2]), years[0].distances)
    long = {"windsim": whole} | ({"La Haute Borne": small} if small else {})
    draw_series(paper, long)
    draw_scaling(paper, long)
    for title, farm in ({"windsim": years[0]} | real).items():
        with paper.figure(f"pairs-{title.lower().replace(' ', '-')}", 2, 3, docs=title == "windsim") as axes:
            draw_pairs(axes, farm, title)
    return {
        "changes": results(rows[: len(plain.value)]),
        "pairs": results(rows[len(plain.value) :]),
        "fronts": table(["Quantity", "Published", "With fronts", "Default wind without fronts"], fronts),
    }


if __name__ == "__main__":
    main("lakhal", tables)
