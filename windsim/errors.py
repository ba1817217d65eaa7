"""The error that bad input raises, its kinds, and the checks that raise it. No caller reads an error's text."""

import difflib
import json
import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

_T = TypeVar("_T")

log = logging.getLogger("windsim")
"""Carries notices: what was guessed, dropped, missing or left at a default."""


class InputError(ValueError):
    """The error for input that windsim cannot use. It is a ``ValueError``, and its message says what to change."""


class BadValue(InputError):
    """A ``problem`` with the value of one ``key``, for which a caller may put the flag that the user wrote."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        space = "" if self.problem.startswith(":") else " "
        return f"{self.key}{space}{self.problem}"


class UnknownKey(BadValue):
    """A key that does not exist. ``problem`` is the hint."""

    def __str__(self) -> str:
        return f"unknown key {self.key!r}; {self.problem}"


class NeedsInterval(InputError):
    """A table that can be read once the interval between its rows is given."""


class EmptyColumn(InputError):
    """A column that was asked for and holds no value."""


Wording = Callable[[str, object], str]
"""How the user writes a keyword, with a value unless that is None."""


def _in_python(keyword: str, value: object) -> str:
    return f"`{keyword}`" if value is None else f"`{keyword}={value!r}`"


_wording: ContextVar[Wording] = ContextVar("wording", default=_in_python)
_standing_for: ContextVar[dict[str, str]] = ContextVar("standing_for")


class Worded(str):
    """An option as the user writes it, which is no key of a scenario."""


class _Options:
    """Names an option in a message by its keyword: ``flag.rated_power``, or with a value ``flag("screen", False)``.

    The top layer has chosen the words: a keyword in Python, and a flag on the command line.
    """

    def __call__(self, keyword: str, value: object = None) -> Worded:
        keyword = _standing_for.get({}).get(keyword, keyword)
        if "." not in keyword:
            return Worded(_wording.get()(keyword, value))
        return Worded(keyword if value is None else f"{keyword} = {json.dumps(value)}")

    def __getattr__(self, keyword: str) -> Worded:
        if keyword.startswith("_"):
            raise AttributeError(keyword)
        return self(keyword)


flag = _Options()


@contextmanager
def _holding(variable: ContextVar[_T], value: _T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def worded(wording: Wording) -> AbstractContextManager[None]:
    """Within this block, errors and notices name options in this way."""
    return _holding(_wording, wording)


def spelled(**keywords: str) -> AbstractContextManager[None]:
    """Within this block, other keywords or a scenario's keys stand for these, as in ``dt="interval"``."""
    return _holding(_standing_for, keywords)


@contextmanager
def concerning(table: str, words: str, keys: Collection[str] | None = None) -> Iterator[None]:
    """Within this block, an error about one of these ``keys``, or about any, names it in this ``table``.

    Other errors and all notices begin with the ``words``.
    """

    def introduce(record: logging.LogRecord) -> bool:
        record.msg = f"{words}: {record.msg}"
        return True

    log.addFilter(introduce)
    try:
        yield
    except InputError as error:
        if isinstance(error, BadValue) and (keys is None or any(f"{error.key}.".startswith(f"{key}.") for key in keys)):
            raise type(error)(f"{table}.{error.key}", error.problem) from None
        raise InputError(f"{words}: {error}") from None
    finally:
        log.removeFilter(introduce)


@contextmanager
def quietly() -> Iterator[None]:
    """For work that would only repeat the notices that the user has had."""

    def none(record: logging.LogRecord) -> bool:
        return False

    log.addFilter(none)
    try:
        yield
    finally:
        log.removeFilter(none)


def require_number(
    name: str, value: float, *, low: float = -math.inf, high: float = math.inf, above: float = -math.inf
) -> float:
    """Return ``value`` if it is finite, lies in ``[low, high]`` and exceeds ``above``."""
    if math.isfinite(value) and low <= value <= high and value > above:
        return value
    bounds = [(above, "above"), (low, "at least"), (high, "at most")]
    wanted = " and ".join(f"{word} {bound:g}" for bound, word in bounds if math.isfinite(bound))
    raise BadValue(name, f"must be {wanted or 'a finite number'}, not {value:g}")


def suggest(name: str, known: Iterable[str], most: int = 12) -> str:
    """The end of a message about an unknown name: the nearest known one, or the list."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.7)
    if close:
        return f"did you mean {folded[close[0]]!r}?"
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return f"choose from {', '.join(names[:most])}{rest}"
