"""The sun and the clear sky over a site, from pvlib, and the clear-sky index of measured irradiance."""

import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from windsim.errors import InputError, flag, log, require_number
from windsim.solar.model import HOUR
from windsim.solar.pv import Sun
from windsim.units import DAY, format_duration

LOWEST_ELEVATION = 10.0
"""Degrees. Under a lower sun, the error of the clear-sky model and of the sensor outweighs the clouds."""

_NODE = 120.0
_NODES_PER_TABLE = 5760
_MOST_POINTS = 2**20
_SHIFTS = np.arange(-24, 25) * HOUR / 2


class Site(NamedTuple):
    """A place on Earth.

    Args:
        latitude: Degrees north, from -90 to 90.
        longitude: Degrees east.
        altitude: The height above sea level in m. With None, it is looked up.
    """

    latitude: float
    longitude: float
    altitude: float | None = None

    @classmethod
    def checked(cls, latitude: float, longitude: float, altitude: float | None = None) -> "Site":
        """From the values of the flags."""
        return cls(
            require_number(flag.latitude, latitude, low=-90, high=90),
            require_number(flag.longitude, longitude, low=-180, high=360),
            None if altitude is None else require_number(flag.altitude, altitude, low=-500, high=9000),
        )

    def __str__(self) -> str:
        return f"latitude {self.latitude:g}, longitude {self.longitude:g}"


@lru_cache(maxsize=8)
def _location(site: Site) -> Any:
    """It reads a file to find the altitude."""
    import pvlib

    return pvlib.location.Location(site.latitude, (site.longitude + 180) % 360 - 180, altitude=site.altitude)


def months_since_1970(seconds: np.ndarray) -> np.ndarray:
    """In calendar months of UTC, with the share of the month that has passed."""
    month = seconds.astype("datetime64[s]").astype("datetime64[M]")
    begin, end = (each.astype("datetime64[s]").astype(float) for each in (month, month + np.timedelta64(1, "M")))
    return month.astype(float) + (seconds - begin) / (end - begin)


def sun_from_pvlib(site: Site, seconds: np.ndarray) -> np.ndarray:
    """The fields of ``Sun`` as rows, at these whole seconds since 1970 UTC."""
    import pandas as pd
    import pvlib

    # pvlib uses names that pandas has deprecated. The filter stays, because catch_warnings is not safe in threads.
    deprecation = getattr(pd.errors, "PandasChangeWarning", FutureWarning)
    warnings.filterwarnings("ignore", category=deprecation, module=r"pvlib\.")
    times = pd.DatetimeIndex(seconds.astype("datetime64[s]")).tz_localize("UTC")
    place = _location(site)
    position = place.get_solarposition(times, method="ephemeris")
    above = pvlib.irradiance.get_extra_radiation(times)
    clear = place.get_clearsky(times, "simplified_solis", solar_position=position, dni_extra=above)["ghi"]
    zenith, azimuth = np.radians(position["apparent_zenith"]), np.radians(position["azimuth"])
    vector = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)
    return np.nan_to_num(np.array([clear, above, *vector, months_since_1970(seconds)]))


@lru_cache(maxsize=128)
def _table(site: Site, number: int) -> np.ndarray:
    """The sun for eight days, every two minutes: pvlib is too slow to ask at every second."""
    return sun_from_pvlib(site, (number * _NODES_PER_TABLE + np.arange(_NODES_PER_TABLE)) * int(_NODE))


