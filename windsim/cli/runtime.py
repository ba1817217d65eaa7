"""JAX settings that suit a command, and that importing the library must not make."""

import glob
import logging
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

_UNREADABLE = "Error reading persistent compilation cache entry"


def cache_folder() -> Path | None:
    """Where compiled kernels are kept between runs, or None if caching is off or the folder cannot be written."""
    chosen = os.environ.get("WINDSIM_CACHE")
    if chosen == "":
        return None
    try:
        folder = Path(chosen) if chosen else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "windsim")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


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
    from windsim.cli.kernel_store import KernelStore
    from windsim.kernels import Kernel

    devices.defer_gpu()
    # A cache entry that cannot be read or written costs a compilation and nothing else.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if not jax.config.jax_compilation_cache_dir and (folder := cache_folder()):  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(folder))
        _heal(folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
        Kernel.store = KernelStore(folder)
    logging.getLogger("jax._src.xla_bridge").setLevel(logging.ERROR)
