"""Peinke et al. (2004): wind in the grid, its profile over the sea, its gusts, and their cascade in scale."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.signal import find_peaks

import windsim
from experiments.pages import Tables, table
from experiments.papers import Paper, Row, about, above, below, exactly, main, over_seeds, printed, results
from experiments.papers.common import PIECES, draw_pdfs, eirgrid, largest_ramp, pieces, regional_wind
from windsim import stats
from windsim.cascade import Densities, Estimates, Paths, cascade_paths, estimate_coefficients, solve
from windsim.fit import fit_fokker_planck
from windsim.wind import monin_obukhov

# IEC 61400-1 gives the length at the mast's 20 m; the intensity gives the paper's rms increment.
EMDEN = windsim.Wind(length_scale=8.1 * 0.7 * 20, turbulence_intensity=0.088)
SEA_ROUGHNESS = 2e-4
STABILITIES = (-0.5, -0.2, -0.05, 0.0, 0.05, 0.1, 0.2)
WIND_SHARE = 0.35
OCTAVES = 12
WEEK = 7 * 96


class Mast(NamedTuple):
    speed: np.ndarray
    dt: float

    @property
    def gust_lag(self) -> int:
        return round(4 / self.dt)


class Solved(NamedTuple):
    """A record's cascade, with the densities that follow from the direct estimates and from the fit."""

    paths: Paths
    estimates: Estimates
    direct: Densities
    fitted: Densities


def loads(paper: Paper) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """A year of demand and wind at 15 minutes, over the peak demand."""
    found, share = {}, WIND_SHARE
    if paper.data:
        pair = pd.concat([eirgrid(paper, f"{name}-2023") for name in ("demand", "wind")], axis=1).interpolate()
        demand, wind = pair.dropna().to_numpy().T[:, : 52 * WEEK]
        found["measured"], share = (demand / demand.max(), wind / demand.max()), wind.mean() / demand.mean()
    else:
        days = np.arange(52 * WEEK) / 96
        demand = (0.82 - 0.18 * np.cos(2 * np.pi * (days - 0.1))) * np.where(days % 7 < 5, 1, 0.9)
    demand, wind = demand / demand.max(), regional_wind(1).ravel()[: len(demand)]
    return {"simulated": (demand, wind * share * demand.mean() / wind.mean())} | found


def load_rows(cases: dict[str, tuple[np.ndarray, np.ndarray]]) -> list[Row]:
    def figures(demand: np.ndarray, wind: np.ndarray) -> list[stats.Estimate]:
        demand, wind = pieces(demand), pieces(wind)
        spread, ramps = (each(demand - wind).std(axis=1) / each(demand).std(axis=1) for each in (np.asarray, hourly))
        share = 100 * wind / demand
        return [over_seeds(values) for values in (spread, ramps, share.min(axis=1), share.max(axis=1))]

    def hourly(load: np.ndarray) -> np.ndarray:
        return stats.increments(load, 4)

    claims = {
        "Standard deviation of the residual load over the demand's": above(1),
        "The same for hourly ramps": above(1),
        "Wind's least share of the demand in an eighth of the year, %": below(10),
        "Its largest share, %": above(100),
    }
    columns = [figures(*case) for case in cases.values()]
    return [Row(*claim, *values) for claim, *values in zip(claims.items(), *columns, strict=True)]


