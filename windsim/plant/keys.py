"""Which keys each kind of generator takes. A key that changes no generator is refused."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from windsim.errors import BadValue, flag, log
from windsim.scenario.sections import TableSection

TABLES = ("models", "farm", "turbine", "turbine_types", "wind", "wakes", "air", "profile", "solar", "measured")
_SWITCHES = ("gaussian", "direction", "tails", "step")

READING = tuple(f"measured.{key}" for key in TableSection.model_fields)
BESIDE_THE_SPEED = tuple(f"measured.{kind}_column" for kind in ("direction", "temperature", "pressure"))
OF_MEASURED_POWER = ("measured.power_file", "measured.power_column", "measured.forecast_column")

_OF_ALL = (*READING, "farm.location", "step")
_TAKEN = {
    "wind": (
        *("farm", "turbine", "turbine_types", "wind", "wakes", "air", "profile", "gaussian", "direction", "tails"),
        *("models.wind", "models.turbine", "models.farm", "models.cascade"),
        *("measured.file", "measured.column", "measured.std_column", *BESIDE_THE_SPEED),
        *("measured.reference", "measured.reference_column"),
    ),
    "solar": ("solar", "models.solar"),
    "power": ("models.power", *OF_MEASURED_POWER, "measured.capacity", "measured.scale"),
    "own": (),
}
_BORROWED = {
    "solar": ("measured.file", "measured.column", "farm.layout"),
    "power": ("farm.layout", "solar.latitude", "solar.longitude"),
}
"""Keys of another kind. A generator takes them from its own table or in the short form, but does not inherit them."""

_RIVALS = (
    ("farm.turbines", "farm.layout", "farm.region"),
    ("solar.blocks", "solar.layout"),
    ("farm.location", "solar.latitude", "solar.longitude"),
    ("models",),
)
"""A generator that has one of these keys inherits none of the others."""

OVERRULED = "holds for no generator, as each has its own or is of another kind; write it in a generator's table"
_KINDS = {"wind": "wind turbines", "solar": "a solar park", "power": "measured or fitted power"}


def by_key(content: Mapping[str, Any]) -> dict[str, Any]:
    """The values of a scenario that concern generators, under keys such as ``farm.turbines``."""
    values = {key: content[key] for key in _SWITCHES if key in content}
    for table in TABLES[1:]:
        if content.get(table) == {}:
            values[table] = {}
        values |= {f"{table}.{key}": value for key, value in (content.get(table) or {}).items()}
    return {key: value for key, value in values.items() if value is not None}


def is_among(key: str, listed: Iterable[str]) -> bool:
    """Whether the key or its table is listed."""
    return any(key == each or key.startswith(f"{each}.") for each in listed)


def inherited(shared: Mapping[str, Any], kind: str, own: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the ``shared`` values that hold for a generator of this kind, which has its ``own``."""
    overruled = [*own, *(rival for group in _RIVALS for rival in group if any(is_among(key, group) for key in own))]
    suited = (*_TAKEN[kind], *_OF_ALL)
    return {key: value for key, value in shared.items() if is_among(key, suited) and not is_among(key, overruled)}


def _owner(key: str) -> str:
    return next(kind for kind, taken in _TAKEN.items() if is_among(key, taken))


def _lacking(key: str, is_short_form: bool) -> str:
    kind = _owner(key)
    remedy = "leave it out"
    if is_short_form and kind == "wind":
        remedy = f"add {flag.turbines}, or leave it out"
    elif is_short_form and kind == "power":
        remedy = f"name it with {flag.power}, or leave it out"
    return f"is for {_KINDS[kind]}, and this plant has none; {remedy}"


def refuse(key: str, value: Any, reason: str) -> None:
    """For a key that would change nothing. What is switched off is off already, and an empty table says nothing."""
    if key == "tails":
        log.warning(
            f"{flag.tails} and {flag('tails', False)} act on simulated wind and turbines, and change nothing in this "
            "plant"
        )
    elif key.startswith("models."):
        raise BadValue("models", f"has a model of the kind {key.partition('.')[2]!r}, which {reason}")
    elif value is not False and key not in TABLES:
        raise BadValue(key, reason)


def is_taken(key: str, kind: str) -> bool:
    return key == "measured" or is_among(key, (*_TAKEN[kind], *_BORROWED.get(kind, ()), *_OF_ALL))


def check_own(own: Mapping[str, Any], kind: str) -> None:
    """Refuse the keys of another kind in a generator's table."""
    for key, value in own.items():
        if key == "models.feedback":
            raise BadValue("models", "has a feedback, which acts on the whole plant; give it outside the generators")
        if not is_taken(key, kind):
            refuse(key, value, f"is for {_KINDS[_owner(key)]}, and this generator's kind is {kind!r}; leave it out")


def check_shared(shared: Mapping[str, Any], kinds: Collection[str], *, is_short_form: bool) -> None:
    """Refuse the keys for kinds of generator that a plant does not have, before they cause any other error."""
    for key, value in shared.items():
        if key not in ("models.feedback", "tails") and not any(is_taken(key, kind) for kind in (*kinds, "own")):
            refuse(key, value, _lacking(key, is_short_form))


def reaching(shared: Mapping[str, Any], kind: str, own: Mapping[str, Any] | None) -> list[str]:
    """The ``shared`` keys that a generator takes. In the short form it has no ``own``."""
    if own is None:
        return [key for key in shared if is_taken(key, kind)]
    return list(inherited(shared, kind, own))


def reason_among(key: str, reasons: Mapping[str, str]) -> str | None:
    """The one for the key or for its table."""
    return next((reason for listed, reason in reasons.items() if is_among(key, [listed])), None)
