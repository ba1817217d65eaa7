"""How an option is declared: as one field, whose docstring is its help. Keyword, flag and manual row follow from it.

    mask: Annotated[str | None, Option("--mask KINDS")] = None
    '''Faults to leave out. In Python: also a list.'''

A field without an ``Option`` has no flag.
"""

import ast
import dataclasses
import functools
import inspect
import itertools
import sys
import textwrap
import typing
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, NamedTuple, ParamSpec, Self, TypeVar

from windsim.errors import suggest
from windsim.units import Duration

_P = ParamSpec("_P")
_Options = TypeVar("_Options")
_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclasses.dataclass(frozen=True)
class Option:
    """The annotation that gives a field its flag."""

    usage: str = ""
    """The flag's names and its value, which ends in ... if the flag may be repeated. With no dash, an argument."""
    path: bool = False
    """Whether the value on the command line is a file."""
    not_for: tuple[str, ...] = ()
    """The commands that have the keyword, but not the flag."""

    @property
    def flags(self) -> list[str]:
        return [word for word in self.usage.split() if word.startswith("-")]

    @property
    def flag(self) -> str:
        """Its first name, if it has one."""
        return self.flags[0].partition("/")[0] if self.flags else ""

    @property
    def keyword(self) -> str:
        return self.flag.lstrip("-").replace("-", "_")

    @property
    def value(self) -> str:
        return "".join(word for word in self.usage.split() if not word.startswith("-"))


class Keyword(NamedTuple):
    """One option of a function. ``key`` is the dotted key of the scenario that it sets, if any."""

    name: str
    option: Option
    type: Any
    default: Any
    text: str
    positional: bool = False
    key: str | None = None

    @property
    def help(self) -> str:
        """With the default, where the value says more than that the option is unset."""
        if isinstance(self.default, str | int | float) and not isinstance(self.default, bool):
            return f"{self.text} Default: {self.default}."
        return self.text


def option_in(notes: Sequence[Any]) -> Option:
    return next((note for note in notes if isinstance(note, Option)), Option())


@functools.cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field. Python does not keep the docstrings of fields, so they are read from the source."""
    found = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        for field, text in itertools.pairwise(node.body if isinstance(node, ast.ClassDef) else ()):
            if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                found[node.name, ast.unparse(field.target)] = " ".join(ast.literal_eval(text.value).split())  # type: ignore[attr-defined]
    return found


def docstring_of(owner: type, field: str) -> str:
    """Its own, or the one that it inherits."""
    bases = [base for base in owner.__mro__ if base.__module__.startswith(__package__)]
    return next(filter(None, (_docstrings(base.__module__).get((base.__name__, field)) for base in bases)), "")


def types_in(annotation: Any) -> Iterator[Any]:
    """An annotation and all that is nested in it."""
    yield annotation
    for part in typing.get_args(annotation):
        yield from types_in(part)


def keywords_of(options: Any) -> list[Keyword]:
    """Of a dataclass of options: the positional ones, then its own, and last those that it inherits."""
    declared = [name for base in options.__mro__ for name in inspect.get_annotations(base)]
    fields, keywords = dataclasses.fields(options), []
    for field in sorted(fields, key=lambda field: declared.index(field.name) if field.kw_only else -1):
        kind, *notes = typing.get_args(field.type) if typing.get_origin(field.type) is Annotated else [field.type]
        default = inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default
        text, key = field.metadata.get("help") or docstring_of(options, field.name), field.metadata.get("key")
        keywords.append(Keyword(field.name, option_in(notes), kind, default, text, not field.kw_only, key))
    return keywords


class Options:
    """The base of each function's options."""

    def __new__(cls, *arguments: Any, **given: Any) -> Self:
        known = [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]
        for name in given:
            if name not in known:
                raise TypeError(f"unknown keyword {name!r}; {suggest(name, known, 40)}")
        return super().__new__(cls)


def _parameter(keyword: Keyword) -> inspect.Parameter:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD if keyword.positional else inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(keyword.name, kind, default=keyword.default)


def documented(options: Any) -> Callable[[_Function], _Function]:
    """Give a function or a class the signature of these options, and list them in its docstring."""

    def decorate(function: Any) -> Any:
        keywords = keywords_of(options)
        lines = [f"{keyword.name}: {keyword.help}" for keyword in keywords]
        entries = [textwrap.fill(line, 116, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Args:", *entries])
        function.__signature__ = inspect.Signature([_parameter(keyword) for keyword in keywords])
        return function

    return decorate


def takes(options: Callable[_P, _Options]) -> Callable[[Callable[[_Options], _Result]], Callable[_P, _Result]]:
    """Turn a function of one object of options into a function of those options."""

    def decorate(function: Callable[[_Options], _Result]) -> Callable[_P, _Result]:
        @documented(options)
        @functools.wraps(function)
        def call(*arguments: _P.args, **keywords: _P.kwargs) -> _Result:
            return function(options(*arguments, **keywords))

        return call

    return decorate


def as_list(value: Any) -> list[Any]:
    """The values of an option that may be repeated."""
    if value is None:
        return []
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


STAMPS = Option("--stamps start|middle|end|written")


@dataclasses.dataclass(kw_only=True)
class TableKeys:
    """How to read a table. These are options of functions, and keys of a scenario's tables that name a file."""

    unit: Annotated[str | Sequence[str] | None, Option("--unit [COLUMN=]UNIT...")] = None
    """A unit that the file does not state, such as MW or km/h."""
    time_column: Annotated[str | None, Option("--time-column NAME")] = None
    """The column of times, or two as DATE,TIME. Default: guessed."""
    id_column: Annotated[str | None, Option("--id-column NAME")] = None
    """In long format, the column that names the turbine or site. Default: guessed."""
    timezone: Annotated[str | None, Option("--timezone ZONE")] = None
    """The zone of times without an offset, such as Europe/Berlin or UTC-5."""
    dayfirst: Annotated[bool | None, Option("--dayfirst/--monthfirst")] = None
    """Whether 03/04/2020 is in April or in March."""
    stamps: Annotated[str, STAMPS] = "start"
    """The part of its interval that a time marks. With start, a file that says otherwise is believed; with written, it
    is not."""


@dataclasses.dataclass(kw_only=True)
class Reading(TableKeys, Options):
    dt: Annotated[Duration | None, Option("--dt 10min")] = None
    """The interval between rows, if the times do not show it. Finer rows are averaged over it."""

    @property
    def reading(self) -> dict[str, Any]:
        """As keywords of ``read``."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Reading)}


@dataclasses.dataclass
class FileOptions(Options):
    source: Annotated[Any, Option("FILES...", path=True)]
    """Files or folders that together form one record. In Python: also pandas and xarray objects, or a ``Record`` from
    ``read``."""


@dataclasses.dataclass
class ReadOptions(Reading, FileOptions):
    column: str | Sequence[str] | None = None
    """The series, which are named as they are written here: a column, ``column:id``, ``column:total`` or
    ``column:mean`` in long format, ``hypot(u,v)``, ``direction(u,v)``, or a pattern such as ``power_kw_*``. Default:
    every column of measurements."""
    _: dataclasses.KW_ONLY
    guess: str | None = None
    """Without ``column``, read only the column that is clearly the ``speed`` or the ``power``."""
    direction_column: str | None = None
    """A column that is averaged as angles, whatever its name."""
