"""Simulate, analyse and fit the turbulent fluctuations of wind and solar power.

Names load on first use, so importing the package is instant and changes no JAX setting.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Battery": "windsim.grid",
    "Downscaling": "windsim.api.downscale",
    "Farm": "windsim.farm",
    "Feedback": "windsim.grid",
    "Grid": "windsim.grid",
    "InputError": "windsim.errors",
    "Layout": "windsim.farm",
    "Simulation": "windsim.api.simulate",
    "Solar": "windsim.solar",
    "Turbine": "windsim.turbine",
    "Wind": "windsim.wind",
    "analyze": "windsim.api.analyze",
    "compare": "windsim.api.compare",
    "downscale": "windsim.api.downscale",
    "fit_cascade": "windsim.api.fit_cascade",
    "fit_farm": "windsim.api.fit_farm",
    "fit_feedback": "windsim.api.fit_feedback",
    "fit_solar": "windsim.api.fit_solar",
    "fit_turbine": "windsim.api.fit_turbine",
    "fit_wind": "windsim.api.fit_wind",
    "load_model": "windsim.io.models",
    "mrw": "windsim.wind",
    "read": "windsim.io.read",
    "read_layout": "windsim.io.layouts",
    "read_turbine": "windsim.io.curves",
    "risk": "windsim.api.risk",
    "save_model": "windsim.io.models",
    "scenario_template": "windsim.api.templates",
    "simulate": "windsim.api.simulate",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'windsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
