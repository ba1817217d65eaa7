"""A study's finished batches on disk: for each job, how many are done and their merged tally."""

import dataclasses
import hashlib
import inspect
import json
import time
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from windsim.errors import InputError, flag, log
from windsim.io.atomic import replacing
from windsim.parameters import Extensible
from windsim.study.tally import Tally

FORMAT = 5
"""Raise it when the same scenario, models and seed give other tallies. Earlier files are then only read."""

_WORK_OVER_SAVING = 10
"""A save is skipped until this many times the cost of the last has passed."""


def remedy() -> str:
    return f"name another file with {flag.checkpoint}, or delete this one to start afresh"


def _code(item: Any) -> Any:
    """What a user's function does, without its name or its place in a file."""
    item = item.fget if isinstance(item, property) else inspect.unwrap(item)
    item = getattr(item, "__code__", item)
    if inspect.iscode(item):
        return [item.co_code.hex(), item.co_names, [_code(constant) for constant in item.co_consts]]
    return sorted(map(repr, item)) if isinstance(item, frozenset) else repr(item)


def _plain(value: Any) -> Any:
    """For JSON. Unset fields are left out, so that a model may gain an optional one."""
    if hasattr(value, "__array__"):
        array = np.asarray(value, float)
        return [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
    if not dataclasses.is_dataclass(value):
        return _code(value)
    fields = {name: item for name, item in vars(value).items() if item is not None}
    if not isinstance(value, Extensible):
        return fields
    own = [base for base in type(value).__mro__[:-1] if not base.__module__.startswith("windsim.")]
    members = [{name: _code(item) for name, item in vars(base).items() if not name.startswith("__")} for base in own]
    return [fields, members]


def fingerprint(description: Any) -> str:
    """Of plain values, arrays and models. Neither the names of classes nor the release play a part."""
    text = json.dumps([FORMAT, description], default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def case_name(index: int) -> str:
    """The name in a tally of a study's distinct case."""
    return f"case {index}"


def _from_first_format(job: str, tally: Tally) -> tuple[str, Tally]:
    """That format named each case by a hash, and wrote the cases in their order."""
    if not job.startswith(("plant", "Gaussian twin")):
        return job, tally
    hashes = dict.fromkeys(name.partition("/")[0] for name in tally if "/" in name)
    cases = {old: case_name(index) for index, old in enumerate(hashes)}
    renamed = {}
    for name, values in tally.items():
        case, slash, rest = name.partition("/")
        renamed[cases.get(case, case) + slash + rest] = values
    return job.replace("Gaussian twin", "Gaussian plant"), renamed


class Checkpoint:
    """Without a ``path`` it only holds the tallies. A file with another ``identity`` is refused and left as it is.

    A file of an earlier format ``is_earlier``. Its identity cannot be made again, and it is never written.
    """

    def __init__(self, path: Path | None, identity: str) -> None:
        self.path, self._identity, self._next_save, self._unsaved = path, identity, 0.0, False
        self._jobs: dict[str, tuple[int, Tally]] = {}
        self.is_earlier = False
        if path is None or not path.exists():
            return
        written_as, stored = self._load(path)
        if written_as > FORMAT:
            raise InputError(f"{path} is a checkpoint of a later release; upgrade windsim, or {remedy()}")
        self.is_earlier = written_as < FORMAT
        if stored != identity and not self.is_earlier:
            raise InputError(f"{path} is the checkpoint of another scenario, seed or model; {remedy()}")

    def _load(self, path: Path) -> tuple[int, str]:
        """Read the jobs, and return the format and the identity."""
        try:
            with np.load(path, allow_pickle=False) as file:
                written_as = int(file["format"]) if "format" in file.files else 1
                for job, done in zip(file["stages"].tolist(), file["done"].tolist(), strict=True):
                    tally = {name.partition("|")[2]: file[name] for name in file.files if name.startswith(f"{job}|")}
                    if written_as == 1:
                        job, tally = _from_first_format(job, tally)
                    self._jobs[job] = done, tally
                return written_as, str(file["identity"])
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path} is damaged or no windsim checkpoint; {remedy()}") from None

    @property
    def batches(self) -> int:
        """How many are done in all jobs."""
        return sum(done for done, _ in self._jobs.values())

    def job(self, name: str) -> tuple[int, Tally]:
        """The number of batches done, and their tally."""
        return self._jobs.get(name, (0, {}))

    def update(self, name: str, done: int, tally: Tally) -> None:
        """Take a job's progress, and save it if that is due. ``tally`` must not change afterwards."""
        self._jobs[name], self._unsaved = (done, tally), True
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        """A full disk must not end a study that can do without it."""
        if self.path is None or self.is_earlier or not self._unsaved:
            return
        try:
            self._write(self.path)
        except InputError as error:
            log.warning(f"going on without a checkpoint: {error}")
            self.path = None

    def _write(self, path: Path) -> None:
        start = time.monotonic()
        arrays = {f"{job}|{name}": array for job, (_, tally) in self._jobs.items() for name, array in tally.items()}
        arrays |= {
            "format": np.array(FORMAT),
            "identity": np.array(self._identity),
            "stages": np.array(list(self._jobs)),
        }
        arrays["done"] = np.array([done for done, _ in self._jobs.values()])
        with (
            replacing(path) as scratch,
            zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
        ):
            for name, array in arrays.items():
                with file.open(f"{name}.npy", "w") as entry:
                    np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)
        self._next_save, self._unsaved = start + (1 + _WORK_OVER_SAVING) * (time.monotonic() - start), False
