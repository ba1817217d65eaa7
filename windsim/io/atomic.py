"""Outputs are written beside their target and renamed, so a failed run leaves an earlier file whole."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from windsim.errors import InputError

PathLike = str | os.PathLike[str]


def check_target(target: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before any work, a target that cannot be written or that is one of ``inputs``."""
    path = Path(target).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file; name a file to write")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it first")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: no permission for the folder {path.parent}; choose another")
    if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input and would be overwritten; choose another output name")
    return path


def _files(sources: Iterable[object]) -> Iterator[Path]:
    for source in sources:
        if isinstance(source, list | tuple):
            yield from _files(source)
        elif isinstance(source, str | os.PathLike):
            path = Path(source).expanduser()
            yield from path.glob("*.csv") if path.is_dir() else [path]


def check_targets(targets: Mapping[str, PathLike | None], sources: Iterable[object] = ()) -> None:
    """:func:`check_target` for the output of each flag, which must differ. ``sources`` may hold any kind of input."""
    inputs = list(_files(sources))
    flags: dict[Path, str] = {}
    for flag, target in targets.items():
        if target is not None and (other := flags.setdefault(check_target(target, inputs).resolve(), flag)) != flag:
            raise InputError(f"{other} and {flag} both name {target}; choose two names")


@contextmanager
def replacing(target: PathLike) -> Iterator[Path]:
    """Yield a scratch path that becomes ``target`` on success and is removed on any failure."""
    path = check_target(target).resolve()
    scratch = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "free some space or choose another folder" if full else "choose another place"
        raise InputError(f"cannot write {target}: {error.strerror or error}; {remedy}") from error
    finally:
        scratch.unlink(missing_ok=True)
