"""Simulate, analyse and fit the turbulent fluctuations of wind and solar power.

Names load on first use, so importing the package is instant and changes no JAX setting. docs/python.md says which
names are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0.dev0"

_PACKAGES = ("cascade", "farm", "fit", "forecast", "grid", "noise", "report", "solar", "stats", "turbine", "wind")
_HOMES = {
    "api.analyze": ["Analysis", "analyze"],
    "api.compare": ["Comparison", "compare"],
    "api.downscale": ["Downscaling", "downscale"],
    "api.ensemble": ["ensemble"],
    "api.export": ["export"],
    "api.fit_cascade": ["fit_cascade"],
    "api.fit_farm": ["fit_farm"],
    "api.fit_feedback": ["fit_feedback"],
    "api.fit_forecast": ["fit_forecast"],
    "api.fit_power": ["fit_power"],
    "api.fit_solar": ["fit_solar"],
    "api.fit_turbine": ["fit_turbine"],
    "api.fit_wind": ["fit_wind"],
    "api.fitted": ["Fitted"],
    "api.risk": ["Risk", "risk"],
    "api.simulate": ["Simulation", "simulate"],
    "api.templates": ["scenario_template"],
    "cascade": ["Cascade"],
    "engine.stage": ["Stage"],
    "errors": ["InputError"],
    "farm": ["Farm", "Layout"],
    "forecast": ["Forecast"],
    "grid": ["Battery", "Feedback", "Grid"],
    "io.curves": ["read_turbine"],
    "io.layouts": ["read_layout"],
    "io.models": ["ModelFile", "load_model", "save_model"],
    "io.read": ["Record", "read"],
    "parameters": ["parameter", "static"],
    "plant.generators": ["Generator", "Plant", "PowerSites", "SolarPark", "WindFarm"],
    "power": ["Power"],
    "solar": ["Solar"],
    "turbine": ["Turbine"],
    "wind": ["Wind"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if TYPE_CHECKING:
    from windsim import cascade, farm, fit, forecast, grid, noise, report, solar, stats, turbine, wind
    from windsim.api.analyze import Analysis, analyze
    from windsim.api.compare import Comparison, compare
    from windsim.api.downscale import Downscaling, downscale
    from windsim.api.ensemble import ensemble
    from windsim.api.export import export
    from windsim.api.fit_cascade import fit_cascade
    from windsim.api.fit_farm import fit_farm
    from windsim.api.fit_feedback import fit_feedback
    from windsim.api.fit_forecast import fit_forecast
    from windsim.api.fit_power import fit_power
    from windsim.api.fit_solar import fit_solar
    from windsim.api.fit_turbine import fit_turbine
    from windsim.api.fit_wind import fit_wind
    from windsim.api.fitted import Fitted
    from windsim.api.risk import Risk, risk
    from windsim.api.simulate import Simulation, simulate
    from windsim.api.templates import scenario_template
    from windsim.cascade import Cascade
    from windsim.engine.stage import Stage
    from windsim.errors import InputError
    from windsim.farm import Farm, Layout
    from windsim.forecast import Forecast
    from windsim.grid import Battery, Feedback, Grid
    from windsim.io.curves import read_turbine
    from windsim.io.layouts import read_layout
    from windsim.io.models import ModelFile, load_model, save_model
    from windsim.io.read import Record, read
    from windsim.parameters import parameter, static
    from windsim.plant.generators import Generator, Plant, PowerSites, SolarPark, WindFarm
    from windsim.power import Power
    from windsim.solar import Solar
    from windsim.turbine import Turbine
    from windsim.wind import Wind
else:  # hidden from type checkers, which would take any misspelt name for one of these

    def __getattr__(name):
        if name in _PACKAGES:
            return import_module(f"windsim.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"windsim.{home}"), name)
        raise AttributeError(f"module 'windsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
