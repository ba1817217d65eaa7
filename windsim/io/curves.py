"""Turbines from tables of a power curve."""

import numpy as np
import pandas as pd

from windsim.errors import InputError, log
from windsim.io.atomic import PathLike
from windsim.io.read import Table, read_table
from windsim.io.tables import names
from windsim.io.tables.units import factor
from windsim.turbine import PowerCurve, Turbine

_USUAL_CUT_OUT = 25.0
_LEAST_CUT_OUT = 18.0
"""A table that ends sooner, still at full power, is taken to have been cut short."""


def _columns(table: Table) -> tuple[str, str]:
    if table.names[:2] == ["1", "2"]:
        log.warning(f"{table.source} has no header; took its first two columns as wind speed in m/s and power")
        return "1", "2"
    units = {name: table.unit(name) for name in table.names}
    speed = table.find("wind_speed", "speed", "ws", "wind", "v", "u") or next(
        iter(names.candidates("speed", units)), None
    )
    power = table.find("power_kw", "power", "p") or next(iter(names.candidates("power", units)), None)
    if not speed or not power or speed == power:
        raise InputError(
            f"{table.source}: a power curve needs columns wind_speed and power_kw; it has {names.listing(table.names)}"
        )
    return speed, power


def _points(table: Table, speed: str, power: str) -> tuple[np.ndarray, np.ndarray]:
    speeds, powers = table.numbers(speed) * factor(table.unit(speed), "speed", speed), table.numbers(power)
    for row in np.flatnonzero(~((speeds >= 0) & (speeds <= 100) & np.isfinite(powers)))[:1]:
        raise InputError(
            f"{table.source}, line {table.line(row)}: each line needs a speed from 0 to 100 m/s and a power"
        )
    order = np.argsort(speeds, kind="stable")
    speeds, powers = speeds[order], powers[order]
    for index in np.flatnonzero((np.diff(speeds) == 0) & (np.diff(powers) != 0) & (powers[1:] * powers[:-1] != 0))[:1]:
        raise InputError(
            f"{table.source}, line {table.line(order[index + 1])}: {speeds[index]:g} m/s has two powers; keep one"
        )
    if len(set(speeds)) < 2 or powers.max() <= 0:
        raise InputError(f"{table.source}: a power curve needs two or more speeds, and some power above zero")
    # A speed that is listed twice, once with no power, marks the step at cut-in or cut-out.
    return speeds + 1e-12 * np.arange(len(speeds)), powers


def _kilowatts_per_unit(table: Table, power: str, peak: float, rated_kw: float | None) -> float:
    unit = table.unit(power)
    if unit not in ("", "-", "%", "pu"):
        return factor(unit, "power", power)
    if unit or peak <= 1.2:
        if rated_kw is None:
            raise InputError(
                f"{table.source}: column {power!r} looks like a share of rated power; give --rated-power, "
                "or put the unit in its name, as in power_mw"
            )
        return rated_kw / (100 if unit == "%" else 1)
    unit = "MW" if peak < 30 else "kW" if peak <= 30e3 else "W"
    log.warning(f"{table.source}: column {power!r} has no unit; took {unit}, from its size")
    return factor(unit, "power", power)


def read_turbine(path: PathLike | pd.DataFrame, rated_kw: float | None = None) -> Turbine:
    """A turbine with the table's power curve and generic dynamics. By default the curve's peak is its rated power.

    It cuts out at the last speed that has power.
    """
    table = read_table(path)
    speed, power = _columns(table)
    speeds, powers = _points(table, speed, power)
    kilowatts = powers * _kilowatts_per_unit(table, power, powers.max(), rated_kw)
    rated_kw = rated_kw or float(kilowatts.max())
    if not 0.5 < kilowatts.max() / rated_kw < 1.5:
        raise InputError(
            f"{table.source}: its curve peaks at {kilowatts.max():g} kW, far from --rated-power {rated_kw:g} kW"
        )
    last = np.flatnonzero(kilowatts > 0)[-1]
    cut_out = round(float(speeds[last]), 6)
    if last == len(speeds) - 1 and cut_out < _LEAST_CUT_OUT:
        log.warning(
            f"{table.source} ends at {cut_out:g} m/s; its last power is kept up to a cut-out at {_USUAL_CUT_OUT:g} m/s"
        )
        cut_out = _USUAL_CUT_OUT
    shape = kilowatts[: max(last, 1) + 1] / rated_kw
    turbine = Turbine.from_curve(PowerCurve.from_points(speeds[: len(shape)], shape), rated_kw, cut_out_speed=cut_out)
    limits = {"min_power": min(0.0, shape.min()), "max_power": turbine.max_power * max(1.0, shape.max())}
    return turbine.replace(**limits).validate(f"{table.source}: ")
