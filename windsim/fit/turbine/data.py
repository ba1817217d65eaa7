"""A turbine's measurements, checked and made ready for a fit."""

import dataclasses
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import signal

from windsim.errors import InputError, flag
from windsim.fit.spikes import power_spikes, without_peaks
from windsim.fit.stops import Stops, find_stops, running_mean
from windsim.units import FASTEST_WIND, format_duration

RESOLVES_GUSTS = 10.0
"""Seconds. Wind this fine drives a turbine as it is, and coarser wind is downscaled first, as in ``simulate``."""

_FINEST = 1.0
_COARSEST = 3600.0
_LEAST_SAMPLES = 100
_LEAST_TIME = 1800.0
_SLOW_TIME = 60.0
_PRODUCING = 0.01
_LEAST_CORRELATION = 0.4
_BETWEEN_RECORDS = 3600.0


class Names(NamedTuple):
    """How messages name the two series."""

    wind: str = "the wind"
    power: str = "the power"


@dataclasses.dataclass(frozen=True, eq=False)
class TurbineData:
    """Wind in m/s and power per unit, with NaN in gaps. Several turbines follow each other, with a gap between."""

    speed: np.ndarray
    power: np.ndarray
    dt: float
    rated_kw: float
    stops: Stops
    plateau: float | None
    """The power at full load, if the record shows it."""
    notices: tuple[str, ...]

    @property
    def resolves_gusts(self) -> bool:
        return self.dt <= RESOLVES_GUSTS

    def require_method(self, method: str) -> None:
        """Refuse a one-step method on data whose steps are too long for it."""
        if method != "simulation" and not self.resolves_gusts:
            raise InputError(
                f"{flag.method} {method} reads the dynamics from single steps, and a turbine forgets its state within "
                f"{format_duration(self.dt)}; give data of {RESOLVES_GUSTS:g} s or finer, or use {flag.method} "
                "simulation"
            )

    def samples(self, seconds: float) -> int:
        """The nearest number of samples, and at least one."""
        return max(1, round(seconds / self.dt))

    def means(self, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One-minute means of wind and power where ``used``."""
        return _slow_pairs(self.speed, self.power, used, self.dt)


def block_means(values: np.ndarray, size: int) -> np.ndarray:
    """Means of ``size`` samples along the last axis; NaN where half or more are missing."""
    blocks = values[..., : values.shape[-1] // size * size].reshape(*values.shape[:-1], -1, size)
    count = np.isfinite(blocks).sum(axis=-1)
    return np.where(2 * count > size, np.nansum(blocks, axis=-1) / np.maximum(count, 1), np.nan)


def _slow_pairs(speed: np.ndarray, power: np.ndarray, used: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    size = max(1, round(_SLOW_TIME / dt))
    speed, power = (block_means(np.where(used, values, np.nan), size) for values in (speed, power))
    both = np.isfinite(speed + power)
    return speed[both], power[both]


def _require_enough(count: int, dt: float, what: str) -> None:
    needed = max(_LEAST_SAMPLES, math.ceil(_LEAST_TIME / dt))
    if count < needed:
        raise InputError(
            f"too little data: {count:,} samples {what}, and a fit needs {needed:,} "
            f"({format_duration(needed * dt)}); give a longer record, best of several days"
        )


def _require_varying(speed: np.ndarray, power: np.ndarray, names: Names) -> None:
    for values, name, option in ((speed, names.wind, flag.wind_column), (power, names.power, flag.power_column)):
        low, high = np.nanquantile(values, [0.002, 0.998])
        if high - low <= 0.02 * max(abs(low), abs(high)):
            raise InputError(
                f"{name} is all but constant at {np.nanmedian(values):.4g}, so it shows nothing of how power follows "
                f"the wind; check {option}, or give a record with changing wind and partial load"
            )


def plausible_wind(speed: np.ndarray) -> np.ndarray:
    """``speed`` with gaps in place of the values that no wind has, such as -999."""
    return np.where((speed < 0) | (speed > FASTEST_WIND), np.nan, speed)


def _checked_wind(speed: np.ndarray, names: Names, notices: list[str]) -> np.ndarray:
    wrong = np.isnan(plausible_wind(speed)) & ~np.isnan(speed)
    if wrong.sum() > 0.05 * np.isfinite(speed).sum():
        raise InputError(
            f"{names.wind} is no wind speed, which lies between 0 and {FASTEST_WIND:g} m/s; check {flag.wind_column}, "
            f"and that it is not swapped with {flag.power_column}"
        )
    if wrong.any():
        notices.append(f"{wrong.sum():,} values of {names.wind} outside 0 to {FASTEST_WIND:g} m/s count as gaps")
    return without_peaks(np.where(wrong, np.nan, speed), names.wind, notices)


def _checked_power(
    speed: np.ndarray, power: np.ndarray, rated_kw: float | None, names: Names, notices: list[str]
) -> np.ndarray:
    spikes = power_spikes(power, speed) & (power > 1.1 * (rated_kw or 0))
    low, high = np.nanquantile(power[~spikes], [0.05, 0.99])
    if high <= max(0, -low):
        raise InputError(
            f"{names.power} is mostly zero or negative; check {flag.power_column}, and that production counts as "
            "positive"
        )
    if rated_kw and not 0.02 * rated_kw < high < 1.3 * rated_kw:
        raise InputError(
            f"{names.power} reaches {high:.4g} kW, which does not suit {flag.rated_power} {rated_kw:g}kW; correct "
            f"that, or state the unit of the column, as in {flag.unit} COLUMN=MW"
        )
    scale = rated_kw or 5 * high
    wrong = spikes | (power > 1.5 * scale) | (power < -0.2 * scale)
    if wrong.any():
        notices.append(f"{wrong.sum():,} values of {names.power} far outside the turbine's range count as gaps")
    return np.where(wrong, np.nan, power)


def _plateau(speed: np.ndarray, power: np.ndarray) -> float | None:
    """The highest power, if it stays the same while the wind rises by a further tenth."""
    top = np.quantile(power, 0.999)
    if np.sum(power > 0.95 * top) < 10 < len(power):  # a few values above full load do not hide it
        top = np.sort(power)[-10]
    near = power > 0.95 * top
    if near.sum() < 10:
        return None
    beyond = speed > 1.1 * np.quantile(speed[near], 0.2)
    if beyond.sum() < 5 or np.quantile(power[beyond], 0.75) < 0.97 * top:
        return None
    held = near & beyond
    full = float(np.median(power[held & (speed >= np.median(speed[held]))]))
    return full if np.mean(np.abs(power[held] - full) < 0.015 * top) > 0.5 else None


def _guess_rated(power: np.ndarray, plateau: float | None, notices: list[str]) -> float:
    highest = plateau or np.nanquantile(power, 0.99999)
    rated_kw = float(f"{highest:.3g}")
    notices.append(
        f"took the rated power as {rated_kw:g} kW, at which the power levels off; {flag.rated_power} sets it"
        if plateau
        else (
            f"took the highest power, {rated_kw:g} kW, as the rated power, but the record shows no full load and the "
            f"turbine may be larger; give {flag.rated_power}"
        )
    )
    return rated_kw


def _require_aligned(speed: np.ndarray, power: np.ndarray, dt: float, names: Names) -> None:
    """Refuse series whose changes match far better once one of them is shifted in time."""
    size = max(1, round(_SLOW_TIME / dt))
    first, second = (np.nan_to_num(np.diff(block_means(values, size))) for values in (speed, power))
    first, second = (np.sign(change) * np.sqrt(np.abs(change)) for change in (first, second))
    match = signal.correlate(second, first, method="fft") / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-30)
    shift = int(np.argmax(match)) - (len(first) - 1)
    beyond_inertia = abs(shift) * size * dt > 2.5 * _SLOW_TIME
    if beyond_inertia and match.max() > max(0.2, 6 / math.sqrt(len(first)), 3 * match[len(first) - 1]):
        raise InputError(
            f"{names.power} runs {format_duration(abs(shift) * size * dt)} {'behind' if shift > 0 else 'ahead of'} "
            f"{names.wind}; put both on one clock and in one time zone"
        )


def _require_related(speed: np.ndarray, power: np.ndarray, names: Names) -> None:
    """``speed`` and ``power`` are slow means, per unit, while the turbine produces."""
    correlation = np.corrcoef(speed, power)[0, 1] if speed.size > 2 and speed.std() * power.std() > 0 else 0.0
    if correlation < _LEAST_CORRELATION:
        raise InputError(
            f"{names.power} does not rise with {names.wind} (correlation {correlation:.2f}); check that "
            f"{flag.wind_column} and {flag.power_column} belong to one turbine and one time, and that the record holds "
            "partial load"
        )
    typical = float(np.median(speed[power < 0.8])) if np.any(power < 0.8) else 10.0
    if not 2 < typical < 16:
        raise InputError(
            f"{names.wind} is about {typical:.3g} at partial load, which is no turbine's wind in m/s; check "
            f"{flag.wind_column}, or state its unit, as in {flag.unit} COLUMN=km/h"
        )


def _joined(records: Iterable[np.ndarray], dt: float, filler: float | bool) -> np.ndarray:
    gap = np.full(math.ceil(_BETWEEN_RECORDS / dt), filler)
    return np.concatenate([piece for record in records for piece in (gap, record)][1:])


def _stop_notices(stops: Stops, dt: float) -> list[str]:
    total = sum(mask.sum() for mask in stops)
    found = [
        f"{what} for {format_duration(mask.sum() * dt)} ({100 * mask.sum() / total:.2g} %)"
        for what, mask in (("stopped", stops.stopped), ("curtailed", stops.curtailed))
        if mask.any()
    ]
    return [f"the turbine was {' and '.join(found)}; the fit and the model leave that out"] if found else []


def prepare(
    speed: np.ndarray, power_kw: np.ndarray, dt: float, rated_kw: float | None = None, names: Names | None = None
) -> TurbineData:
    """Check wind in m/s and power in kW, of shape ``(time,)`` or ``(turbines, time)``, and find stops and rating."""
    speed, power, names = np.atleast_2d(speed).astype(float), np.atleast_2d(power_kw).astype(float), names or Names()
    notices: list[str] = []
    if speed.shape != power.shape:
        raise InputError(f"{names.wind} has the shape {speed.shape} and {names.power} {power.shape}; they must agree")
    if dt > _COARSEST:
        raise InputError(f"means over {format_duration(dt)} blur the power curve; give data of one hour or finer")
    speed = _checked_wind(speed, names, notices)
    _require_enough(int(np.isfinite(speed + power).sum()), dt, f"hold both {names.wind} and {names.power}")
    _require_varying(speed, power, names)
    power = _checked_power(speed, power, rated_kw, names, notices)
    if (size := math.floor(_FINEST / dt + 1e-6)) > 1:
        speed, power, dt = block_means(speed, size), block_means(power, size), round(dt * size, 9)
        notices.append(f"fitted on means over {format_duration(dt)}; faster changes of power are extrapolated")

    all_speed, all_power = _joined(speed, dt, np.nan), _joined(power, dt, np.nan)
    _require_enough(int(np.isfinite(all_speed + all_power).sum()), dt, "are valid")
    _require_aligned(all_speed, all_power, dt, names)
    slow_speed, slow_power = _slow_pairs(all_speed, all_power, np.isfinite(all_speed + all_power), dt)
    plateau = _plateau(slow_speed, slow_power) if slow_power.size else None
    rated_kw = rated_kw or _guess_rated(power, plateau, notices)
    found = [find_stops(*pair, dt) for pair in zip(speed, power / rated_kw, strict=True)]
    stops = Stops(*(_joined(masks, dt, False) for masks in zip(*found, strict=True)))
    data = TurbineData(all_speed, all_power / rated_kw, dt, rated_kw, stops, plateau and plateau / rated_kw, ())
    producing = running_mean(data.power, data.samples(_SLOW_TIME)) > _PRODUCING
    _require_related(*data.means(producing & ~stops.curtailed), names)
    _require_enough(int((producing & stops.running).sum()), dt, "show the turbine producing freely")
    return dataclasses.replace(data, notices=(*notices, *_stop_notices(stops, dt)))
