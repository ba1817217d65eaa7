"""The public surface as it is now, and its comparison with the stored listing docs/public-api.txt.

The surface maps a heading, such as ``python windsim.read``, to its facts, such as ``2:column=None``.
"""

import dataclasses
import enum
import fnmatch
import importlib
import inspect
import os
import re
import textwrap
import typing
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import pydantic
import typer

from windsim.parameters import Model, specs

LISTING = Path(__file__).parents[1] / "docs" / "public-api.txt"
RECORD = "WINDSIM_RECORD_SURFACE"

MODULES = [
    "windsim",
    *(f"windsim.{name}" for name in ("wind", "turbine", "turbine.langevin", "farm", "grid", "solar", "solar.jumps")),
    *(f"windsim.{name}" for name in ("cascade", "noise", "stats", "fit", "report", "report.plots")),
]

RETURNED = {
    "windsim.Analysis.series[]": "windsim.report.findings.SeriesFindings",
    "windsim.Analysis.groups[]": "windsim.report.findings.FarmFindings",
    "windsim.Analysis.conversion": "windsim.report.findings.ConversionFindings",
    "windsim.Feedback.storage()": "windsim.grid.feedback.Storage",
    "windsim.Simulation.blocks()": "windsim.engine.runner.Block",
    "windsim.fit_wind(loss) batch": "windsim.fit.wind.rounds.Batch",
}
"""Classes that users are handed and cannot import."""

BUILT = (
    "Coefficients Downscaling IncrementGrid Layout ModelFile Simulation Windows Bullets Figure Lead Page Section Table"
)
"""Besides models and tuples, the classes that users construct."""

INTERNAL = {
    "Analysis": "featured summary_page timing",
    "Batch": "lanes substeps",
    "Battery": "delay_steps",
    "Comparison": "sides summary_page",
    "Conversion": "groups",
    "ConversionFindings": "to_speed",
    "Cubic": "power",
    "CutOut": "advance start steady_output",
    "Downscaling": "contents",
    "FarmFindings": "correlation_range daytime timing",
    "Feedback": "mix",
    "Fit": "resume",
    "Fitted": "of results sections",
    "Forcing": "advance kick start",
    "FullLoad": "calm",
    "Gustiness": "effects limited",
    "IncrementGrid": "position",
    "Langevin": "aim fastest_rate sense start terms",
    "Layout": "as_patches",
    "Lanes": "key member site",
    "ModelFile": "of",
    "Ratio": "of",
    "Relaxation": "aim fastest_rate sense start terms",
    "SeriesFindings": "condition faults limits repeats timing varies",
    "Simulation": "contents",
    "Site": "checked",
    "Static": "power",
    "Tables": "aim fastest_rate sense start terms",
    "WindField": "add_turbulence coarse daily_share *_from fine junction_* least_intensity patches regime "
    "setting slow *weather unit_*",
    "Wind": "default_tails has_regime usual_turning_time with_shared_direction without_regime",
    "Reference": "missed_at site_*",
    "Rose": "direction shapes",
    "Farm": "has_* turbine_counts",
    "Drift": "factor",
    "Grid": "has_others stepper",
    "Connection": "curtails has_droop",
}
"""Members that windsim's own modules share, and that may change."""

_USERS_NAMES = ("series", "groups", "scorecards", "columns", "p_nom_mw", "p_nom_from", "parameters")
"""JSON objects whose keys come from the user's data. ``parameters`` follows the model file."""

_REQUIRED = re.compile(r"(\d+:)?\w+|.* required")
_WIDTH = 120


def _shown(default):
    """A default as it is listed. Arrays and nested models are pinned by name only."""
    text = repr(default.value if isinstance(default, enum.Enum) else default)
    return text if len(text) <= 40 and not re.search(r"[;<\n]|array", text) else "..."


def parameters(function):
    """Those that can be given by position are numbered."""
    facts = []
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for number, each in enumerate(given, 1):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            facts.append("**" if each.kind is each.VAR_KEYWORD else "*")
        else:
            place = "" if each.kind is each.KEYWORD_ONLY else f"{number}:"
            facts.append(place + each.name + ("" if each.default is each.empty else f"={_shown(each.default)}"))
    return facts


