"""What a file holds beside a mean wind speed: its deviation and its maximum, its height, and the other heights."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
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
_MAXIMUM = ("max", "maximum", "gust", "peak")
_OF_THE_SENSOR = re.compile(r"\d+|(?<= )(m|ft|[abc]|[nsew]|[nsew]?[ns][ew])\b")
"""The words in which the columns of one mast differ: channel, height and boom."""
_BARE_HEIGHT = re.compile(r"(?:hypot )?(?:ws|wspd|spd|(?:wind ?)?speed|u|v) ([1-9]\d+)\b")

_OTHER_HEIGHT = 1.1
"""The speeds at heights that are closer than this ratio differ more by their sensors than by the shear."""
_POSSIBLE_SHEAR = (-0.2, 0.7)
_MOST_TURBULENCE = 0.7
_LEAST_MAXIMA = 1000
_TURNING = 1.0
_EXPECTED = {
    "std_column": "is no standard deviation of the wind, which is above 0 and well below the mean",
    "max_column": f"does not hold the highest gusts, which lie somewhat above the means in {_LEAST_MAXIMA} rows or more",
}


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


def _statistic(mean: str, words: Sequence[str], known: Sequence[str]) -> str | None:
    stems = {names.base(mean), *_without(mean, _MEAN)}
    return next((name for word in words for name in known if stems & _without(name, [word])), None)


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


def mast_of(speeds: Sequence[str], descriptions: Mapping[str, str], are_components: bool = False) -> Mast:
    """For a column, those of several sites, or two components. ``descriptions`` has all the columns of the file."""
    known = list(descriptions)

    def height(column: str) -> float | None:
        return height_of(column, descriptions[column], known)

    def fellows(column: str) -> dict[str, float | None]:
        return {name: height(name) for name in known if _family(name) == _family(column)}

    def beside(words: Sequence[str]) -> dict[str, str]:
        found = {mean: _statistic(mean, words, known) for mean in speeds}
        return {mean: name for mean, name in found.items() if name and not are_components}

    own, others = height(speeds[0]), dict[tuple[str, ...], float]()
    if own and (are_components or len(speeds) == 1):
        second = {level: name for name, level in fellows(speeds[-1]).items()}
        for name, level in fellows(speeds[0]).items():
            if level in second and level and max(level / own, own / level) > _OTHER_HEIGHT:
                others[(name, second[level]) if are_components else (name,)] = level
    return Mast(speeds, own, beside(_DEVIATION), beside(_MAXIMUM), others)


def _beside_series(record: Record, speed: str, column: str) -> np.ndarray | None:
    """``column`` in m/s at the site of the series ``speed``, whose unit it has unless it states one."""
    site = speed.removeprefix(record.column_of(speed))
    name = next((name for name in (column + site, column) if name in record.names), None)
    if name is None or kind_of(unit := record.units[name] or record.units[speed] or "m/s") != "speed":
        return None
    values = record.frame[name].to_numpy() * factor(unit, "speed", name)
    return np.where(values >= 0, values, np.nan)


def _are_deviations(deviations: np.ndarray, speed: np.ndarray) -> bool:
    known = np.isfinite(speed) & (deviations > 0)
    return bool(known.any() and deviations[known].mean() < _MOST_TURBULENCE * speed[known].mean())


def _are_maxima(maxima: np.ndarray, speed: np.ndarray) -> bool:
    """Whether they lie somewhat above the means, in enough rows to show the rare gusts."""
    gusts = (maxima - speed)[np.isfinite(maxima - speed)]
    return bool(len(gusts) >= _LEAST_MAXIMA and np.mean(gusts < 0) <= 0.05 and 0 < gusts.mean() < 2 * np.nanmean(speed))


def named_columns(*columns: str | None) -> list[str]:
    """Those that the user named. The name ``none`` asks for no column."""
    return [column for column in columns if column and column.casefold() != "none"]


def _found(mast: Mast, key: str) -> Mapping[str, str]:
    return mast.deviations if key == "std_column" else mast.maxima


def taken(mast: Mast, key: str) -> str:
    """The notice for a column that windsim has found by itself."""
    what = "standard deviation" if key == "std_column" else "highest gust"
    return f"took {names.listing(list(_found(mast, key).values()), 2)} as the {what}; {flag(key)} none leaves it out"


def statistic(
    record: Record, name: str, speed: np.ndarray, asked: str | None, mast: Mast, key: str, *, averaged: bool
) -> np.ndarray | None:
    """The ``std_column`` or the ``max_column`` of the series ``name`` in m/s: the one ``asked`` for, or else its own.

    Where finer rows may have been ``averaged``, neither would be that of the whole interval.
    """
    is_possible = _are_deviations if key == "std_column" else _are_maxima
    if asked is not None:
        if not named_columns(asked):
            return None
        site = name.removeprefix(record.column_of(name))
        own = asked + site if asked + site in record.names else record.find(asked)
        inherited = {own: record.units[own] or record.units[name]}
        values = in_metres_per_second(dataclasses.replace(record, units=record.units | inherited), own)[0]
        if np.nanmax(values) > 0 and not is_possible(values, speed):
            raise InputError(f"{flag(key)} {asked!r} {_EXPECTED[key]}; name another column or leave it out")
        return values
    found = _found(mast, key)
    column = found.get(record.column_of(name)) or (
        next(iter(found.values())) if len(mast.speeds) == len(found) == 1 else None
    )
    if column is None or (values := _beside_series(record, name, column)) is None:
        return None
    if averaged or not is_possible(values, speed):
        reason = (
            f"may have been averaged with the rows; {flag(key)} takes it all the same" if averaged else _EXPECTED[key]
        )
        log.warning(f"left out {column!r}, which {reason}")
        return None
    # A channel that is dead or was not logged reads zero while the wind blows.
    return np.where((values == 0) & (speed > _TURNING), np.nan, values)


def shear_of(record: Record, name: str, speed: np.ndarray, mast: Mast) -> float | None:
    """The exponent of the power law through the mean of the series ``name`` that best meets the other heights."""
    rises, gains = [], []
    for parts, height in mast.others.items():
        if len(parts) == 1:
            other = _beside_series(record, name, parts[0])
        elif set(parts) <= set(record.names):
            other = np.hypot(*(record.frame[part].to_numpy() for part in parts))
            other = other * factor(record.units[parts[0]] or record.units[name], "speed", parts[0])
        else:
            other = None
        if other is None or mast.height is None:
            continue
        both = np.isfinite(speed + other) & ~sensor_faults(other, record.dt, "speed")
        if other[both].sum() > 0 and speed[both].sum() > 0:
            rise, gain = np.log(height / mast.height), np.log(other[both].sum() / speed[both].sum())
            if _POSSIBLE_SHEAR[0] < gain / rise < _POSSIBLE_SHEAR[1]:
                rises.append(rise)
                gains.append(gain)
    return float(np.dot(rises, gains) / np.dot(rises, rises)) if rises else None


def without_columns(record: Record, series: Sequence[str]) -> Record:
    """``record`` without these series, and without the groups that they belong to."""
    groups = {stem: group for stem, group in record.groups.items() if not set(series).intersection(group.values())}
    return dataclasses.replace(record, frame=record.frame.drop(columns=list(series)), groups=groups)
