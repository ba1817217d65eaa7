"""YAML files as trees of text that know their lines.

No tag is ever turned into an object, so a file can run no code. An ``!include`` is opened only when its value is asked
for, so a plant's wind resource need not be at hand.
"""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import yaml

from windsim.errors import InputError
from windsim.io.atomic import PathLike
from windsim.io.documents import first_bytes, read_text

_ENDINGS = (".yaml", ".yml")
_KNOWN_KEY = re.compile(rb"(?m)^(layouts|wind_farm|performance|assembly|power_curve_file|power_thrust_table|farm) *:")
_NULLS = ("", "~", "null", "Null", "NULL")
_MOST_INCLUDES = 16


def is_yaml(source: Any) -> bool:
    """Whether ``source`` is a path with YAML's ending, or a file that begins like one which windsim reads."""
    is_named_so = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _ENDINGS
    return is_named_so or bool(_KNOWN_KEY.search(first_bytes(source, 1 << 16)))


@dataclass(frozen=True)
class Node:
    """One value: a text, a list or a dict of nodes, or the path of an ``!include``. Messages call it ``key``."""

    value: Any
    path: Path
    line: int
    key: str = "the file"
    includes: int = 0

    @classmethod
    def read(cls, path: PathLike) -> "Node":
        return _load(Path(path).expanduser())._opened("the file", 0)

    def _opened(self, key: str, includes: int) -> "Node":
        node = replace(self, key=key, includes=includes)
        if not isinstance(target := self.value, Path):
            return node
        if includes >= _MOST_INCLUDES:
            node.refuse("includes files that include one another; break the circle")
        if target.suffix.lower() not in _ENDINGS:
            node.refuse(f"includes {target.name!r}; windsim reads it only from a .yaml file, so put its values there")
        if not os.path.isfile(target):
            node.refuse(f"includes {target}, which does not exist; correct the path, which counts from this file")
        return _load(target)._opened(key, includes + 1)

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: {self.key} {problem}")

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, dict)

    @property
    def keys(self) -> list[str]:
        if not self.is_mapping:
            self.refuse("must hold keys with values, as in `name: value`; check its indentation")
        return list(self.value)

    def get(self, *spellings: str) -> "Node | None":
        """The value of the first of these keys that has one."""
        given = (key for key in spellings if key in self.keys and self.value[key].value not in _NULLS)
        return next((self.value[key]._opened(key, self.includes) for key in given), None)

    def need(self, *spellings: str) -> "Node":
        return self.get(*spellings) or self.refuse(f"has no {spellings[0]!r}; add it, or check its indentation")

    def items(self) -> Iterator["Node"]:
        if not self.is_list:
            self.refuse("must be a list, as in [1, 2, 3]")
        return (item._opened(f"entry {count} of {self.key}", self.includes) for count, item in enumerate(self.value, 1))

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.refuse("must be a single value")
        return self.value.strip()

    def number(self, low: float = -math.inf, high: float = math.inf) -> float:
        text = self.text()
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            self.refuse(f"is {text[:40]!r}, which is no number; write one with a decimal point and no unit")
        if not low <= value <= high:
            self.refuse(f"is {value:g}; it must lie between {low:g} and {high:g}")
        return value

    def numbers(self, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
        return np.array([item.number(low, high) for item in self.items()])

    def nested_numbers(self) -> Any:
        """A number, or lists of them to any depth."""
        return [item.nested_numbers() for item in self.items()] if self.is_list else self.number()

    def included(self, key: str) -> Path | None:
        """The file that this key includes, without opening it."""
        target = self.value[key].value if key in self.keys else None
        return target if isinstance(target, Path) else None

    def optional_number(self, *spellings: str, low: float, high: float) -> float | None:
        node = self.get(*spellings)
        return node.number(low, high) if node else None


class _Loader(yaml.SafeLoader):
    """Makes a ``Node`` of every tag. Single values stay text, so that turbines may be named 007 and NO."""

    path: Path

    def node(self, written: Any) -> Node:
        value = written.value
        if written.tag == "!include":
            value = self.path.parent / self.construct_scalar(written).strip().replace("\\", "/")
        elif isinstance(written, yaml.SequenceNode):
            value = self.construct_sequence(written)
        elif isinstance(written, yaml.MappingNode):
            seen = set()
            for key, _ in written.value:
                if str(key.value) in seen and key.value != "<<":
                    Node(None, self.path, key.start_mark.line + 1, repr(key.value)).refuse("is given twice; keep one")
                seen.add(str(key.value))
            self.flatten_mapping(written)
            value = {str(key.value): self.construct_object(item) for key, item in written.value}
        return Node(value, self.path, written.start_mark.line + 1)

    yaml_constructors = {None: node}  # noqa: RUF012


def _load(path: Path) -> Node:
    try:
        loader = _Loader(read_text(path))
        loader.path = path
        root = loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML ({error.problem}); check the brackets, and indent with spaces"
        ) from None
    except (yaml.YAMLError, RecursionError, UnicodeError, OverflowError):
        raise InputError(f"{path} is not YAML that windsim can read; check the path, or write the file again") from None
    if root is None:
        raise InputError(f"{path} holds only comments; write it again")
    return root
