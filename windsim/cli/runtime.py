"""JAX settings that suit a command, and that importing the library must not make."""

import glob
import logging
import os
import re
import stat
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from windsim.errors import log

_UNREADABLE = "Error reading persistent compilation cache entry"


def _is_private(folder: Path) -> bool:
    """Whether no other user can change what it holds. Loading compiled code runs it, so a note says if one can."""
    if not hasattr(os, "geteuid"):
        return True
    resolved = folder.resolve()
    for each in (resolved, *resolved.parents):
        status = each.stat()
        # In a sticky folder, such as /tmp, others can add entries but cannot replace this one.
        keeps_entries = each != resolved and status.st_mode & stat.S_ISVTX
        is_open = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not keeps_entries
        if is_open or status.st_uid not in (0, os.geteuid()):
            log.warning(f"the cache {folder} is not used, because another user can write to {each}; choose another")
            return False
    return True


def _own_folder(folder: Path) -> Path | None:
    """It is made if need be. None if it cannot be written, or if others can write to it."""
    try:
        for missing in reversed([each for each in (folder, *folder.parents) if not each.exists()]):
            missing.mkdir(mode=0o700, exist_ok=True)
        if folder.is_dir() and _is_private(folder) and os.access(folder, os.W_OK):
            return folder.resolve()
    except OSError:
        pass
    return None


def cache_folder() -> Path | None:
    """Where compiled kernels are kept between runs, or None if caching is off or the folder does not suit."""
    chosen = os.environ.get("WINDSIM_CACHE")
    if chosen is not None:
        return _own_folder(Path(chosen)) if chosen else None
    try:
        return _own_folder(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "windsim"))
    except RuntimeError:  # the user has no home
        return None


def _heal(folder: Path) -> None:
    """JAX never replaces an entry that it cannot read, so remove those that it warns of, and it writes them anew."""
    show = warnings.showwarning

    def remove_or_show(message: Warning | str, *details: Any) -> None:
        if not (found := re.match(rf"{_UNREADABLE} for '([^']+)'", str(message))):
            return show(message, *details)
        for entry in folder.glob(f"{glob.escape(found[1])}-*"):
            with suppress(OSError):
                entry.unlink()
        return None

    warnings.showwarning = remove_or_show  # type: ignore[assignment]
    warnings.filterwarnings("always", _UNREADABLE)


def configure_jax() -> None:
    """Start a GPU only for large work, and keep compiled kernels unless the user has set up a cache for JAX."""
    import jax

    from windsim import devices
    from windsim.cli.kernel_store import KernelStore, build_name
    from windsim.kernels import Kernel

    devices.defer_gpu()
    # A cache entry that cannot be read or written costs a compilation and nothing else.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if of_jax := jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        if os.path.isdir(of_jax) and not _is_private(Path(of_jax)):
            jax.config.update("jax_compilation_cache_dir", None)
    elif folder := cache_folder():
        jax.config.update("jax_compilation_cache_dir", str(folder))
        _heal(folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        if kernels := _own_folder(folder / f"kernels-{build_name()}"):
            Kernel.store = KernelStore(kernels)
    logging.getLogger("jax._src.xla_bridge").setLevel(logging.ERROR)
