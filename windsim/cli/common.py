"""Options and output that several commands share."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files that together form one record.")]
ModelOutput = Annotated[Path | None, typer.Option("--output", "-o", metavar="M.json", help="Write the model file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a self-contained HTML report.")]
TimeColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="The time column; DATE,TIME for two. Guessed if omitted.")
]
IdColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="The column that names the unit in a long-format table.")
]
Timezone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="Zone of times without an offset, such as Europe/Berlin.")
]
DayFirst = Annotated[
    bool | None, typer.Option("--dayfirst/--monthfirst", help="How to read a date such as 03/04/2020.")
]
_STAMPS = typer.Option(metavar="start|end", help="Whether a timestamp marks the start or the end of its interval.")
Stamps = Annotated[str, _STAMPS]
OptionalStamps = Annotated[str | None, _STAMPS]


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, Any]) -> None:
    """Print ``result`` as strict JSON: null stands for NaN and infinity."""
    print(json.dumps(_strict(result), allow_nan=False))
