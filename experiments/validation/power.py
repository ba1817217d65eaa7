"""Models of power against years that their fits did not see. Ratios are synthetic over measured."""

import logging
from itertools import pairwise

import numpy as np
import pandas as pd

import windsim
from experiments.pages import Tables, table
from experiments.validation import data_folder
from windsim.stats import increment_stats

Rows = list[list[str]]

_OFFSHORE_KM = (0, 5, 10, 15, 30, 150, 300, 550, 800)


def bpa(*halves: str) -> pd.DataFrame:
    parts = [
        windsim.read(data_folder() / f"grid/bpa-{half}.csv.gz", timezone="America/Los_Angeles").frame for half in halves
    ]
    return 1e3 * pd.concat([part.iloc[:, 1] for part in parts]).to_frame("power_kw")


def ireland(*years: int) -> pd.DataFrame:
    files = [data_folder() / f"grid/ireland-wind-{year}.csv.gz" for year in years]
    return 1e3 * windsim.read(files, "4").frame.set_axis(["power_kw"], axis=1)


def halves(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    middle = frame.index[len(frame) // 2].floor("D")
    return frame[frame.index < middle], frame[frame.index >= middle]


def ramps(values: np.ndarray, lag: int) -> np.ndarray:
    return values[lag:] - values[:-lag]


def ratios(made: np.ndarray, real: np.ndarray) -> tuple[float, float]:
    """Of the rms and of the 99.9 % size."""
    both = np.isfinite(made + real) if made.shape == real.shape else None
    made, real = (each[np.isfinite(each) if both is None else both] for each in (made, real))
    tail = np.quantile(np.abs(made), 0.999) / np.quantile(np.abs(real), 0.999)
    return float(np.sqrt(np.mean(made**2) / np.mean(real**2))), float(tail)


def span(values: list[float]) -> str:
    return f"{min(values):.2f}-{max(values):.2f}"


def means_of(frame: pd.DataFrame, interval: str) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """The whole intervals of a record, their means, and the rows in each."""
    step = frame.index[1] - frame.index[0]
    count = pd.Timedelta(interval) // step
    frame = frame[frame.index[0].ceil(interval) :].asfreq(step)
    frame = frame.iloc[: len(frame) // count * count]
    return frame, frame.resample(interval).sum(min_count=count) / count, count


def hourly(
    name: str, train: pd.DataFrame, test: pd.DataFrame, capacity: str, **site: float
) -> tuple[windsim.Fitted, Rows]:
    fitted = windsim.fit_power(train, "power_kw", capacity=capacity, progress=False, **site)
    test, means, count = means_of(test, "1h")
    real, level = test.power_kw.to_numpy(), np.repeat(means.power_kw.to_numpy(), count)
    thirds = np.digitize(level[1:] / np.nanmax(level), [1 / 3, 2 / 3])
    options = {"power_column": "power_kw", "capacity": capacity, "dt": 3600 / count, **site}
    series = {
        "fitted": windsim.downscale(means, model=fitted, **options).power_kw.to_numpy(),
        "no fit": windsim.downscale(means, **options).power_kw.to_numpy(),
        "interpolated": np.interp((np.arange(len(real)) + 0.5) / count - 0.5, np.arange(len(means)), means.power_kw),
    }
    rows = []
    for method, made in series.items():
        rms, tail = zip(*(ratios(ramps(made, lag), ramps(real, lag)) for lag in range(1, count + 1)), strict=True)
        by_third = [ratios(ramps(made, 1)[thirds == k], ramps(real, 1)[thirds == k])[0] for k in range(3)]
        rows.append([name, method, span(rms), span(tail), span(by_third)])
    return fitted, rows


def australia() -> Rows:
    layout = windsim.read_layout(data_folder() / "grid/nem-wind-layout.csv")
    train, test = halves(
        1e3 * windsim.read(data_folder() / "grid/nem-wind-2017-06.csv", stamps="end").frame[list(layout.names)]
    )
    fitted = windsim.fit_power(train, "*", layout=layout, unit="kW", progress=False)
    test, means, count = means_of(test, "2h")
    run = windsim.downscale(means, power_column="*", model=fitted, unit="kW", dt="30min", per_turbine=True, members=8)
    members = [run.loc[member].filter(like="power_kw_").to_numpy() for member in range(8)]
    real, rows = test.to_numpy(), []
    for lag in (1, 2, count):
        rms = np.mean([ratios(ramps(made.sum(axis=1), lag), ramps(real.sum(axis=1), lag))[0] for made in members])
        rows.append([f"The total's rms ramp over {30 * lag} min", f"{rms:.2f} of the measured"])
    own = np.mean([np.corrcoef(ramps(made, 1).T) for made in members], axis=0)
    measured, pairs = pd.DataFrame(ramps(real, 1)).corr().to_numpy(), np.triu_indices(len(layout), 1)
    classes = np.digitize(layout.distances()[pairs] / 1e3, [10, 50, 200])
    for number, name in enumerate(("under 10", "10 to 50", "50 to 200", "over 200")):
        found = [np.nanmean(each[pairs][classes == number]) for each in (own, measured)]
        rows.append([f"Correlation of 30-minute ramps at {name} km", f"{found[0]:.2f}, measured {found[1]:.2f}"])
    return rows


def offshore() -> Rows:
    """Correlations of hourly ramps. The measured ones are those of the file as it is, with outages and curtailment."""
    layout = windsim.read_layout(data_folder() / "grid/offshore-layout.csv")
    measured = windsim.read(data_folder() / "grid/offshore-2022-2023.csv.gz").frame[list(layout.names)]
    pairs = np.triu_indices(len(layout), 1)

    def correlations(power: pd.DataFrame) -> np.ndarray:
        return power.diff().corr().to_numpy()[pairs]

    def free(year: str) -> np.ndarray:
        fitted = windsim.fit_power(measured.loc[year], "*", layout=layout, progress=False)
        run = windsim.simulate(model=fitted, duration="1y", per_turbine=True, members=8).filter(like="power_kw_")
        return np.mean([correlations(run.loc[member]) for member in range(8)], axis=0)

    first, second = (correlations(measured.loc[year]) for year in ("2022", "2023"))
    columns = [free("2022"), second, free("2023"), first]
    errors = np.abs([columns[0] - second, columns[2] - first, first - second])
    distance, rows = layout.distances()[pairs] / 1e3, []
    for near, far in pairwise(_OFFSHORE_KM):
        inside = (distance >= near) & (distance < far)
        cells = [f"{each[inside].mean():z.2f}" for each in columns]
        worst = [f"{each[inside].max():.2f}" for each in errors]
        rows.append([f"{near} to {far}", str(inside.sum()), " / ".join(cells[:2]), " / ".join(cells[2:]), *worst])
    return [*rows, ["Pairs off by over 0.1", str(len(distance)), "", "", *map(str, np.sum(errors > 0.1, axis=1))]]


def fronts() -> Rows:
    """Each cell has the flatness of the total's ramps, and the median of those of the turbines."""
    layout = windsim.read_layout(data_folder() / "farm/la-haute-borne-layout.csv")
    measured = windsim.read(data_folder() / "farm/la-haute-borne-2014.csv.gz", "P_avg").frame
    train, test = halves(measured.rename(columns=lambda name: name.split(":")[-1])[list(layout.names)])
    model = windsim.fit_power(train, "*", layout=layout, unit="kW", capacity="8.2MW", progress=False).model

    def free(model: windsim.Power) -> list[np.ndarray]:
        run = windsim.simulate(model=model, duration="182d", per_turbine=True, members=16).filter(like="power_kw_")
        return [run.loc[member].to_numpy() for member in range(16)]

    def cell(members: list[np.ndarray], lag: int) -> str:
        columns = [[power.sum(axis=1), *power.T] for power in members]
        flatness = np.array([[increment_stats(each, [lag]).flatness.value[0] for each in own] for own in columns])
        return f"{np.median(flatness[:, 0]):.1f} / {np.median(flatness[:, 1:]):.1f}"

    series = {
        "Measured, in the fitted half": [train.to_numpy()],
        "Measured, in the other half": [test.to_numpy()],
        "Free run": free(model),
        "Free run with `front_share` unset": free(model.replace(front_share=None)),
    }
    return [[name, cell(members, 1), cell(members, 6)] for name, members in series.items()]


def free_ireland(fitted: windsim.Fitted) -> Rows:
    """Later years have a larger fleet, so the run is scaled to their mean."""
    made = windsim.simulate(model=fitted, duration="1y", members=8).power_kw.to_numpy().reshape(8, -1).T
    real = ireland(2017, 2018).power_kw.to_numpy()
    scale = np.nanmean(real) / made.mean()
    found = [ratios(scale * ramps(made, lag), ramps(real, lag))[0] for lag in (1, 4, 16, 48, 96)]
    rows = [["rms ramps over 15 min, 1 h, 4 h, 12 h and a day, 2017-18", ", ".join(f"{each:.2f}" for each in found)]]
    demand = 1e3 * windsim.read(data_folder() / "grid/ireland-demand-2023.csv.gz", "4").frame.iloc[:, 0]
    wind = ireland(2023).power_kw.reindex(demand.index).to_numpy()
    residual = demand.to_numpy()[: len(made), None] - made[: len(demand)] * np.nanmean(wind) / made.mean()
    for lag in (1, 4, 16):
        own, measured = (np.nanquantile(ramps(each, lag), 0.999) for each in (residual, demand.to_numpy() - wind))
        rows.append([f"99.9 % rise of the residual load over {15 * lag} min, 2023", f"{own / measured:.2f}"])
    return rows


def one_column(file: str, column: str) -> pd.DataFrame:
    return windsim.read(data_folder() / file, column).frame.set_axis(["power_kw"], axis=1)


def tables() -> Tables:
    logging.getLogger("windsim").setLevel(logging.ERROR)
    irish, rows = hourly("Ireland, 15 min", ireland(2014, 2015, 2016), ireland(2017, 2018), "4500MW")
    rows += hourly("BPA, 5 min", bpa("2011-1", "2011-2", "2012-1", "2012-2"), bpa("2013-1", "2013-2"), "4700MW")[1]
    farm = one_column("farm/la-haute-borne-2014.csv.gz", "P_avg:total")
    rows += hourly("La Haute Borne, 10 min", *halves(farm), "8.2MW")[1]
    sun = one_column("solar/dtu-2018-06.csv.gz", "ghi").clip(0) / 100
    rows += hourly("DTU, sun, 1 min", *halves(sun), "14kW", latitude=55.791, longitude=12.525)[1]
    return {
        "hourly": table(["Data", "Method", "rms ramp", "99.9 % ramp", "rms by third of output"], rows),
        "australia": table(["Statistic", "Result"], australia()),
        "offshore": table(
            [
                "Distance (km)",
                "Pairs",
                "Fit on 2022 / measured 2023",
                "Fit on 2023 / measured 2022",
                "Worst pair, fit on 2022",
                "Worst pair, fit on 2023",
                "Worst pair, year against year",
            ],
            offshore(),
        ),
        "fronts": table(["Flatness of the total / of one turbine", "10 min", "1 h"], fronts()),
        "ireland": table(["Statistic", "Ratio"], free_ireland(irish)),
    }
