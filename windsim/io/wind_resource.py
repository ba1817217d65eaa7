"""A windIO wind resource as the mean speed, Weibull shape, turbulence and rose of one wind at hub height."""

import contextlib
from typing import TYPE_CHECKING, Any

import numpy as np

from windsim.errors import log, require_number
from windsim.io.yamltree import Node
from windsim.ledger import enter_input
from windsim.parameters import specs
from windsim.wind import Rose, Wind

if TYPE_CHECKING:
    import xarray as xr

_USED = (
    "weibull_a",
    "weibull_k",
    "sector_probability",
    "probability",
    "wind_speed",
    "wind_direction",
    "turbulence_intensity",
    "height",
)
_UNDERSTOOD = (*_USED, "time", "wind_turbine", "reference_height", "shear")
_SHAPES = np.linspace(1, 12, 1101)
_SERIES_SECTORS = 12
_LEAST_SERIES = 100
"""Fewer values give a mean, but no shape."""


def _variable(node: Node, own_dimension: str) -> tuple[list[str], np.ndarray]:
    """``{data, dims}``, or a plain list along its own dimension."""
    data, dimensions = (node.need("data"), node.get("dims")) if node.is_mapping else (node, None)
    values = np.array(data.nested_numbers(), float)
    return [item.text() for item in dimensions.items()] if dimensions else [own_dimension] * values.ndim, values


def _from_yaml(resource: Node) -> "xr.Dataset":
    import xarray as xr

    along_time = "time" in resource.keys
    nodes = {key: node for key in _USED if (node := resource.get(key))}
    variables = {key: _variable(node, "time" if along_time and key != "height" else key) for key, node in nodes.items()}
    attributes = {"keys": resource.keys, "h_ref": resource.optional_number("reference_height", low=1, high=1000)}
    if shear := resource.get("shear"):
        attributes |= {key: shear.need(key).number() for key in ("alpha", "h_ref")}
    return xr.Dataset(variables, attrs=attributes)


def _dataset(energy: Node, stack: contextlib.ExitStack) -> "xr.Dataset":
    file = energy.included("wind_resource")
    if file is None or file.suffix.lower() != ".nc":
        return _from_yaml(energy.need("wind_resource"))
    import xarray as xr

    enter_input(file)
    data = stack.enter_context(xr.open_dataset(file, decode_times=False))
    return data.assign_attrs(keys=list(data.variables))


def _moments(data: "xr.Dataset") -> tuple["xr.DataArray", "xr.DataArray", "xr.DataArray"]:
    """The mean speed of each case, its mean square, and its weight."""
    import xarray as xr
    from scipy.special import gamma

    if "weibull_a" in data:
        scale, shape = data["weibull_a"], data["weibull_k"]
        first, second = scale * gamma(1 + 1 / shape), scale**2 * gamma(1 + 2 / shape)
    else:
        first, second = data["wind_speed"] * 1.0, data["wind_speed"] ** 2
    weight = xr.ones_like(first)
    for key in ("probability", "sector_probability"):
        weight = weight * data.get(key, 1.0)
    return first, second, weight.fillna(0)


def _weibull_shape(relative_variance: float) -> float:
    from scipy.special import gamma

    variances = gamma(1 + 2 / _SHAPES) / gamma(1 + 1 / _SHAPES) ** 2 - 1
    return float(np.interp(-relative_variance, -variances, _SHAPES))


def _sectors(directions: np.ndarray, is_series: bool) -> tuple[int, float]:
    """The number of sectors and the centre of the first: the file's own, if they are even around the compass."""
    distinct = np.unique(directions % 360)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    if is_series:
        return _SERIES_SECTORS, 0.0
    if len(distinct) > 1 and np.ptp(gaps) < 0.01 and len(distinct) <= 360:
        return len(distinct), float(distinct[0])
    return int(np.clip(round(360 / gaps.min()), 2, 360)), float(distinct[0])


