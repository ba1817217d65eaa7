"""``windsim fit``. Each module here is one subcommand, with a function of the module's name."""

import pkgutil
from importlib import import_module

import typer

app = typer.Typer(help="Fit a model to measurements.", no_args_is_help=True, rich_markup_mode=None)

for _module in pkgutil.iter_modules(__path__):
    app.command()(getattr(import_module(f"{__name__}.{_module.name}"), _module.name))
