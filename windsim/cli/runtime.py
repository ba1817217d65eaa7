"""JAX settings that suit a command, and that importing the library must not make."""

import logging
import os
import warnings
from pathlib import Path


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


def configure_jax() -> None:
    """Turn on the persistent compilation cache, unless the user has set one up for JAX."""
    import jax

    if not jax.config.jax_compilation_cache_dir and (folder := cache_folder()):  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    # A cache entry that cannot be read or written costs a compilation and nothing else.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    logging.getLogger("jax._src.xla_bridge").setLevel(logging.ERROR)