def _members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("windsim")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base)) if name[0] != "_"}
    hidden = INTERNAL.get(cls.__name__, "").split()
    return sorted(name for name in names if not any(fnmatch.fnmatch(name, pattern) for pattern in hidden))


def _class(label, cls, built=None):
    if built is None:
        built = issubclass(cls, Model | tuple) or cls.__name__ in BUILT.split()
    found = {f"python {label}()": parameters(cls)} if built and cls.__name__ != "Lanes" else {}
    fields = []
    for name in _members(cls):
        member = inspect.getattr_static(cls, name, None)
        if inspect.isroutine(member) and not isinstance(member, cached_property) and callable(getattr(cls, name)):
            if name not in vars(Model) or cls is Model:
                found[f"python {label}.{name}()"] = parameters(getattr(cls, name))
        else:
            fields.append(f".{name}")
    if inspect.isfunction(call := vars(cls).get("__call__")):
        found[f"python {label}.__call__()"] = parameters(call)
    given = {"." + re.sub(r"^\d+:|=.*", "", fact) for fact in found.get(f"python {label}()", ())}
    further = [
        field for field in fields if field not in given or not (dataclasses.is_dataclass(cls) or tuple in cls.__mro__)
    ]
    return ({f"python {label}": further} if further else {}) | found


def python():
    """Each name under the first module that exports it."""
    found, seen = _class("every model", Model, built=False), set()
    for module in map(importlib.import_module, MODULES):
        found[f"python {module.__name__}"] = [f".{name}" for name in module.__all__]
        for name in module.__all__:
            item, label = getattr(module, name), f"{module.__name__}.{name}"
            if id(item) in seen:
                continue
            seen.add(id(item))
            if isinstance(item, Mapping | tuple):
                found[f"python {label}"] = [repr(key) for key in item]
            elif inspect.isclass(item):
                found |= _class(label, item)
            elif callable(item) and item.__module__.startswith("windsim"):
                found[f"python {label}()"] = parameters(item)
    for label, path in RETURNED.items():
        home, _, name = path.rpartition(".")
        found |= _class(label, getattr(importlib.import_module(home), name), built=False)
    return found


def commands(group=None, words=()):
    """The words and the parameters of each command."""
    from windsim.cli.app import app

    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield " ".join((*words, name)), command.params


def flags():
    def fact(flag):
        names = "/".join([*flag.opts, *flag.secondary_opts])
        many = "..." * (flag.multiple or flag.nargs == -1)
        default = "" if flag.default is None else f"={flag.default}"
        return (names if names[0] == "-" else names.upper()) + many + (" required" if flag.required else default)

    return {f"command {name}": list(map(fact, given)) for name, given in commands()}


def _types_in(annotation):
    return [annotation, *(inner for part in typing.get_args(annotation) for inner in _types_in(part))]


def scenario(schema, table=""):
    """Tables that take a model's parameters take those of its constructor too."""
    found = {f"scenario [{table}]": []}
    for name, field in schema.model_fields.items():
        types = _types_in(field.annotation)
        choices = [
            f"{name}:{choice}"
            for each in types
            if typing.get_origin(each) is typing.Literal
            for choice in typing.get_args(each)
        ]
        inner = next((each for each in types if inspect.isclass(each) and issubclass(each, pydantic.BaseModel)), None)
        if inner:
            found |= scenario(inner, f"{table}.{name}".lstrip(".") + ".*" * (typing.get_origin(types[0]) is dict))
        else:
            own = (
                f"{name} required"
                if field.is_required()
                else f"{name}={_shown(field.get_default(call_default_factory=True))}"
            )
            found[f"scenario [{table}]"] += [own, *choices]
    return found


def files():
    """The fields of each type in a model file with their units, and the variables of an output."""
    from windsim.io import models, outputs

    found = {"model file": [f"format_version:{models.FORMAT_VERSION}", *(f"kind:{kind}" for kind in models.KINDS)]}
    for name, cls in models._types().items():
        units = {field: spec.unit for field, spec in specs(cls).items()}
        found[f"model file {name}"] = [
            f"{field.name} [{units.get(field.name, '')}]".removesuffix(" []") for field in dataclasses.fields(cls)
        ]
    return found | {"output": [f"{name} [{known['units']}]" for name, known in outputs.ATTRIBUTES.items()]}


