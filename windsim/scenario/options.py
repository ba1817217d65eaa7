"""How an option is declared, and what follows from that: its keyword, its flag and its line of help."""

import dataclasses
import functools
import inspect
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
    """The annotation that declares an option, as in ``Annotated[float, Option("--tilt DEG", "Of the modules.")]``."""

    usage: str
    """The flag's names and its value, which ends in ... if the flag may be repeated. Without a dash it is an
    argument, and if it is empty the command has no such flag."""
    help: str
    path: bool = False
    """Whether the value on the command line is a file."""
    python: str = ""
    """What Python also accepts, for the docstring."""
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
    def value(self) -> str:
        return "".join(word for word in self.usage.split() if not word.startswith("-"))


class Keyword(NamedTuple):
    """One option of a function. ``key`` is the dotted key of the scenario that it sets, if any."""

    name: str
    option: Option
    type: Any
    default: Any
    positional: bool = False
    key: str | None = None

    @property
    def help(self) -> str:
        """With the default, where the value says more than that the option is unset."""
        default = self.default
        if isinstance(default, str | int | float) and not isinstance(default, bool):
            return f"{self.option.help} Default: {default}."
        return self.option.help


def option_in(annotations: Sequence[Any]) -> Option | None:
    return next((item for item in annotations if isinstance(item, Option)), None)


def types_in(annotation: Any) -> Iterator[Any]:
    """An annotation and all that is nested in it."""
    yield annotation
    for part in typing.get_args(annotation):
        yield from types_in(part)


def keywords_of(options: Any) -> list[Keyword]:
    """Of a dataclass of options: the positional ones, then its own, and last those that it inherits."""
    declared = [name for base in options.__mro__ for name in inspect.get_annotations(base)]
    keywords = []
    for field in sorted(dataclasses.fields(options), key=lambda field: (field.kw_only, declared.index(field.name))):
        kind, *notes = typing.get_args(field.type)
        option = option_in(notes)
        assert option is not None
        default = inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default
        keywords.append(Keyword(field.name, option, kind, default, not field.kw_only, field.metadata.get("key")))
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
        lines = [f"{keyword.name}: {keyword.help} {keyword.option.python}" for keyword in keywords]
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


Files = Annotated[
    Any,
    Option(
        "FILES...",
        "Files or folders that together form one record.",
        path=True,
        python="Also pandas and xarray objects, or a ``Record`` from ``read``.",
    ),
]
Unit = Annotated[
    str | Sequence[str] | None,
    Option("--unit [COLUMN=]UNIT...", "A unit that the file does not state, such as MW or km/h."),
]
TimeColumn = Annotated[
    str | None, Option("--time-column NAME", "The column of times, or two as DATE,TIME. Default: guessed.")
]
IdColumn = Annotated[
    str | None,
    Option("--id-column NAME", "In long format, the column that names the turbine or site. Default: guessed."),
]
Timezone = Annotated[
    str | None, Option("--timezone ZONE", "The zone of times without an offset, such as Europe/Berlin or UTC-5.")
]
DayFirst = Annotated[bool | None, Option("--dayfirst/--monthfirst", "Whether 03/04/2020 is in April or in March.")]
STAMPS = Option("--stamps start|end", "Whether a time marks the start or the end of its interval.")


@dataclasses.dataclass(kw_only=True)
class Reading(Options):
    """The options of every function that reads a table."""

    unit: Unit = None
    time_column: TimeColumn = None
    id_column: IdColumn = None
    timezone: Timezone = None
    dayfirst: DayFirst = None
    dt: Annotated[
        Duration | None,
        Option(
            "--dt 10min", "The interval between rows, if the times do not show it. Finer rows are averaged over it."
        ),
    ] = None
    stamps: Annotated[str, STAMPS] = "start"

    @property
    def reading(self) -> dict[str, Any]:
        """As keywords of ``read``."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Reading)}


@dataclasses.dataclass
class ReadOptions(Reading):
    source: Files
    column: Annotated[
        str | Sequence[str] | None,
        Option(
            "",
            "The series, which are named as they are written here: a column, ``column:id`` or ``column:total`` in long "
            "format, ``hypot(u,v)``, or a pattern such as ``power_kw_*``. Default: every column of measurements.",
        ),
    ] = None
    _: dataclasses.KW_ONLY
    guess: Annotated[
        str | None,
        Option("", "Without ``column``, read only the column that is clearly the ``speed`` or the ``power``."),
    ] = None
    direction_column: Annotated[str | None, Option("", "A column that is averaged as angles, whatever its name.")] = (
        None
    )
