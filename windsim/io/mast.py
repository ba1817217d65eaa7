"""What a file holds beside a mean wind speed: its deviation and its maximum, its height, and the other heights."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from windsim.errors import InputError, flag, log
from windsim.io.plausible import in_metres_per_second
from windsim.io.read import Record
from windsim.io.tables import names
from windsim.io.tables.units import factor, kind_of, split_unit
from windsim.stats.sensors import sensor_faults

_MEAN = ("average", "avg", "ave", "mean", "mittelwert", "mittel")
_DEVIATION = ("std", "sd", "stddev", "stdev", "stdv", "sdev", "standarddeviation", "sigma", "dispersion", "stdabw")
_INTENSITY = ("turbulenceintensity", "turbulenzintensitat", "ti")
_MAXIMUM = ("max", "maximum", "gust", "peak")
_OF_THE_SENSOR = re.compile(r"\d+|(?<= )(m|ft|[abc]|[nsew]|[nsew]?[ns][ew])\b")
"""The words in which the columns of one mast differ: channel, height and boom."""
_BARE_HEIGHT = re.compile(r"(?:hypot )?(?:ws|wspd|spd|(?:wind ?)?speed|ff|u|v) (?:[hz] )?([1-9]\d+)\b")

_OTHER_HEIGHT = 1.1
"""The speeds at heights that are closer than this ratio differ more by their sensors than by the shear."""
_POSSIBLE_SHEAR = (-0.2, 0.7)
_MOST_TURBULENCE = 0.7
_LEAST_MAXIMA = 1000
_TURNING = 1.0


class Mast(NamedTuple):
    """The columns that go with those of a speed, by their names in the file."""

    speeds: Sequence[str]
    height: float | None
    deviations: Mapping[str, str]
    maxima: Mapping[str, str]
    """Both by the column of the mean."""
    others: Mapping[tuple[str, ...], float]
    """The heights of the other speeds, each of which is one column or two components."""

    @property
    def columns(self) -> list[str]:
        return [*self.deviations.values(), *self.maxima.values(), *(name for parts in self.others for name in parts)]


NO_MAST = Mast((), None, {}, {}, {})


def _without(column: str, words: Sequence[str]) -> set[str]:
    """The folded name, with one of these words taken out in each possible way."""
    name = names.base(column)
    return {name[: hit.start()] + name[hit.end() :] for word in words for hit in re.finditer(word, name)}


def _statistic(mean: str, words: Sequence[str], known: Sequence[str], is_alone: bool) -> str | None:
    """The column that is named like the mean, or else by the word and the height, or beside one speed by the word."""
    named_alike = {names.base(mean), *_without(mean, _MEAN)}
    height = height_of(mean, known=known)
    by_height = {f"{height:g}", f"{height:g}m"} if height else set()
    for stems in (named_alike, by_height, {""} if is_alone else set()):
        if found := [name for word in words for name in known if stems & _without(name, [word])]:
            return found[0]
    return None


def _is_intensity(column: str) -> bool:
    return bool(re.search(r"\bti\b|turbulen[a-z]+ ?intens", names.words(column)))


def _family(column: str) -> str:
    return names.fold(_OF_THE_SENSOR.sub("", names.words(split_unit(column)[0])))


def height_of(column: str, description: str = "", known: Sequence[str] = ()) -> float | None:
    """In metres. A bare number, as in ``ws100``, is a height unless it counts turbines like its ``known`` fellows."""
    if stated := names.height_in(f"{column} {description}"):
        return stated
    fellows = [column, *(name for name in known if _family(name) == _family(column))]
    numbers = [_BARE_HEIGHT.match(names.words(name)) for name in fellows]
    heights = [float(match[1]) for match in numbers if match and int(match[1]) % 5 == 0 and int(match[1]) <= 300]
    return heights[0] if len(heights) == len(fellows) else None


def mast_of(speeds: Sequence[str], descriptions: Mapping[str, str], *, are_components: bool, is_alone: bool) -> Mast:
    """For a column, those of several sites, or two components. ``descriptions`` has all the columns of the file.

    The speed ``is_alone`` if the file has no other.
    """
    known = list(descriptions)

    def height(column: str) -> float | None:
        return height_of(column, descriptions[column], known)

    def fellows(column: str) -> dict[str, float | None]:
        return {name: height(name) for name in known if _family(name) == _family(column)}

    def beside(words: Sequence[str]) -> dict[str, str]:
        found = {mean: _statistic(mean, words, known, is_alone) for mean in speeds}
        return {mean: name for mean, name in found.items() if name and not are_components}

    own, others = height(speeds[0]), dict[tuple[str, ...], float]()
    if len(speeds) > 1 and not are_components:  # a bare number names the site
        own = names.height_in(f"{speeds[0]} {descriptions[speeds[0]]}")
    elif own:
        second = {level: name for name, level in fellows(speeds[-1]).items()}
        for name, level in fellows(speeds[0]).items():
            if level in second and level and max(level / own, own / level) > _OTHER_HEIGHT:
                others[(name, second[level]) if are_components else (name,)] = level
    return Mast(speeds, own, beside((*_DEVIATION, *_INTENSITY)), beside(_MAXIMUM), others)


def _from_intensity(record: Record, name: str, speed: np.ndarray) -> np.ndarray:
    """The standard deviations that a series of turbulence intensities stands for, be they shares or percent."""
    values = record.frame[name].to_numpy()
    in_percent = record.units[name] == "%" or np.nanmedian(values) > 1
    return values * speed / (100 if in_percent else 1)


def _beside_series(record: Record, speed: str, column: str) -> np.ndarray | None:
    """``column`` in m/s at the site of the series ``speed``, whose unit it has unless it states one."""
    site = speed.removeprefix(record.column_of(speed))
    name = next((name for name in (column + site, column) if name in record.names), None)
    if name and _is_intensity(column):
        return _from_intensity(record, name, record.speed(speed)[0])
    if name is None or kind_of(unit := record.units[name] or record.units[speed] or "m/s") != "speed":
        return None
    return record.frame[name].to_numpy() * factor(unit, "speed", name)


def _are_deviations(deviations: np.ndarray, speed: np.ndarray) -> bool:
    known = np.isfinite(speed) & (deviations > 0)
    return bool(known.any() and deviations[known].mean() < _MOST_TURBULENCE * speed[known].mean())


def _are_maxima(maxima: np.ndarray, speed: np.ndarray) -> bool:
    """Whether they lie somewhat above the means, in enough rows to show the rare gusts."""
    gusts = (maxima - speed)[np.isfinite(maxima - speed)]
    return bool(len(gusts) >= _LEAST_MAXIMA and np.mean(gusts < 0) <= 0.05 and 0 < gusts.mean() < 2 * np.nanmean(speed))


class Statistic(NamedTuple):
    """Of the wind within each interval of a logger."""

    keyword: str
    """The option that names its column, or "" in a command that has none."""
    meaning: str
    field: str
    """That of the ``Mast``."""
    is_possible: Callable[[np.ndarray, np.ndarray], bool]
    looks: str


DEVIATION = Statistic(
    "std_column", "standard deviation", "deviations", _are_deviations, "is above 0 and well below the mean"
)
MAXIMUM = Statistic(
    "max_column", "highest gust", "maxima", _are_maxima, f"lies somewhat above the mean in {_LEAST_MAXIMA} rows or more"
)


def named_columns(*columns: str | None) -> list[str]:
    """Those that the user named. The name ``none`` asks for no column."""
    return [column for column in columns if column and column.casefold() != "none"]


def named_statistic(record: Record, name: str, speed: np.ndarray, kind: Statistic, column: str) -> np.ndarray | None:
    """In m/s, for the series ``name``, from the column that the user named."""
    if not named_columns(column):
        return None
    at_site = column + name.removeprefix(record.column_of(name))
    own = at_site if at_site in record.names else record.find(column)
    if _is_intensity(own):
        values = _from_intensity(record, own, speed)
    else:
        units = record.units | {own: record.units[own] or record.units[name]}
        values = in_metres_per_second(dataclasses.replace(record, units=units), own)[0]
    if not kind.is_possible(values, speed):
        raise InputError(
            f"{flag(kind.keyword)} {column!r} is no {kind.meaning} of the wind, which {kind.looks}; name another "
            "column, or none"
        )
    return values


def found_statistic(
    record: Record, speeds: Mapping[str, np.ndarray], kind: Statistic, mast: Mast, averaged: bool
) -> dict[str, np.ndarray]:
    """In m/s, for each of the ``speeds`` that has it beside it. Of ``averaged`` rows it would be too small."""
    columns, found, unused = getattr(mast, kind.field), dict[str, np.ndarray](), list[str]()
    for name, speed in speeds.items():
        column = columns.get(mast.speeds[0] if len(mast.speeds) == 1 else record.column_of(name))
        if column is None or (values := _beside_series(record, name, column)) is None:
            continue
        if averaged or not kind.is_possible(values, speed):
            unused.append(column)
        else:
            # A channel that is dead or was not logged reads zero while the wind blows.
            found[name] = np.where((values < 0) | ((values == 0) & (speed > _TURNING)), np.nan, values)
    option = kind.keyword and flag(kind.keyword)
    if found:
        listed = names.listing([column for column in columns.values() if column not in unused] or unused[:1], 2)
        remedy = option and f"; {option} none leaves it out"
        log.warning(f"took {listed} as the {kind.meaning}{remedy}")
    elif unused and averaged:
        remedy = option and f"; {option} takes it anyway"
        log.warning(f"left out {unused[0]!r}, as its rows may have been averaged{remedy}")
    elif unused:
        log.warning(f"left out {unused[0]!r}, as a {kind.meaning} {kind.looks}")
    return found


def shear_of(record: Record, name: str, speed: np.ndarray, mast: Mast) -> float | None:
    """The exponent of the power law through the mean of the series ``name`` that best meets the other heights."""
    rises, gains = [], []
    for parts, height in mast.others.items():
        found = [values for part in parts if (values := _beside_series(record, name, part)) is not None]
        if len(found) < len(parts) or mast.height is None:
            continue
        other = np.hypot(*found) if len(found) == 2 else np.where(found[0] >= 0, found[0], np.nan)
        both = np.isfinite(speed + other) & ~sensor_faults(other, record.dt, "speed")
        if other[both].sum() > 0 and speed[both].sum() > 0:
            rise, gain = np.log(height / mast.height), np.log(other[both].sum() / speed[both].sum())
            if _POSSIBLE_SHEAR[0] < gain / rise < _POSSIBLE_SHEAR[1]:
                rises.append(rise)
                gains.append(gain)
    return float(np.dot(rises, gains) / np.dot(rises, rises)) if rises else None


def without_series(record: Record, series: Sequence[str]) -> Record:
    """``record`` without these series, and without the groups that they belong to."""
    groups = {stem: group for stem, group in record.groups.items() if not set(series).intersection(group.values())}
    return dataclasses.replace(record, frame=record.frame.drop(columns=list(series)), groups=groups)
