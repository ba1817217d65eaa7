"""The manual states today's defaults, its links lead somewhere, and all that is public is explained."""

import doctest
import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import windsim
from docs import options, public
from tests import surface
from windsim import Turbine, Wind
from windsim.cli.commands import COMMANDS, FITS
from windsim.cli.main import run
from windsim.docstrings import completed, sections
from windsim.fit.constraints import parameters_of
from windsim.scenario.loading import keys_of
from windsim.scenario.risk import RiskScenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
FLAGS = dict(surface.commands())
ITEMS = list(public.items())
DOCSTRINGS = {item.path: inspect.getdoc(item.value) or "" for item in ITEMS}
DOCSTRINGS |= {module: pkgutil.resolve_name(module).__doc__ for module in surface.MODULES}
EXAMPLES = [path for path, text in DOCSTRINGS.items() if ">>>" in text]


def test_the_listed_defaults_are_the_models():
    listed = dict(re.findall(r"^\| `([\w.]+)` \| ([^|]+) \|", (ROOT / "docs/models.md").read_text(), re.MULTILINE))
    for name, _, value in [*parameters_of(Wind()), *parameters_of(Turbine.generic())]:
        if not name.startswith("curve"):
            np.testing.assert_allclose([float(text) for text in listed[name].split(",")], np.ravel(value), rtol=1e-5)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_page_of_options_is_current():
    assert (ROOT / "docs/options.md").read_text() == options.page(), "run `make docs`"


def test_every_option_has_its_help():
    keywords = [keyword for command in (COMMANDS | FITS).values() for keyword in command.keywords]
    assert [keyword.name for keyword in keywords if not keyword.text] == []
    listed = {keyword.key for keyword in keys_of(RiskScenario)}
    for heading, facts in surface.scenario(RiskScenario).items():
        table = heading.removeprefix("scenario [").removesuffix("]")
        if table == "generators.*":  # the help of the key `generators` names these
            continue
        table = table.removeprefix("generators.*.")
        table = re.sub(r"turbine_types(\.\*)?", "turbine", table)
        assert {f"{table}.{re.split('[=: ]', fact)[0]}".lstrip(".") for fact in facts} <= listed


def test_windsim_is_installed_from_its_clone():
    for file in [*PAGES, *ROOT.glob("windsim/**/*.py")]:
        assert not re.search(r"""pip install ["']?windsim|windsim\[""", file.read_text()), file.name


def undocumented(item):
    text = DOCSTRINGS[item.path]
    if not text or text.startswith(f"{item.value.__name__}("):  # a dataclass makes up such a docstring
        yield "its purpose"
    known = public.described(item)
    yield from (
        name for name in [*(each.name for each in item.parameters or ()), *item.attributes] if name not in known
    )
    if not inspect.isclass(item.value):
        if inspect.unwrap(item.value).__annotations__["return"] is not None and "Returns" not in sections(text):
            yield "what it returns"
        if item.path.count(".") == 1 and item.path not in EXAMPLES:
            yield "an example"


def test_all_that_is_public_is_documented():
    assert {item.path: missing for item in ITEMS if (missing := list(undocumented(item)))} == {}


def test_the_reference_shows_all_that_is_public():
    shown = set(re.findall(r"^::: (\S+)", "\n".join(page.read_text() for page in PAGES), re.MULTILINE))
    callables = [heading[7:-2] for heading in surface.read_listing()[1] if re.fullmatch(r"python [\w.]+\(\)", heading)]
    assert set(callables) <= DOCSTRINGS.keys()
    owners = {item.path for item in ITEMS if inspect.isclass(item.value)}
    homes = {item.path: item.path.rpartition(".")[0] for item in ITEMS}
    assert [path for path, home in homes.items() if path not in shown and home not in shown | owners] == []


def test_a_model_lists_its_parameters():
    class Cable(windsim.Stage):
        """A cable.

        Args:
            name: What it is called.
        """

        length: float = windsim.parameter("m", "length of the cable", default=50.0, above=0, high=1e5)
        name: str = windsim.static(default="")

    assert Cable.__doc__.splitlines()[2:] == [
        "Args:",
        "    length: Length of the cable. Unit: m. Default: 50. Allowed: above 0 up to 100000.",
        "    name: What it is called.",
    ]


def test_a_written_entry_is_kept_and_the_sections_stay_in_order():
    text = completed("Add.\n\nArgs:\n    b: Mine.\n\nReturns:\n    A sum.", "ab", {"a": "Shared.", "b": "Shared."})
    assert text == "Add.\n\nArgs:\n    a: Shared.\n    b: Mine.\n\nReturns:\n    A sum."


@pytest.mark.parametrize("command", FLAGS)
def test_help_lists_each_flag_once(command, capsys):
    flags = FLAGS[command]
    assert run([*command.split(), "--help"]) == 0
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert sorted(listed) == sorted(["--help", *(flag.opts[0] for flag in flags if flag.opts[0].startswith("--"))])


def test_help_and_the_page_of_options_have_the_same_groups(capsys):
    assert run(["simulate", "--help"]) == 0
    groups = dict(re.findall(r"^(\w[\w -]+):\n((?:  .*\n)+)", capsys.readouterr().out, re.MULTILINE))
    assert "--turbines" in groups["Wind farm"] and "--intermittency" in groups["Wind"]
    assert all(f"**{topic}**" in options.page() for topic in groups.keys() - {"Arguments", "Help"})


@pytest.mark.parametrize(
    ("scenario", "remedy"),
    [
        ({"sizing": {"compliance": "99%"}}, 'event = "ramp_1min"'),
        ({"control": {"ramp_down": "10%/min"}}, r"risk.ramp_limits and add a \[battery\]"),
    ],
)
def test_a_usual_mistake_is_told_its_remedy(scenario, remedy):
    with pytest.raises(windsim.InputError, match=remedy):
        windsim.risk(scenario)


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES)
def test_the_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        DOCSTRINGS[path], {"windsim": windsim, "__name__": "__main__"}, path, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
