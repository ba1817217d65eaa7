"""Errors and notices name an option as its user writes it."""

import ast
import re
from pathlib import Path

import pytest

import windsim
from windsim.cli.commands import COMMANDS, FITS

PACKAGE = Path(windsim.__file__).parent


def nodes():
    for path in PACKAGE.rglob("*.py"):
        if path.parent.name not in ("cli", "scenario"):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            yield from ((path, node) for node in ast.walk(tree) if node not in docstrings)


def test_below_the_command_line_no_message_spells_a_flag_and_each_option_exists():
    known = {keyword.name for command in (*COMMANDS.values(), *FITS.values()) for keyword in command.keywords}
    for path, node in nodes():
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            assert not re.search(r"(?<![\w-])--[a-z]{2}", re.sub("`.*?`", "", node.value)), (path, node.value)
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "flag":
            assert node.attr in known, (path, node.attr)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "flag":
            assert getattr(node.args[0], "value", "dt") in known or not isinstance(node.args[0], ast.Constant), path


def test_one_mistake_in_python_and_on_the_command_line(cli):
    with pytest.raises(windsim.InputError, match=r"^`turbines` and `region` both say"):
        windsim.simulate(turbines=3, region="ireland")
    assert "error: --turbines and --region both say" in cli("simulate", "--turbines", 3, "--region", "ireland").stderr
    with pytest.raises(windsim.InputError, match=r"^`mean_wind` must be"):
        windsim.simulate(mean_wind=-1)