def json_keys(value, path=""):
    """For each object within ``value``, by its path, its keys."""
    found = {}
    if isinstance(value, Mapping):
        anonymous = path.rpartition(".")[2] in _USERS_NAMES or (path.endswith(("metrics", "without_battery")))
        if path.rpartition(".")[2] not in _USERS_NAMES:
            found[path] = dict.fromkeys(map(str, value))
        parts = (
            []
            if path == ".parameters"
            else [(item, f"{path}.{'*' if anonymous else key}") for key, item in value.items()]
        )
    else:
        parts = [(item, f"{path}[]") for item in value] if isinstance(value, list | tuple) else []
    for item, inner in parts:
        for where, keys in json_keys(item, inner).items():
            found[where] = found.get(where, {}) | keys
    return found


def read_listing():
    """The opening comment, and the facts under each heading."""
    comment, _, body = LISTING.read_text(encoding="utf-8").partition("\n\n")
    blocks = re.findall(r"^(\S.*)\n((?:    .*\n)*)", body, re.MULTILINE)
    return comment, {
        heading: [fact for fact in re.split(r"; |;?\n\s*", text.strip()) if fact] for heading, text in blocks
    }


def _write_listing(comment, surface):
    order, blocks = ["command", "scenario", "json", "output", "model", "python"], []
    for heading in sorted(surface, key=lambda heading: (order.index(heading.split()[0]), heading)):
        joined = "; ".join(fact.replace(" ", "\0") for fact in surface[heading])
        lines = textwrap.wrap(joined, _WIDTH - 4, break_long_words=False, break_on_hyphens=False)
        blocks.append(heading + "\n" + "".join(f"    {line}\n".replace("\0", " ") for line in lines))
    LISTING.write_text(comment + "\n\n" + "".join(blocks), encoding="utf-8")


def differences(stored, now):
    """What breaks a user's script, and what is merely new."""
    broken = [f"{heading}: gone" for heading in stored if heading not in now]
    added = [f"{heading}: new" for heading in now if heading not in stored]
    for heading in stored.keys() & now.keys():
        broken += [f"{heading}: {fact} is gone or changed" for fact in stored[heading] if fact not in now[heading]]
        for fact in (fact for fact in now[heading] if fact not in stored[heading]):
            asks = heading.endswith("()") or fact.endswith(" required")
            (broken if asks and _REQUIRED.fullmatch(fact) else added).append(f"{heading}: {fact} is new")
    return sorted(broken), sorted(added)


def _as_promised(facts, stored):
    """The listing may promise a keyword as ``NAME=``, without its default. Any default then keeps that promise."""
    promised = []
    for fact in facts:
        optional = re.fullmatch(r"(\d+:)?(\w+=).*", fact)
        if optional and optional[2] in stored:
            promised += [fact, optional[2]] if optional[1] else [optional[2]]
        else:
            promised.append(fact)
    return promised


def check(now, *beginnings):
    """Hold ``now`` to the stored headings that have these beginnings."""
    comment, stored = read_listing()
    now = {heading: _as_promised(facts, stored.get(heading, ())) for heading, facts in now.items()}
    own = {heading: facts for heading, facts in stored.items() if f"{heading} ".startswith(beginnings)}
    broken, added = differences(own, now)
    assert not broken, "these would break users' scripts; restore them:\n" + "\n".join(broken)
    if added and os.environ.get(RECORD):
        _write_listing(comment, stored | {key: list(dict.fromkeys(stored.get(key, []) + now[key])) for key in now})
    else:
        assert not added, f"make these private, or promise them by running this test with {RECORD}=1:\n" + "\n".join(
            added
        )


def check_json(name, result):
    """For a test that has a command's result at hand. ``name`` is the command, and what sets this result apart."""
    check({f"json {name}: {path or '.'}": list(keys) for path, keys in json_keys(result).items()}, f"json {name}: ")
