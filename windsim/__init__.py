"""Simulate, analyse and fit the turbulent fluctuations of wind power.

Names load on first use, so importing the package is instant and changes no JAX setting.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "windsim.errors",
    "analyze": "windsim.api.analyze",
    "compare": "windsim.api.compare",
    "read": "windsim.io.read",
    "simulate": "windsim.api.simulate",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'windsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
