"""How an option is declared: as one field, whose docstring is its help. Keyword, flag and manual row follow from it.

    mask: Annotated[str | None, Option("--mask KINDS")] = None
    '''Faults to leave out. In Python: also a list.'''

A field without an ``Option`` has no flag. It is listed under the ``topic`` of its ``Option``, or else of its class.
"""

import ast
import dataclasses
import enum
import functools
import inspect
import itertools
import sys
import typing
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, ClassVar, NamedTuple, ParamSpec, Self, TypeVar

from windsim import ledger
from windsim.docstrings import completed
from windsim.errors import BadValue, flag, suggest
from windsim.units import Duration

_P = ParamSpec("_P")
_Options = TypeVar("_Options")
_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Topic(enum.StrEnum):
    """The headings of ``--help`` and of docs/options.md, in their order."""

    MAIN = "Main options"
    TIME = "Time and members"
    FARM = "Wind farm"
    WIND = "Wind"
    AIR = "Air density"
    SOLAR = "Solar plant"
    CONTROL = "Plant control"
    MEASURED = "Measured wind or sun"
    POWER = "Measured power"
    REFERENCE = "Long-term reference"
    LIMITS = "Limits and reserves"
    BATTERY = "Battery"
    GRID = "Power system"
    DEMAND = "Demand"
    SWEEP = "Sweep"
    SIZING = "Sizing a battery"
    RARE = "Rare events"
    WORKERS = "Long studies"
    STATISTICS = "Statistics"
    OPENFAST = "For OpenFAST and hercules"
    PYPSA = "For PyPSA"
    FIT = "How the fit runs"
    READING = "Reading tables"
    OUTPUT = "Output"


@dataclasses.dataclass(frozen=True)
class Option:
    """The annotation that gives a field its flag."""

    usage: str = ""
    """The flag's names and its value, which ends in ... if the flag may be repeated. With no dash, an argument."""
    topic: Topic | None = None
    """Where it is listed, if not with the other fields of its class."""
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


def option_of(owner: type, field: str, notes: Sequence[Any]) -> Option:
    """The option among a field's ``notes``. Without a topic, it takes that of the class that first declared it."""
    option = next((note for note in notes if isinstance(note, Option)), Option())
    first = next(base for base in reversed(owner.__mro__) if field in inspect.get_annotations(base))
    return dataclasses.replace(option, topic=option.topic or vars(first).get("topic"))


def by_topic(keywords: Iterable[Keyword]) -> dict[Topic, list[Keyword]]:
    """The topics that occur, in their order. What has no topic, or must be given, comes first."""
    found: dict[Topic, list[Keyword]] = {topic: [] for topic in Topic}
    for keyword in keywords:
        required = keyword.default is inspect.Parameter.empty
        found[Topic.MAIN if required else keyword.option.topic or Topic.MAIN].append(keyword)
    return {topic: listed for topic, listed in found.items() if listed}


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
        keywords.append(
            Keyword(field.name, option_of(options, field.name, notes), kind, default, text, not field.kw_only, key)
        )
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
        known = {keyword.name: keyword.help for listed in by_topic(keywords).values() for keyword in listed}
        function.__doc__ = completed(function.__doc__, known, known)
        function.__signature__ = inspect.Signature([_parameter(keyword) for keyword in keywords])
        return function

    return decorate


named_encoding: ContextVar[str | None] = ContextVar("named_encoding", default=None)


@contextmanager
def encoded(name: str | None) -> Iterator[None]:
    """Within this block, text files that are not Unicode are read in this encoding, whichever option names them."""
    try:
        "a".encode(name or "ascii")
    except LookupError:
        raise BadValue(flag.encoding, f"must name an encoding, such as cp932, gbk or cp1251, not {name!r}") from None
    token = named_encoding.set(name or named_encoding.get())
    try:
        yield
    finally:
        named_encoding.reset(token)


