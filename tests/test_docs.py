"""The examples in the manual run, and its tables state today's defaults."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from windsim import Turbine, Wind
from windsim.fit.constraints import parameters_of

ROOT = Path(__file__).parents[1]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "code", [*examples("README.md", "python"), *examples("docs/python.md", "python")], ids=lambda code: ""
)
def test_python_examples(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    results = [names[name] for name in ("power", "peak") if name in names] or [names["gradient"].dynamics.rate]
    assert all(np.isfinite(np.asarray(result)).all() for result in results)


def test_command_examples(cli, tmp_path):
    for line in examples("docs/simulate.md", "sh")[0].splitlines():
        command, _, target = line.split("#")[0].partition(">")
        result = cli(*shlex.split(command)[1:])
        assert result.returncode == 0, result.stderr
        if target:
            (tmp_path / target.strip()).write_text(result.stdout)


def test_the_listed_defaults_are_the_models():
    listed = dict(re.findall(r"^\| `([\w.]+)` \| ([^|]+) \|", (ROOT / "docs/models.md").read_text(), re.MULTILINE))
    for name, _, value in [*parameters_of(Wind()), *parameters_of(Turbine.generic())]:
        if not name.startswith("curve"):
            np.testing.assert_allclose([float(text) for text in listed[name].split(",")], np.ravel(value), rtol=1e-5)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
