"""What a NetCDF file states by the CF conventions: calendars, bounds of intervals, valid ranges, sites and heights."""

import datetime
import functools
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr

from windsim.errors import InputError
from windsim.io.tables.datetimes import DAY, SECOND, calendar
from windsim.io.tables.facts import Facts, place_at, stated_facts
from windsim.io.tables.units import SCALES, known_unit

_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_MODEL_CALENDARS = {"noleap": _MONTH_DAYS, "365_day": _MONTH_DAYS, "360_day": (30,) * 12}
_SINCE = re.compile(r"\s*(\w+) since (\d+)-(\d+)-(\d+)(?:[ T](\d+):(\d+)(?::(\d+))?)?")
_OF_NUMBERS = {"units", "calendar", "_FillValue", "missing_value"}
_STAND_IN_YEAR = 2001
_COORDINATES = (("latitude", "lat"), ("longitude", "lon"), ("altitude", "elevation", "alt"))


def _model_times(numbers: np.ndarray, units: str, kind: str, source: str) -> np.ndarray:
    """Real times for those of a climate model. Each year keeps its first date, and its days follow one another."""
    match, months = _SINCE.match(units), _MODEL_CALENDARS[kind]
    if match is None or known_unit(match[1]) not in SCALES["time"] or not np.isfinite(numbers).all():
        raise InputError(f"{source}: cannot read times in {units!r}; write them as days since a date")
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[1:])
    origin = (sum(months[: month - 1]) + day - 1) * 86400 + hour * 3600 + minute * 60 + second
    seconds = np.round(origin + numbers.astype(float) * SCALES["time"][known_unit(match[1])])
    years, within = np.divmod(seconds.astype(np.int64), sum(months) * 86400)
    years += year
    if not 1700 <= years.min() <= years.max() <= 2200:  # a control run counts its years from 1
        years += _STAND_IN_YEAR - years.min()
    times = calendar(years) + within * SECOND
    first = years == years.min()
    first_month = int(np.searchsorted(np.cumsum(months), within[first].min() // 86400, side="right"))
    real_start = calendar(years.min(), first_month + 1)
    times[first] = real_start + within[first] * SECOND - sum(months[:first_month]) * DAY
    return times.view("datetime64[ns]")


def with_real_calendar(data: xr.Dataset, source: str, notices: list[str]) -> xr.Dataset:
    """``data`` with its times in a model's calendar, as numbers or as cftime objects, turned into real ones."""
    for name, variable in list(data.variables.items()):
        if variable.dtype == object and variable.size and hasattr(variable.values.flat[0], "calendar"):
            variable = xr.conventions.encode_cf_variable(variable)
        kind = str(variable.attrs.get("calendar", "")).casefold()
        if kind not in _MODEL_CALENDARS or variable.ndim != 1:
            continue
        attributes = {key: variable.attrs[key] for key in variable.attrs.keys() - _OF_NUMBERS}
        real = functools.partial(_model_times, units=variable.attrs.get("units", ""), kind=kind, source=source)
        bounds = attributes.get("bounds")
        if bounds in data.variables and data[bounds].dtype.kind in "fiu":
            starts = real(data[bounds].values.min(axis=-1))
            data = data.assign({bounds: (data[bounds].dims, np.repeat(starts[:, None], data[bounds].shape[-1], 1))})
        data = data.assign_coords({name: (variable.dims, real(variable.values), attributes)})
        notices.append(f"{source} has a {kind} calendar; the days that it lacks are gaps at the end of a year")
    return data


def with_one_version(data: xr.Dataset) -> xr.Dataset:
    """ERA5 keeps its final and its provisional values apart, along ``expver``. The final ones come first."""
    if "expver" not in data.sizes:
        return data.drop_vars("expver", errors="ignore")
    return functools.reduce(xr.Dataset.fillna, [data.sel(expver=each, drop=True) for each in np.sort(data["expver"])])


def at_interval_starts(data: xr.Dataset, time: str) -> xr.Dataset | None:
    """``data`` timed by the lower bounds of its intervals, if it states them."""
    if time not in data.variables:
        return None
    bounds = data[time].attrs.get("bounds") or data[time].encoding.get("bounds", "")
    if bounds not in data.variables or data[bounds].dtype.kind != "M" or data[bounds].ndim != 2:
        return None
    starts = data[bounds].transpose(time, ...).values.min(axis=1)
    return data.drop_vars(bounds).assign_coords({time: (time, starts, data[time].attrs)})


def valid_range(variable: xr.Variable) -> tuple[float, float]:
    """The limits beyond which a value is a gap. Those of a packed variable are packed too."""
    attributes, encoding = variable.attrs, variable.encoding
    stated = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    if np.shape(stated) != (2,):
        return -np.inf, np.inf
    limits = []
    for limit, unbounded in zip(stated, (-np.inf, np.inf), strict=True):
        kind = np.asarray(limit).dtype.kind
        if kind in "iu":
            scale = float(encoding.get("scale_factor", 1))
            limits.append((float(limit) + np.sign(unbounded) / 4) * scale + float(encoding.get("add_offset", 0)))
        else:
            limits.append(float(limit) * (1 + 1e-6 * np.sign(unbounded) * np.sign(limit)) if kind == "f" else unbounded)
    return min(limits), max(limits)


def _single(data: xr.Dataset, names: tuple[str, ...]) -> float | None:
    found = (data[name] for name in names if name in data.variables)
    return next((float(each.values.flat[0]) for each in found if each.size == 1 and each.dtype.kind in "fiu"), None)


def _description(data: xr.Dataset, variable: str, level: int | None) -> str:
    array = data[variable] if level is None else data[variable].isel(height=level)
    words = [str(array.attrs.get(key, "")) for key in ("standard_name", "long_name")]
    if (height := array.coords.get("height")) is not None and height.dtype.kind in "fiu" and height.ndim == 0:
        words.append(f"at {float(height):g} m")
    elif stated := re.fullmatch(r"([\d.]+) ?m?", str(array.attrs.get("height", ""))):
        words.append(f"at {stated[1]} m")
    return " ".join(filter(None, words))


def facts_of(data: xr.Dataset, time: str, columns: Mapping[str, tuple[str, Mapping[str, int]]]) -> Facts:
    """``columns`` gives each column's variable, and its place along the other dimensions."""
    attributes = data.attrs | (data[time].attrs if time in data.variables else {})
    lines = (f"{key}: {value}" for key, value in attributes.items() if key not in ("history", "scenario"))
    facts = stated_facts("\n".join(lines), [], "\t")
    repeated = time in data.indexes and not data.indexes[time].is_unique
    if not (facts.zone or facts.unread_zone or repeated):
        facts.zone = datetime.UTC
    facts.site = place_at(*(_single(data, names) for names in _COORDINATES)) or facts.site
    describe = functools.cache(functools.partial(_description, data))
    facts.descriptions = {name: describe(variable, place.get("height")) for name, (variable, place) in columns.items()}
    standard = {name: data.variables[variable].attrs.get("standard_name") for name, (variable, _) in columns.items()}
    counts = Counter(standard.values())
    facts.aliases = {alias: name for name, alias in standard.items() if isinstance(alias, str) and counts[alias] == 1}
    return facts
