"""What a run's output holds, and that output in memory as pandas or xarray."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from windsim.engine.runner import Block
from windsim.engine.timeline import Timeline
from windsim.errors import InputError
from windsim.io.memory import memory_limit

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_GHI = "surface_downwelling_shortwave_flux_in_air"

ATTRIBUTES = {
    "power_kw": {"units": "kW", "long_name": "total active power"},
    "curtailed_kw": {"units": "kW", "long_name": "active power that the limit or the control holds back"},
    "battery_kw": {"units": "kW", "long_name": "active power of the battery, positive in discharge"},
    "battery_charge": {"units": "1", "long_name": "state of charge of the battery"},
    "frequency_hz": {"units": "Hz", "long_name": "frequency of the power system"},
    "wind_speed": {"units": "m s-1", "long_name": "wind speed, mean over turbines", "standard_name": "wind_speed"},
    "wind_direction": {"units": "degree", "long_name": "wind direction", "standard_name": "wind_from_direction"},
    "turbine_power_kw": {"units": "kW", "long_name": "active power of each turbine"},
    "turbine_wind_speed": {"units": "m s-1", "long_name": "wind speed at each turbine", "standard_name": "wind_speed"},
    "wind_power_kw": {"units": "kW", "long_name": "active power of the wind farm"},
    "solar_power_kw": {"units": "kW", "long_name": "active power of the solar plant"},
    "ghi": {"units": "W m-2", "long_name": "global horizontal irradiance, mean over sites", "standard_name": _GHI},
    "clear_sky_index": {"units": "1", "long_name": "clear-sky index, mean over sites"},
    "site_power_kw": {"units": "kW", "long_name": "active power of each solar block"},
    "site_ghi": {"units": "W m-2", "long_name": "global horizontal irradiance at each site", "standard_name": _GHI},
    "site_clear_sky_index": {"units": "1", "long_name": "clear-sky index at each site"},
}
"""CF attributes of each variable."""


def attributes(variable: str) -> dict[str, str]:
    """Of any variable. One that a user's stage adds has a unit if its name says kW."""
    for name, known in ATTRIBUTES.items():
        if variable.startswith(f"{name}_"):
            return known | {"long_name": f"{known['long_name']}, of {variable.removeprefix(f'{name}_')}"}
    own = {"units": "kW"} if variable.endswith("_kw") else {}
    return ATTRIBUTES.get(variable, own | {"long_name": variable})


class Contents(NamedTuple):
    """The shape of an output. ``provenance`` goes into formats that have room for it."""

    timeline: Timeline
    members: int
    variables: tuple[str, ...]
    turbines: tuple[str, ...]
    provenance: Mapping[str, str]
    sites: tuple[str, ...] = ()

    @property
    def units(self) -> dict[str, tuple[str, ...]]:
        """The names along the dimensions ``turbine`` and ``site``. A variable that has one begins with its name."""
        return {kind: names for kind, names in (("turbine", self.turbines), ("site", self.sites)) if names}

    def dimensions(self, variable: str) -> dict[str, int]:
        sizes = {"member": self.members, "time": self.timeline.rows}
        return sizes | {kind: len(names) for kind, names in self.units.items() if variable.startswith(f"{kind}_")}

    @property
    def width(self) -> int:
        """Values in one row."""
        return sum(len(self.units.get(variable.partition("_")[0], [variable])) for variable in self.variables)

    def columns(self, values: Mapping[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
        """The named columns of a table, member after member."""
        for variable in self.variables:
            kind, _, stem = variable.partition("_")
            if names := self.units.get(kind):
                by_unit = np.ascontiguousarray(np.moveaxis(values[variable], -1, 0)).reshape(len(names), -1)
                yield from zip((f"{stem}_{name}" for name in names), by_unit, strict=True)
            else:
                yield variable, values[variable].ravel()


def size_text(size: float) -> str:
    unit, scale = next(
        pair for pair in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)) if size >= pair[1] or pair[0] == "kB"
    )
    return f"{size / scale:,.1f} {unit}"


class Collector:
    """A sink that keeps the rows and members that ``contents`` has room for."""

    def __init__(self, contents: Contents) -> None:
        needed = 16 * contents.members * contents.timeline.rows * (contents.width + 1)
        if needed > (limit := memory_limit()):
            raise InputError(
                f"the result needs about {size_text(needed)} of memory, and {size_text(limit)} can be had; "
                "stream it with Simulation(...).write(path) or .blocks(), or choose a longer dt"
            )
        self.contents = contents
        self._values: dict[str, np.ndarray] = {}

    def __call__(self, block: Block) -> None:
        for variable in self.contents.variables:
            values = block.values[variable]
            if variable not in self._values:
                self._values[variable] = np.empty(tuple(self.contents.dimensions(variable).values()), values.dtype)
            room = self._values[variable][block.members.start : block.members.stop, block.rows.start : block.rows.stop]
            room[...] = values[: room.shape[0], : room.shape[1]]

    def _times(self) -> np.ndarray:
        return self.contents.timeline.times(range(self.contents.timeline.rows))

    def frame(self) -> "pd.DataFrame":
        """Indexed by UTC time, or by member and time when there are several members."""
        import pandas as pd

        index = pd.DatetimeIndex(self._times(), name="time").tz_localize("UTC")
        if self.contents.members > 1:
            index = pd.MultiIndex.from_product([range(self.contents.members), index], names=["member", "time"])
        return pd.DataFrame(dict(self.contents.columns(self._values)), index=index, copy=False)

    def dataset(self) -> "xr.Dataset":
        """With the dimensions and attributes of a NetCDF output."""
        import xarray as xr

        contents = self.contents
        variables = {
            name: (tuple(contents.dimensions(name)), values, attributes(name)) for name, values in self._values.items()
        }
        coordinates = {"member": np.arange(contents.members), "time": self._times()}
        coordinates |= {kind: np.array(names) for kind, names in contents.units.items()}
        return xr.Dataset(variables, coordinates, dict(contents.provenance))
