"""A turbine from the points of its power curve, whichever kind of file they came from."""

import re

import numpy as np

from windsim.errors import InputError, flag, log
from windsim.turbine import PowerCurve, ThrustCurve, Turbine
from windsim.turbine.curve import AIR_DENSITY

Points = tuple[np.ndarray, np.ndarray]

FINE_SPEEDS = np.arange(1001) / 10
USUAL_CUT_OUT = 25.0
_MOST_THRUST = 3.0
_LEAST_CUT_OUT = 18.0
"""A table that ends sooner, still at full power, is taken to have been cut short."""


def two_powers(speeds: np.ndarray, powers: np.ndarray) -> int | None:
    """The first point that repeats a speed with another power. A zero may do that, to mark cut-in or cut-out."""
    order = np.argsort(speeds, kind="stable")
    speeds, powers = speeds[order], powers[order]
    clashes = np.flatnonzero((np.diff(speeds) == 0) & (np.diff(powers) != 0) & (powers[1:] * powers[:-1] != 0))
    return int(order[clashes[0] + 1]) if len(clashes) else None


def in_rising_order(source: str, speeds: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points by strictly rising speed."""
    if len(set(speeds)) < 2 or powers.max() <= 0:
        raise InputError(f"{source}: a power curve needs two or more speeds, and some power above zero")
    order = np.argsort(speeds, kind="stable")
    return speeds[order] + 1e-12 * np.arange(len(speeds)), powers[order]


def _thrust_curve(source: str, points: Points | None) -> ThrustCurve | None:
    """A turbine runs without one, so a faulty one is left out."""
    if points is None or len(points[0]) != len(points[1]) or (known := np.isfinite(points[0] + points[1])).sum() < 2:
        return None
    speeds, coefficients = points[0][known], points[1][known]
    if np.median(coefficients) > _MOST_THRUST:
        log.warning(f"{source}: left out the thrust, which reaches {coefficients.max():g} and so is no coefficient")
        return None
    return ThrustCurve.from_points(speeds, np.clip(coefficients, 0, _MOST_THRUST))


def from_coefficients(
    source: str,
    points: Points,
    diameter: float,
    efficiency: float,
    rated_kw: float | None,
    density: float = AIR_DENSITY,
) -> Points:
    """Speeds and kW for a curve of Cp. That is the smoother quantity, so it is what is interpolated."""
    speeds, coefficients = points
    per_cube = efficiency * 0.5 * density * np.pi * diameter**2 / 4 / 1e3
    producing = speeds[coefficients > 0]
    fine = np.union1d(speeds, FINE_SPEEDS[(producing[0] < FINE_SPEEDS) & (producing[-1] > FINE_SPEEDS)])
    peak = min(per_cube * (coefficients * speeds**3).max(), rated_kw or np.inf)
    return in_rising_order(source, fine, np.minimum(per_cube * np.interp(fine, speeds, coefficients) * fine**3, peak))


def checked_points(source: str, speeds: np.ndarray, values: np.ndarray) -> Points:
    """Two lists as the points of a curve."""
    if len(speeds) != len(values):
        raise InputError(
            f"{source} has {len(speeds)} wind speeds and {len(values)} values; give one value for each speed"
        )
    if (point := two_powers(speeds, values)) is not None:
        raise InputError(f"{source} has two values at {speeds[point]:g} m/s; keep one")
    return in_rising_order(source, speeds, values)


def rating_in(name: str) -> float | None:
    """The kW in a name such as ``iea_15MW``."""
    match = re.search(r"(\d+(?:[.p]\d+)?)[ _-]?MW", name, re.IGNORECASE)
    return 1e3 * float(match[1].lower().replace("p", ".")) if match else None


def nearest_in_density(source: str, densities: list[float], site: float | None) -> int:
    """Which of a file's curves best suits the site's air, or else the standard air."""
    chosen = int(np.argmin(np.abs(np.subtract(densities, site or AIR_DENSITY))))
    if len(densities) > 1:
        log.warning(
            f"{source} holds {len(densities)} curves; took number {chosen + 1}, for {densities[chosen]:g} kg/m3"
        )
    return chosen


def tabulated_turbine(
    source: str,
    speeds: np.ndarray,
    kilowatts: np.ndarray,
    rated_kw: float | None = None,
    *,
    cut_in: float | None = None,
    cut_out: float | None = None,
    thrust: Points | None = None,
    rotor_diameter: float | None = None,
    hub_height: float | None = None,
    air_density: float | None = None,
) -> Turbine:
    """By default the curve's peak is the rated power, and its last speed with power the cut-out."""
    rated_kw = rated_kw or float(kilowatts.max())
    if not 0.5 < kilowatts.max() / rated_kw < 1.9:
        raise InputError(
            f"{source}: its curve peaks at {kilowatts.max():g} kW, far from the rated power of {rated_kw:g} kW; "
            f"correct one of them, or {flag.rated_power}"
        )
    last = np.flatnonzero(kilowatts > 0)[-1]
    if cut_out is None:
        cut_out = round(float(speeds[last]), 5)
        if last == len(speeds) - 1 and cut_out < _LEAST_CUT_OUT:
            log.warning(
                f"{source} ends at {cut_out:g} m/s; its last power is kept up to a cut-out at {USUAL_CUT_OUT:g} m/s"
            )
            cut_out = USUAL_CUT_OUT
    shape = kilowatts[: max(last, 1) + 1] / rated_kw
    try:
        curve = PowerCurve.from_points(speeds[: len(shape)], shape)
        if cut_in:
            running = np.arange(len(curve.power)) * curve.spacing > cut_in - 1e-6
            curve = curve.replace(power=np.where(running, curve.power, np.minimum(curve.power, 0)))
        turbine = Turbine.from_curve(
            curve, rated_kw, cut_out_speed=cut_out, rotor_diameter=rotor_diameter, hub_height=hub_height
        )
        limits = {"min_power": min(0.0, shape.min()), "max_power": turbine.max_power * max(1.0, shape.max())}
        return turbine.replace(thrust=_thrust_curve(source, thrust), air_density=air_density, **limits).validate()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