def figure_1(paper: Paper, cases: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    with paper.figure("residual-load", len(cases), squeeze=False, sharey=True, figsize=(8, 2.8 * len(cases))) as axes:
        for ax, (name, (demand, wind)) in zip(axes.flat, cases.items(), strict=True):
            demand, residual = demand.reshape(-1, WEEK), (demand - wind).reshape(-1, WEEK)
            week = residual.std(axis=1).argmax()
            ax.plot(np.arange(WEEK) / 96, demand[week], label="demand")
            ax.plot(np.arange(WEEK) / 96, residual[week], label="demand less wind")
            ax.axhline(0, color="0.3", linewidth=0.8)
            ax.set(
                title=f"Fig. 1, {name} wind: the year's most changeable week",
                xlabel="Day",
                ylabel="Over the peak demand",
            )
        axes[0, 0].figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def speed_ratio(stability: float) -> stats.Estimate:
    """The mean speed at 50 m over that at 10 m, in simulated hours with this 10 m / L."""
    profile = {"law": "monin-obukhov", "reference_height": 10, "roughness_length": SEA_ROUGHNESS}
    profile |= {"obukhov_length": 10 / stability} if stability else {}
    mast = windsim.Layout(("low", "high"), x=[0, 0], y=[0, 40], hub_height=[10, 50])
    options = {"steady": True, "conversion": "static", "duration": "1h", "members": 8, "per_turbine": True}
    run = windsim.Simulation({"profile": profile}, layout=mast, wakes=False, **options).to_xarray(progress=False)
    low, high = run["turbine_wind_speed"].mean("time").to_numpy().T
    return over_seeds(high / low)


def profile_rows(paper: Paper) -> list[Row]:
    found = {stability: speed_ratio(stability) for stability in STABILITIES}
    with paper.figure("profile", figsize=(5.2, 3.6)) as ax:
        grid, (value, low, _) = np.linspace(-0.55, 0.25, 200), np.array(list(found.values())).T
        ax.plot(grid, monin_obukhov(50, 10, SEA_ROUGHNESS, 10 / grid), label="Monin-Obukhov")
        ax.errorbar(STABILITIES, value, value - low, fmt="o", markersize=4, label="simulated hours")
        ax.set(title="Fig. 2: over the sea", xlabel="Stability, 10 m / L", ylabel="Speed at 50 m over that at 10 m")
        ax.legend()
    neutral = round(float(np.log(50 / SEA_ROUGHNESS) / np.log(10 / SEA_ROUGHNESS)), 3)
    return [
        Row("Speed at 50 m over 10 m, neutral air: the log law", exactly(neutral), found[0.0], parameter=True),
        Row("The same in unstable air, 10 m / L = -0.2", below(neutral), found[-0.2], parameter=True),
        Row("The same in stable air, 10 m / L = 0.1", above(neutral), found[0.1], parameter=True),
    ]


def emden(hours: int) -> np.ndarray:
    """The speed at 4 Hz at two points 10 m apart. They are anemometers, and so have no wakes."""
    pair = windsim.Layout(("a", "b"), x=[0, 0], y=[0, 10])
    run = windsim.Simulation(
        model=EMDEN, layout=pair, wakes=False, conversion="static", duration=f"{hours}h", dt=0.25, per_turbine=True
    )
    return run.to_xarray(progress=False)["turbine_wind_speed"][0].to_numpy().T.astype(float)


def rarity_of_the_hourly_gust(mast: Mast) -> stats.Estimate:
    """log10 of how much rarer a Gaussian makes the size that separate gusts reach once an hour."""
    sizes = pieces(np.nan_to_num(np.abs(stats.increments(mast.speed, mast.gust_lag))))
    hours, found = sizes.size * mast.dt / 3600, []
    peaks = [row[find_peaks(row, distance=2 * mast.gust_lag)[0]] for row in sizes]
    for kept in [range(PIECES), *(np.delete(np.arange(PIECES), piece) for piece in range(PIECES))]:
        size = np.sort(np.concatenate([peaks[piece] for piece in kept]))[-round(hours * len(kept) / PIECES)]
        rms = np.sqrt(np.mean(sizes[kept] ** 2))
        found.append(np.log10(np.mean(sizes[kept] >= size) / stats.gaussian_exceedance(size / rms)))
    jackknife = over_seeds((PIECES - 1) * np.array(found[1:]))
    return stats.Estimate(*(found[0] + part - jackknife.value for part in jackknife))


def gust_rows(masts: dict[str, Mast], across: np.ndarray) -> list[Row]:
    def figures(mast: Mast) -> list[stats.Estimate]:
        moments = stats.increment_stats(mast.speed, mast.gust_lag)
        rarity = rarity_of_the_hourly_gust(mast)
        return [moments.rms.at(0), moments.flatness.at(0), largest_ramp(mast.speed, mast.gust_lag), rarity]

    rms, flat, largest, rarity = zip(*map(figures, masts.values()), strict=True)
    squares = pieces(across) ** 2
    return [
        Row("rms ramp over 4 s, m/s", printed("0.8"), *rms, parameter=True),
        Row("Its flatness", above(3), *flat, calibrated=True),
        Row("The largest, m/s", about(8), *largest),
        Row("A Gaussian makes the hourly gust rarer by 10 to the power", printed("6"), *rarity),
        Row(
            "Flatness of the difference across 10 m",
            above(3),
            over_seeds(np.mean(squares**2, 1) / squares.mean(1) ** 2),
        ),
    ]


def cascade(mast: Mast, steps: int) -> Solved:
    """The first part of ``windsim.fit_cascade``: the equation, without the calibration that generates series."""
    paths = cascade_paths(mast.speed, mast.dt, OCTAVES)
    found = estimate_coefficients(paths.pooled, paths.scales)
    fitted = fit_fokker_planck(paths, steps=steps).model
    direct = fitted.replace(**{key: getattr(found, key) for key in ("scales", "gamma", "alpha", "delta", "beta")})
    return Solved(paths, found, solve(direct, paths.scales), solve(fitted, paths.scales))


def mixed(solved: Solved, densities: Densities, row: int, u: np.ndarray) -> np.ndarray:
    """The density at ``u``, of all classes of mean speed together."""
    nodes, density, classes = np.asarray(densities.u[row]), np.asarray(densities.density[row]), solved.paths.classes
    return classes.shares @ [np.interp(u / size, nodes, density, 0, 0) / size for size in classes.amplitudes]


def metres(scale: float) -> str:
    return f"{float(f'{scale:.2g}'):,g} m"


def draw_cascade(ax: Axes, solved: Solved, title: str) -> None:
    edges = np.linspace(-12, 12, 61)
    for place, row in enumerate(np.linspace(0, len(solved.paths.lags) - 2, 4).round().astype(int)):
        ramps = solved.paths.increments[row][np.isfinite(solved.paths.increments[row])]
        rms, u, shift = np.sqrt(np.mean(ramps**2, dtype=float)), (edges[1:] + edges[:-1]) / 2, 100.0**-place
        seen = np.histogram(ramps / rms, edges, density=True)[0]
        line = mixed(solved, solved.fitted, row, u * rms) * rms
        style = {"color": f"C{place}", "markersize": 3, "markerfacecolor": "none"}
        ax.plot(u[seen > 0], seen[seen > 0] * shift, "o", label=metres(solved.paths.scales[row]), **style)
        ax.plot(u, np.where(line > seen[seen > 0].min() / 2, line * shift, np.nan), linewidth=1, **style)
    ax.set(
        yscale="log",
        xlabel="Increment over its rms",
        ylabel="Probability density, shifted",
        title=title,
        xlim=(-13, 21),
    )
    ax.legend(loc="upper right", handletextpad=0, title="Scale r")


def figures_4_and_5(paper: Paper, masts: dict[str, Mast], across: np.ndarray, solved: dict[str, Solved]) -> None:
    with paper.figure("densities", 1, 1 + len(solved), docs=True, figsize=(3.5 * (1 + len(solved)), 3.5)) as axes:
        pdfs = {name: stats.increment_pdf(mast.speed, mast.gust_lag) for name, mast in masts.items()}
        # The difference of two sites is the increment of their running sum.
        pdfs["across 10 m"] = stats.increment_pdf(np.cumsum(across), 1)
        draw_pdfs(axes[0], pdfs, "Fig. 4: gusts over 4 s", shift=1)
        axes[0].set_xlim(right=1.7 * axes[0].get_xlim()[1])
        for ax, (name, each) in zip(axes[1:], solved.items(), strict=True):
            draw_cascade(ax, each, f"Fig. 5: {name}")
    with paper.figure("coefficients", len(solved), 2, squeeze=False) as axes:
        for (left, right), (name, each) in zip(axes, solved.items(), strict=True):
            found = each.estimates
            for place, row in enumerate((4, 7, 10)):
                u, style = found.u[row], {"color": f"C{place}", "markersize": 3, "linewidth": 1}
                left.errorbar(
                    u, found.d1[row], 2 * found.d1_error[row], fmt="o", label=metres(found.scales[row]), **style
                )
                left.plot(u, -found.gamma[row] * u, **style)
                right.errorbar(u, found.d2[row], 2 * found.d2_error[row], fmt="o", **style)
                right.plot(u, found.alpha[row] - found.delta[row] * u + found.beta[row] * u**2, **style)
            left.set(title=f"Eq. 2, {name}: drift", xlabel="Increment u (m/s)", ylabel="D1 (m/s)")
            right.set(title=f"Eq. 2, {name}: diffusion", xlabel="Increment u (m/s)", ylabel="D2 (m²/s²)")
            left.legend(title="Scale r", loc="lower left")


def cascade_rows(solved: dict[str, Solved], masts: dict[str, Mast]) -> list[Row]:
    def figures(each: Solved, mast: Mast) -> list[stats.Estimate]:
        row = int(np.abs(np.log(each.paths.lags / mast.gust_lag)).argmin())
        lag, classes = each.paths.lags[row], each.paths.classes
        seen, beyond = stats.increment_stats(mast.speed, lag), stats.return_times(mast.speed, lag, sigmas=[5])
        u = np.linspace(5, 60, 2000) * beyond.rms
        tail = sum(np.trapezoid(mixed(each, each.fitted, row, side * u), u) for side in (-1, 1))
        direct, fitted = (float(d.flatness[row] * classes.moment(4)) for d in (each.direct, each.fitted))
        pairs = (
            (each.fitted.rms[row], seen.rms),
            (fitted, seen.flatness),
            (tail, beyond.probability),
            (direct, seen.flatness),
        )
        ratios = [stats.Estimate(*(float(top) / part[0] for part in (of.value, of.high, of.low))) for top, of in pairs]
        beta, error = each.estimates.beta[row], 2 * each.estimates.beta_error[row]
        return [stats.Estimate(beta, beta - error, beta + error), *ratios]

    beta, rms, flat, tail, direct = zip(*(figures(solved[name], masts[name]) for name in solved), strict=True)
    return [
        Row("D2 grows as u²: β", above(0), *beta),
        Row("Fitted equation over record: rms", exactly(1), *rms, parameter=True),
        Row("The same, flatness", exactly(1), *flat, parameter=True),
        Row("The same, share beyond 5 rms", exactly(1), *tail),
        Row("Directly estimated equation over record: flatness", exactly(1), *direct),
    ]


def tables(paper: Paper) -> Tables:
    hours, cases = paper.size(275, 12), loads(paper)
    near, far = emden(hours)
    masts = {"simulated": Mast(near, 0.25)}
    if paper.data:
        sonic = windsim.read(paper.data / "sonic", "hypot(u_m/s,v_m/s)")
        masts["measured"] = Mast(sonic.frame.iloc[:, 0].to_numpy(float), sonic.dt)
    solved = {name: cascade(mast, paper.size(160, 20)) for name, mast in masts.items()}
    figure_1(paper, cases)
    figures_4_and_5(paper, masts, far - near, solved)
    demand, wind = cases["simulated"]
    return {
        "share": table(["Wind's mean share of the demand"], [[f"{100 * wind.mean() / demand.mean():.0f} %"]]),
        "load": results(load_rows(cases)),
        "profile": results(profile_rows(paper)),
        "gusts": results(gust_rows(masts, far - near)),
        "cascade": results(cascade_rows(solved, masts)),
    }


if __name__ == "__main__":
    main("peinke", tables)
