"""A command's flags, made from the declaration of its options."""

import inspect
import typing
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand

from windsim.cli.wording import as_flag
from windsim.errors import worded
from windsim.scenario.options import Keyword, by_topic, types_in
from windsim.scenario.sections import Text

_AS_TEXT = (str, Text, typing.Literal)


class Command(NamedTuple):
    summary: str
    keywords: list[Keyword]
    run: Callable[..., None]

    def flagged(self, name: str) -> list[Keyword]:
        """The keywords that the command of this name takes."""
        return [keyword for keyword in self.keywords if keyword.option.usage and name not in keyword.option.not_for]


def _value_type(keyword: Keyword) -> Any:
    """A number or a truth value if the option can be nothing else. Text is read by the function that gets it."""
    if keyword.option.path:
        return Path
    types = [typing.get_origin(each) or each for each in types_in(keyword.type)]
    if any(each in types for each in _AS_TEXT):
        return str
    plain = typing.get_args(keyword.type)[0] if typing.get_args(keyword.type) else keyword.type
    return next((kind for kind in (bool, int, float) if kind in (plain, *typing.get_args(plain))), str)


def _parameter(keyword: Keyword) -> inspect.Parameter:
    option, kind, text = keyword.option, _value_type(keyword), keyword.text.partition(" In Python: ")[0]
    value = option.value.removesuffix("...")
    if value != option.value:
        kind = list[kind]  # type: ignore[valid-type]
        text += " May be repeated." if option.flags else ""
    if option.flags:
        name, declared = keyword.name, typer.Option(*option.flags, metavar=value or None, help=text)
    else:
        name, declared = value.lower(), typer.Argument(metavar=value, help=text)
    default = None if keyword.default == () else keyword.default
    annotation = Annotated[kind | None, declared]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _with_topics(keywords: Sequence[Keyword]) -> type[TyperCommand]:
    """The class of a command whose help lists the flags of these keywords by topic."""

    class Grouped(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            rows = {each.name: row for each in self.get_params(ctx) if (row := each.get_help_record(ctx))}
            topics = by_topic(keyword for keyword in keywords if keyword.option.flags)
            groups = {str(topic): [rows.pop(each.name) for each in listed] for topic, listed in topics.items()}
            last = {"Help": [rows.popitem()[1]]}  # click adds it last, under a name that differs between its versions
            for heading, listed in ({"Arguments": list(rows.values())} | groups | last).items():
                if listed:
                    with formatter.section(heading):
                        formatter.write_dl(listed)

    return Grouped


def add_command(app: typer.Typer, name: str, declared: Command) -> None:
    """Add a command, which calls its ``run`` with the keywords that have a value."""
    flagged, summary = declared.flagged(name), declared.summary
    parameters = [_parameter(keyword) for keyword in flagged]

    def command(**given: Any) -> None:
        values = {keyword.name: given[parameter.name] for keyword, parameter in zip(flagged, parameters, strict=True)}
        with worded(partial(as_flag, flagged)):
            declared.run(**{keyword: value for keyword, value in values.items() if value is not None})

    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, cls=_with_topics(flagged), help=summary, short_help=summary)(command)
