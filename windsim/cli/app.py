"""The tree of commands."""

from typing import Annotated

import typer

from windsim import __version__
from windsim.cli.commands import COMMANDS, FITS
from windsim.cli.flags import add_command
from windsim.cli.limits import fit_address_space

app = typer.Typer(
    help="Simulate, analyse and fit the turbulent fluctuations of wind and solar power.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_fit = typer.Typer(help="Fit a model to measurements.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(_fit, name="fit")
for _group, _commands in ((app, COMMANDS), (_fit, FITS)):
    for _name, _command in _commands.items():
        add_command(_group, _name, _command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"windsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    fit_address_space(context.invoked_subcommand or "init")