def takes(options: Callable[_P, _Options]) -> Callable[[Callable[[_Options], _Result]], Callable[_P, _Result]]:
    """Turn a function of one object of options into a function of those options."""

    def decorate(function: Callable[[_Options], _Result]) -> Callable[_P, _Result]:
        @documented(options)
        @functools.wraps(function)
        def call(*arguments: _P.args, **keywords: _P.kwargs) -> _Result:
            asked = options(*arguments, **keywords)
            with ledger.keeping(), encoded(getattr(asked, "encoding", None)):
                return function(asked)

        return call

    return decorate


def as_list(value: Any) -> list[Any]:
    """The values of an option that may be repeated."""
    if value is None:
        return []
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


SCREEN = Option("--screen/--no-screen", Topic.READING)
STAMPS = Option("--stamps start|middle|end|written")


@dataclasses.dataclass(kw_only=True)
class TableKeys:
    """How to read a table. These are options of functions, and keys of a scenario's tables that name a file."""

    topic: ClassVar = Topic.READING

    unit: Annotated[str | Sequence[str] | None, Option("--unit [COLUMN=]UNIT...")] = None
    """The unit of a column whose file does not state it, such as MW or km/h. Write COLUMN=UNIT to name the column."""
    time_column: Annotated[str | None, Option("--time-column NAME")] = None
    """The column that holds the times. If date and time are in two columns, write DATE,TIME. Default: guessed."""
    id_column: Annotated[str | None, Option("--id-column NAME")] = None
    """The column that names the turbine or site, in a table with one row for each turbine and time (long format).
    Default: guessed."""
    timezone: Annotated[str | None, Option("--timezone ZONE")] = None
    """The time zone of times that have no UTC offset, in a file and in --start, such as Europe/Berlin or UTC-5."""
    dayfirst: Annotated[bool | None, Option("--dayfirst/--monthfirst")] = None
    """Whether the day comes first in a date: 03/04/2020 is then 3 April, and otherwise 4 March."""
    stamps: Annotated[str, STAMPS] = "start"
    """Whether a row's time marks the start, the middle or the end of its interval. With start, a file that says
    otherwise is believed. With written, the times are starts whatever the file says."""
    encoding: Annotated[str | None, Option("--encoding NAME")] = None
    """The encoding of the text files that are not Unicode, such as cp932, gbk or cp1251. It holds for layouts and
    curves too. Default: cp1252, that of Windows in the West."""


@dataclasses.dataclass(kw_only=True)
class Reading(TableKeys, Options):
    topic: ClassVar = Topic.READING

    dt: Annotated[Duration | None, Option("--dt 10min")] = None
    """The time between the file's rows, such as 10min, if its times do not show it. Finer rows are averaged over it."""

    @property
    def reading(self) -> dict[str, Any]:
        """As keywords of ``read``."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Reading)}


@dataclasses.dataclass(kw_only=True)
class Screening(Reading):
    screen: Annotated[bool, SCREEN] = True
    """Whether the values of a frozen, iced or dead sensor count as gaps. Default: on."""


@dataclasses.dataclass
class FileOptions(Options):
    source: Annotated[Any, Option("FILES...", path=True)]
    """The measurements: files or folders that together form one record. In Python: also pandas and xarray objects, or a
    ``Record`` from ``read``."""


@dataclasses.dataclass
class ReadOptions(Reading, FileOptions):
    column: str | Sequence[str] | None = None
    """The series, which are named as they are written here: a column, ``column:id``, ``column:total`` or
    ``column:mean`` in long format, ``hypot(u,v)``, ``direction(u,v)``, or a pattern such as ``power_kw_*``. Default:
    every column of measurements."""
    _: dataclasses.KW_ONLY
    guess: str | None = None
    """Set this to ``"speed"`` or ``"power"`` to read only the column that clearly holds it. It has no effect with
    ``column``."""
    direction_column: str | None = None
    """A column that is averaged as angles, whatever its name."""
