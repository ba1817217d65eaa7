"""Outputs are written beside their target and renamed, so a failed run leaves an earlier file whole."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator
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
