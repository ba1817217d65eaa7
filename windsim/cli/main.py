"""The ``windsim`` command as a process: its messages, its output and its exit status."""

import gc
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

from windsim.cli import signals
from windsim.errors import InputError, log

_OUT_OF_MEMORY = (
    "out of memory",
    "resource_exhausted",
    "bad_alloc",
    "cannot allocate memory",
    "can't start new thread",
    "failed to map segment",
)
"""What XLA, Arrow, threads and the loader of libraries say instead of raising ``MemoryError``."""


def _printable(message: object) -> str:
    """Messages quote names from users' files, whose control codes must not reach the terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in str(message))


def _abandon(stream: TextIO) -> None:
    """Python flushes its streams at exit, and would report a broken one again."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _tell(kind: str, message: str) -> None:
    try:
        if sys.stderr:
            print(f"{kind}: {_printable(message)}", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._told:  # a sweep reads its files for each value
            self._told.add(message)
            _tell("note", message)


@contextmanager
def _noting() -> Iterator[None]:
    handler, level, propagate = _Notes(), log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


@contextmanager
def _whole_stdout() -> Iterator[None]:
    """Write to a file or a pipe once, at the end: ``| head`` then breaks nothing, and a failure has one place."""
    stdout = sys.stdout
    if not hasattr(stdout, "buffer") or stdout.isatty():
        yield
        return
    held = io.BytesIO()
    with redirect_stdout(io.TextIOWrapper(held, stdout.encoding, "backslashreplace", write_through=True)):
        yield
        text = held.getvalue()
    try:
        stdout.buffer.write(text)
        stdout.flush()
    except OSError as error:
        _abandon(stdout)
        raise InputError(f"cannot print the result: {error.strerror}; send stdout somewhere else") from None


def _explained(error: Exception) -> str | None:
    """The message for a failure that the user can mend; None for a fault of the program."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError) or any(words in str(error).casefold() for words in _OUT_OF_MEMORY):
        return "out of memory; ask for fewer turbines, members or rows, read fewer columns, or allow more memory"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}; check the path and its permissions"
    return None


def _status(arguments: Sequence[str] | None) -> int:
    from windsim.cli.app import app

    try:
        app(arguments, prog_name="windsim")
    except SystemExit as end:
        return int(end.code or 0)
    return 0


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status, which is 2 after one message about bad input."""
    try:
        with _noting(), _whole_stdout():
            return _status(arguments)
    except Exception as error:
        if signals.received() or (message := _explained(error)) is None:
            raise
    _tell("error", message)
    return 2


def main() -> None:
    """The entry point. Only light modules load before it, so that even an early Ctrl-C ends quietly."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it copes with a read-only home, but says so at length
    gc.set_threshold(100_000)  # loading JAX makes many objects and no garbage
    with signals.ending_cleanly():
        status = run()
    gc.freeze()  # Python would search them all for garbage before it exits
    sys.exit(status)
