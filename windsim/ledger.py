"""The files that one run reads and writes, so that no output replaces an input, by whatever name either is reached.

A file is entered where it is opened, and an output before the work begins. Whichever comes second is refused.
"""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from windsim.errors import InputError

_Identity = tuple[int, int]
"""A file's device and its number there. Links and other spellings of its path share them."""


@dataclasses.dataclass
class Ledger:
    inputs: set[_Identity] = dataclasses.field(default_factory=set)
    outputs: set[_Identity] = dataclasses.field(default_factory=set)


_current: ContextVar[Ledger | None] = ContextVar("ledger", default=None)
current = _current.get


@contextmanager
def keeping(ledger: Ledger | None = None) -> Iterator[Ledger]:
    """Within, files go into this ``ledger``. Without one, a run inside another shares the outer one's."""
    ledger = ledger or _current.get() or Ledger()
    token = _current.set(ledger)
    try:
        yield ledger
    finally:
        _current.reset(token)


def _enter(path: Path, own: set[_Identity], other: set[_Identity]) -> None:
    with suppress(OSError):  # a file that is not there cannot be lost
        status = path.stat()
        identity = status.st_dev, status.st_ino
        if identity in other:
            raise InputError(f"{path} is also an input and would be overwritten; choose another output name")
        own.add(identity)


def enter_input(path: Path) -> None:
    if ledger := _current.get():
        _enter(path, ledger.inputs, ledger.outputs)


def enter_output(path: Path) -> None:
    if ledger := _current.get():
        _enter(path, ledger.outputs, ledger.inputs)