def _rose(data: "xr.Dataset") -> Rose | None:
    """All places are pooled. A single direction is a sector of one degree."""
    import xarray as xr
    from scipy.special import gamma

    if "wind_direction" not in data.variables:
        return None
    cases = xr.broadcast(data["wind_direction"].reset_coords(drop=True) * 1.0, *_moments(data))
    direction, first, second, weight = (each.transpose(*cases[0].dims).to_numpy().ravel() for each in cases)
    known = np.isfinite(direction + first + second)
    direction, first, second, weight = (values[known] for values in (direction, first, second, weight))
    count, centre = (
        (360, float(direction[0] % 360)) if np.ptp(direction) == 0 else _sectors(direction, "time" in data.dims)
    )
    sector = np.round((direction - centre) * count / 360).astype(int) % count
    frequency = np.bincount(sector, weight, count)
    pool = 1e-6 * frequency.sum()
    mean, square = (
        (np.bincount(sector, weight * values, count) + pool * np.average(values, weights=weight)) / (frequency + pool)
        for values in (first, second)
    )
    shapes = np.array([_weibull_shape(variance) for variance in square / mean**2 - 1])
    scales = np.clip(mean / gamma(1 + 1 / shapes), 0.1, 60)
    return Rose(frequency / frequency.sum(), scales, shapes, centre).validate()


def _climate(data: "xr.Dataset", hubs: np.ndarray) -> dict[str, Any]:
    """The fields of a layout. Its wind pools all sectors and places, but for a mean speed at each turbine."""
    if by_height := "height" in data.dims:
        data = data.isel(height=int(np.abs(data["height"] - hubs.mean()).argmin("height")))
    first, second, weight = _moments(data)
    mean = float(first.weighted(weight).mean())
    variance = float(second.weighted(weight).mean()) / mean**2 - 1
    wind: dict[str, Any] = {"mean_speed": mean}
    if variance < 1e-6:
        wind["steady"] = True
    elif "time" not in first.dims or first.size >= _LEAST_SERIES:
        wind["weibull_shape"] = round(_weibull_shape(variance), 3)
    if "turbulence_intensity" in data:
        intensity = float((data["turbulence_intensity"] + 0 * weight).weighted(weight).mean())
        if 0 <= intensity <= specs(Wind)["turbulence_intensity"].high:
            wind["turbulence_intensity"] = intensity
        else:
            log.warning(
                f"left out the wind resource's turbulence_intensity of {intensity:.3g}; it must be a share, as 0.1"
            )
    speeds = np.full(len(hubs), mean)
    if first.sizes.get("wind_turbine") == len(hubs):
        speeds = first.weighted(weight).mean([name for name in weight.dims if name != "wind_turbine"]).to_numpy()
    height = float(data["height"]) if by_height else data.attrs.get("h_ref")
    if "alpha" in data.attrs:
        speeds = speeds * (hubs / height) ** data.attrs["alpha"]
    elif height and np.any(hubs != height):
        wind["height"] = float(height)
    wind["mean_speed"] = float(speeds.mean())
    Wind().replace(**wind).validate()
    require_number("each turbine's mean speed", float(speeds.min()), above=0)
    return {"wind": wind, "rose": _rose(data), **({"mean_speed": speeds} if np.ptp(speeds) > 1e-9 else {})}


def resource_of(root: Node, hubs: np.ndarray) -> dict[str, Any]:
    """The fields of a ``Layout`` that the site's wind gives. The layout is of use without them."""
    try:
        site = root.get("site")
        if not (energy := site and site.get("energy_resource")):
            return {}
        with contextlib.ExitStack() as stack:
            data = _dataset(energy, stack)
            fields = _climate(data, hubs)
    except (ValueError, KeyError, OSError, ZeroDivisionError, RecursionError) as error:
        return {"wind_fault": f"{root.path}: cannot use the wind resource ({error!s:.300})"}
    if unused := [str(key) for key in data.attrs["keys"] if key not in _UNDERSTOOD]:
        log.warning(f"{root.path}: of the wind resource, windsim does not use {', '.join(unused)}")
    return fields
