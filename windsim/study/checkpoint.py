"""A study's finished batches on disk: for each stage, how many are done and their merged tally."""

import hashlib
import time
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from windsim import __version__
from windsim.errors import InputError, log
from windsim.io.atomic import replacing
from windsim.study.tally import Tally

_FORMAT = 1
_WORK_OVER_SAVING = 10
"""A save is skipped until this many times the cost of the last has passed."""


def _feed(digest: Any, value: Any) -> None:
    if value is None or isinstance(value, bool | int | float | str | bytes | range | np.generic):
        digest.update(f"{value!r};".encode())
    elif hasattr(value, "__array__") and np.asarray(value).dtype != object:
        array = np.asarray(value)
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    elif isinstance(value, Mapping | list | tuple | set | frozenset | np.ndarray):
        items = value.items() if isinstance(value, Mapping) else value
        digest.update(f"{type(value).__name__}{len(value)}".encode())
        for item in sorted(items) if isinstance(value, set | frozenset) else items:
            _feed(digest, item)
    else:
        named = hasattr(value, "__qualname__")
        _feed(digest, value.__qualname__ if named else (type(value).__name__, value.__reduce_ex__(4)[1:3]))


def fingerprint(*things: Any) -> str:
    """Of the contents of models, arrays and other objects, and of windsim's version. File names play no part."""
    digest = hashlib.sha256()
    _feed(digest, (_FORMAT, __version__, things))
    return digest.hexdigest()


class Checkpoint:
    """Without a ``path`` it only holds the tallies. A file with another ``identity`` is refused and left as it is."""

    def __init__(self, path: Path | None, identity: str) -> None:
        self.path, self._identity, self._next_save, self._unsaved = path, identity, 0.0, False
        self._stages: dict[str, tuple[int, Tally]] = {}
        if path is not None and path.exists():
            self._load(path)

    def _load(self, path: Path) -> None:
        remedy = "name another file with --checkpoint, or delete this one to start afresh"
        try:
            with np.load(path, allow_pickle=False) as file:
                if str(file["identity"]) != self._identity:
                    raise InputError(f"{path} is the checkpoint of another scenario, seed or version; {remedy}")
                for stage, done in zip(file["stages"].tolist(), file["done"].tolist(), strict=True):
                    names = [name for name in file.files if name.startswith(f"{stage}|")]
                    self._stages[stage] = done, {name.partition("|")[2]: file[name] for name in names}
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path} is damaged or no windsim checkpoint; {remedy}") from None

    @property
    def batches(self) -> int:
        """How many are done in all stages."""
        return sum(done for done, _ in self._stages.values())

    def stage(self, name: str) -> tuple[int, Tally]:
        """The number of batches done, and their tally."""
        return self._stages.get(name, (0, {}))

    def update(self, name: str, done: int, tally: Tally) -> None:
        """Take a stage's progress, and save it if that is due. ``tally`` must not change afterwards."""
        self._stages[name], self._unsaved = (done, tally), True
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        """A full disk must not end a study that can do without it."""
        if self.path is None or not self._unsaved:
            return
        try:
            self._write(self.path)
        except InputError as error:
            log.warning(f"going on without a checkpoint: {error}")
            self.path = None

    def _write(self, path: Path) -> None:
        start = time.monotonic()
        arrays = {
            f"{stage}|{name}": array for stage, (_, tally) in self._stages.items() for name, array in tally.items()
        }
        arrays |= {"identity": np.array(self._identity), "stages": np.array(list(self._stages))}
        arrays["done"] = np.array([done for done, _ in self._stages.values()])
        with (
            replacing(path) as scratch,
            zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
        ):
            for name, array in arrays.items():
                with file.open(f"{name}.npy", "w") as entry:
                    np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)
        self._next_save, self._unsaved = start + (1 + _WORK_OVER_SAVING) * (time.monotonic() - start), False
