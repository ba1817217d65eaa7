"""YAML files as trees of text that know their lines.

No tag is ever turned into an object, so a file can run no code. An ``!include`` is opened only when its value is asked
for, so a plant's wind resource need not be at hand.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import yaml

from windsim.errors import InputError
from windsim.io.atomic import PathLike
from windsim.io.documents import first_bytes, read_text

_ENDINGS = (".yaml", ".yml")
_KNOWN_KEY = re.compile(
    rb"^(layouts|wind_farm|performance|assembly|power_curve_file|power_thrust_table|farm) *:", re.MULTILINE
)
_NULLS = ("", "~", "null", "Null", "NULL")
_MOST_INCLUDES = 16


def is_yaml(source: Any) -> bool:
    """Whether ``source`` is a path with YAML's ending, or a file that begins like one which windsim reads."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    if path.suffix.lower() in _ENDINGS:
        return True
    return bool(_KNOWN_KEY.search(first_bytes(path, 1 << 16)))


def _compose(path: Path) -> yaml.Node:
    text = read_text(path)
    try:
        node = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML ({error.problem}); check the brackets, and indent with spaces"
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError):
        raise InputError(f"{path} is not YAML that windsim can read; check the path, or write the file again") from None
    if node is None:
        raise InputError(f"{path} holds only comments; write it again")
    return node


class Node:
    """One value. ``key`` is what messages call it."""

    def __init__(self, node: yaml.Node, path: Path, key: str = "the file", depth: int = 0) -> None:
        self._node, self.path, self.key, self._depth = node, path, key, depth
        while self._node.tag == "!include":
            self._include()

    @classmethod
    def read(cls, path: PathLike) -> "Node":
        file = Path(path).expanduser()
        return cls(_compose(file), file)

    def _include(self) -> None:
        target = self.path.parent / self.text().replace("\\", "/")
        if self._depth >= _MOST_INCLUDES:
            self.refuse("includes files that include one another; break the circle")
        if target.suffix.lower() not in _ENDINGS:
            self.refuse(f"includes {target.name!r}; windsim reads it only from a .yaml file, so put its values there")
        if not os.path.isfile(target):
            self.refuse(f"includes {target}, which does not exist; correct the path, which counts from this file")
        self._node, self.path, self._depth = _compose(target), target, self._depth + 1

    @property
    def place(self) -> str:
        return f"{self.path}, line {self._node.start_mark.line + 1}"

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: {self.key} {problem}")

    @property
    def is_list(self) -> bool:
        return isinstance(self._node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self._node, yaml.MappingNode)

    def _entries(self) -> dict[str, yaml.Node]:
        """A mapping's own keys, then those that it merges in with ``<<``."""
        entries: dict[str, yaml.Node] = {}
        waiting, seen = [self._node], set()
        while waiting:
            if id(node := waiting.pop(0)) in seen:
                continue
            seen.add(id(node))
            if not isinstance(node, yaml.MappingNode):
                self.refuse("must hold keys with values, as in `name: value`; check its indentation")
            own: dict[str, yaml.Node] = {}
            for key, value in (pair for pair in node.value if isinstance(pair[0], yaml.ScalarNode)):
                if key.value == "<<":
                    waiting[:0] = value.value if isinstance(value, yaml.SequenceNode) else [value]
                elif own.setdefault(key.value, value) is not value:
                    Node(key, self.path, repr(key.value)).refuse("is given twice; keep one")
            entries = entries | {key: value for key, value in own.items() if key not in entries}
        return entries

    @property
    def keys(self) -> list[str]:
        return list(self._entries())

    def get(self, *spellings: str) -> "Node | None":
        """The value of the first of these keys that has one."""
        entries = self._entries()
        for key in spellings:
            node = entries.get(key)
            if node is not None and not (isinstance(node, yaml.ScalarNode) and node.value in _NULLS):
                return Node(node, self.path, key, self._depth)
        return None

    def need(self, *spellings: str) -> "Node":
        return self.get(*spellings) or self.refuse(f"has no {spellings[0]!r}; add it, or check its indentation")

    def items(self) -> Iterator["Node"]:
        if not self.is_list:
            self.refuse("must be a list, as in [1, 2, 3]")
        return (
            Node(node, self.path, f"entry {number} of {self.key}", self._depth)
            for number, node in enumerate(self._node.value, 1)
        )

    def text(self) -> str:
        if not isinstance(self._node, yaml.ScalarNode):
            self.refuse("must be a single value")
        return str(self._node.value).strip()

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
        node = self._entries().get(key)
        return self.path.parent / str(node.value).strip() if node is not None and node.tag == "!include" else None

    def optional_number(self, *spellings: str, low: float, high: float) -> float | None:
        node = self.get(*spellings)
        return node.number(low, high) if node else None
