"""The manual's tables state today's defaults, and its links lead somewhere."""

import re
from pathlib import Path

import numpy as np

from docs import options
from tests import surface
from windsim import Turbine, Wind
from windsim.cli.commands import COMMANDS, FITS
from windsim.fit.constraints import parameters_of
from windsim.scenario.loading import keys_of
from windsim.scenario.risk import RiskScenario

ROOT = Path(__file__).parents[1]


def test_the_listed_defaults_are_the_models():
    listed = dict(re.findall(r"^\| `([\w.]+)` \| ([^|]+) \|", (ROOT / "docs/models.md").read_text(), re.MULTILINE))
    for name, _, value in [*parameters_of(Wind()), *parameters_of(Turbine.generic())]:
        if not name.startswith("curve"):
            np.testing.assert_allclose([float(text) for text in listed[name].split(",")], np.ravel(value), rtol=1e-5)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_page_of_options_is_current():
    assert (ROOT / "docs/options.md").read_text() == options.page(), "run `make docs`"


def test_every_option_has_its_help():
    keywords = [keyword for command in (COMMANDS | FITS).values() for keyword in command.keywords]
    assert [keyword.name for keyword in keywords if not keyword.text] == []
    listed = {keyword.key for keyword in keys_of(RiskScenario)}
    for heading, facts in surface.scenario(RiskScenario).items():
        table = heading.removeprefix("scenario [").removesuffix("]").replace("turbine_types.*", "turbine")
        assert {f"{table}.{re.split('[=: ]', fact)[0]}".lstrip(".") for fact in facts} <= listed


def test_windsim_is_installed_from_its_clone():
    for file in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("windsim/**/*.py")]:
        assert not re.search(r"""install ["']?windsim|windsim\[""", file.read_text()), file.name