def _nodes(site: Site, first: int, count: int) -> np.ndarray:
    """So many columns of the tables, laid end to end."""
    starts = range(first - first % _NODES_PER_TABLE, first + count, _NODES_PER_TABLE)
    parts = [
        _table(site, start // _NODES_PER_TABLE)[:, max(first - start, 0) : first + count - start] for start in starts
    ]
    return np.concatenate(parts, axis=1)


def sun_later(site: Site, seconds: np.ndarray, delays: np.ndarray, dtype: Any = float) -> Sun:
    """At rising times plus each of the ``delays``, which are multiples of two minutes. Arrays are ``(times, delays)``.

    The clear sky is the simplified Solis model. pvlib's default, Ineichen's, falls short under a low sun, so the
    index of a cloudless day would bend upwards at both ends and pass for cloud.
    """
    first = int(seconds[0] // _NODE)
    position = seconds / _NODE - first
    before = position.astype(int)
    columns = [_nodes(site, first + round(delay / _NODE), before[-1] + 2) for delay in delays]
    nodes = np.stack(columns, axis=-1, dtype=dtype)
    values = np.diff(nodes, axis=1).take(before, axis=1)
    values *= (position - before).astype(dtype)[:, None]
    values += nodes.take(before, axis=1)
    return Sun(*values)


def sun_at(site: Site, seconds: np.ndarray) -> Sun:
    """At rising times, in seconds since 1970 UTC."""
    return Sun(*(part[:, 0] for part in sun_later(site, seconds, np.zeros(1))))


def interval_means(site: Site, start: float, dt: float, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean clear-sky irradiance of each interval, and the sun's mean elevation in degrees."""
    parts = int(np.ceil(dt / 60))
    clear, up, per_pass = np.empty(rows), np.empty(rows), max(1, _MOST_POINTS // parts)
    for first in range(0, rows, per_pass):
        last = min(first + per_pass, rows)
        sun = sun_at(site, start + (np.arange(first * parts, last * parts) + 0.5) * (dt / parts))
        clear[first:last], up[first:last] = (each.reshape(-1, parts).mean(axis=1) for each in (sun.clear_sky, sun.up))
    return clear, np.degrees(np.arcsin(up.clip(-1, 1)))


def _impossible(ghi: np.ndarray, clear: np.ndarray) -> float:
    """The share of the light that no sky could give: enhancement never doubles it, and twilight is faint."""
    return float(np.nansum(np.maximum(ghi - 2 * clear - 25, 0)) / max(np.nansum(np.maximum(ghi, 0)), 1e-9))


def _best_shift(site: Site, ghi: np.ndarray, start: float, dt: float) -> tuple[float, float]:
    """The shift of the times that fits the light under the clear sky best, and what stays impossible."""
    stride = max(1, round(600 / dt))
    light = ghi[::stride][: round(60 * DAY / (dt * stride))]
    skies = [
        interval_means(site, start + shift - dt * (stride - 1) / 2, dt * stride, len(light))[0] for shift in _SHIFTS
    ]
    left = np.array([_impossible(light, sky) for sky in skies])
    overlap = np.array([np.nansum(light * sky) for sky in skies])
    best = int(np.argmax(np.where(left <= left.min() + 1e-4, overlap, -np.inf)))
    return float(_SHIFTS[best]), float(left[best])


def check_daylight(site: Site, ghi: np.ndarray, clear: np.ndarray, start: float, dt: float, name: str) -> None:
    """Refuse irradiance that cannot have been measured at this site and these times, and warn of a doubtful one."""
    bright = np.isfinite(ghi) & (clear > 200)
    if bright.sum() * dt >= HOUR / 2 and 0 < np.max(ghi[np.isfinite(ghi)]) < 2:
        raise InputError(
            f"{name} never reaches 2 W/m2 by day; give global horizontal irradiance, with {flag('unit', 'kW/m2')} if so"
        )
    if bright.sum() * dt >= 6 * HOUR and 0 < (most := np.max(ghi[bright] / clear[bright])) < 0.12:
        cause = (
            f"{name} never exceeds {most:.0%} of the clear sky, which is too dark for W/m2; if it is a sum such as "
            f"J/cm2 or Wh/m2, give that as {flag.unit}"
        )
        if bright.sum() * dt >= DAY:  # a single day can be so dark
            raise InputError(cause)
        log.warning(cause)
    if (peak := np.quantile(ghi[np.isfinite(ghi)], 0.99) if np.isfinite(ghi).any() else 0) > 2500:
        raise InputError(f"{name} reaches {peak:,.0f}, more than sunlight can; give global irradiance in W/m2")
    if (share := _impossible(ghi, clear)) < 2e-4:
        return
    shift, left = _best_shift(site, ghi, start, dt)
    found = f"{share:.1%} of the irradiance in {name} comes at night or exceeds what the sun can give at {site}"
    if shift and left < 0.2 * share:
        # Only the user knows which of these is wrong, and each gives the plant another sun.
        raise InputError(
            f"{found}; it would fit if the times were {format_duration(abs(shift))} "
            f"{'later' if shift > 0 else 'earlier'}, so the time zone or the longitude is likely wrong; check "
            f"{flag.timezone}, {flag.stamps} (end or middle) and the sign of {flag.longitude} (east is positive)"
        )
    cause = (
        f"{found}; check {flag.latitude}, {flag.longitude}, the time zone ({flag.timezone}), the dates and the "
        "sensor's offset"
    )
    if share > 0.02:
        raise InputError(cause)
    if share > 0.005:
        log.warning(cause)


def measured_index(site: Site, ghi: np.ndarray, start: float, dt: float, name: str = "the series") -> np.ndarray:
    """Divide measured irradiance by that of a cloudless sky, which gives the clear-sky index.

    Args:
        site: The ``Site`` of the sensor.
        ghi: Global horizontal irradiance in W/m2, with time on the last axis.
        start: The beginning of the first interval, in seconds since 1970 UTC.
        name: What to call the series in an error message.

    Returns:
        The index, in the shape of ``ghi``. It is never negative, and is NaN at night and under a low sun.
    """
    clear, elevation = interval_means(site, start, dt, ghi.shape[-1])
    series = ghi.reshape(-1, ghi.shape[-1])
    check_daylight(site, series[np.isfinite(series).sum(axis=1).argmax()], clear, start, dt, name)
    usable = elevation >= LOWEST_ELEVATION
    if not np.isfinite(ghi[..., usable]).any():
        season = "polar night" if elevation.max() < 0 and len(clear) * dt >= DAY else "night or a low sun"
        raise InputError(
            f"{name} has no value with the sun {LOWEST_ELEVATION:g} degrees or more above the horizon at {site} "
            f"({season}), so it has no clear-sky index; use a record with daylight, or check the site and "
            f"{flag.timezone}"
        )
    return np.where(usable, np.maximum(ghi, 0) / np.maximum(clear, 1), np.nan)
