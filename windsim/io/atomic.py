"""Outputs are written beside their target and renamed, so a failed run leaves an earlier file whole."""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from windsim.errors import InputError, flag
from windsim.ledger import enter_output

PathLike = str | os.PathLike[str]

_FULL = "free some space or choose another folder"
_REMEDIES = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: _FULL,
    errno.EFBIG: "raise the limit on the size of files, or write less",
    errno.ENAMETOOLONG: "shorten the name",
}

_NO_WEB_PAGES = tuple(
    f".{ending}"
    for ending in "pdf doc docx odt pptx xlsx png jpg jpeg svg md tex csv json parquet nc gz".split()  # noqa: SIM905
)

_unfinished: set[Path] = set()


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:50]}.{os.urandom(4).hex()}.part")


def _failure(target: PathLike, error: OSError) -> InputError:
    """Arrow and HDF5 put the scratch name and their own workings into ``strerror``."""
    cause = os.strerror(error.errno) if error.errno else error
    return InputError(f"cannot write {target}: {cause}; {_REMEDIES.get(error.errno or 0, 'choose another place')}")


def _remove(scratch: Path) -> None:
    with suppress(OSError):
        scratch.unlink()
    _unfinished.discard(scratch)


def discard_scratch() -> None:
    """Remove every unfinished output, for a process that is about to end without unwinding."""
    for scratch in list(_unfinished):
        _remove(scratch)


def _try_folder(path: Path) -> None:
    """Only writing shows whether a folder takes a file: permissions say nothing of a full disk, or to root."""
    _unfinished.add(scratch := _scratch_beside(path.resolve()))
    try:
        scratch.write_bytes(b"\0")
    except (PermissionError, FileNotFoundError):
        raise InputError(
            f"cannot write {path}: the folder {scratch.parent} takes no new files; choose another"
        ) from None
    finally:
        _remove(scratch)


def check_target(target: PathLike) -> Path:
    """Refuse, before any work, a target that cannot be written or that the run reads."""
    try:
        return _checked(Path(target).expanduser())
    except OSError as error:
        raise _failure(target, error) from None


def _checked(path: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file; name a file to write")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it first")
    enter_output(path)
    _try_folder(path)
    return path


def check_web_page(target: PathLike) -> None:
    """Refuse a name that promises another format."""
    path = Path(target)
    if path.suffix.lower() in _NO_WEB_PAGES:
        remedy = ", and print it to PDF from a browser" if path.suffix.lower() == ".pdf" else ""
        raise InputError(f"a report is a web page, and no {path.suffix} file; name it {path.stem}.html{remedy}")


def _check_report(path: Path) -> None:
    """``--report a.csv b.csv`` is a forgotten name, and must not cost the first file."""
    if path.suffix.lower() not in (".html", ".htm") and path.exists():
        raise InputError(f"{flag.report} would replace {path} with a web page; give it a name that ends in .html")
    check_web_page(path)


def check_targets(targets: Mapping[str, PathLike | None]) -> None:
    """:func:`check_target` for the output of each flag, which must differ."""
    flags: dict[Path, str] = {}
    for option, target in targets.items():
        if target is None:
            continue
        path = check_target(target)
        if option == flag.report:
            _check_report(path)
        if (other := flags.setdefault(path.resolve(), option)) != option:
            raise InputError(f"{other} and {option} both name {target}; choose two names")


@contextmanager
def replacing(target: PathLike) -> Iterator[Path]:
    """Yield a scratch path that becomes ``target`` on success and is removed on any failure."""
    path = check_target(target).resolve()
    _unfinished.add(scratch := _scratch_beside(path))
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        raise _failure(target, error) from error
    finally:
        _remove(scratch)


def reserve(path: Path, size: int) -> None:
    """Claim the first ``size`` bytes of a file on its disk, or raise ``OSError``, where the system can do that."""
    if hasattr(os, "posix_fallocate"):
        with path.open("ab") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                if error.errno in _REMEDIES:
                    raise
