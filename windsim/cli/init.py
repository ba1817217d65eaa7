"""``windsim init``."""

from typing import Annotated

import typer

from windsim.api.templates import scenario_template
from windsim.cli import common


def init(
    command: Annotated[str, typer.Argument(metavar="simulate|risk", help="The command that the scenario is for.")],
    json: common.Json = False,
) -> None:
    """Print a commented scenario that runs as it is."""
    text = scenario_template(command)
    if json:
        common.print_json({"command": command, "scenario": text})
    else:
        print(text, end="")
