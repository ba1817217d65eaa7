"""What the energy of a run leaves out, in words."""

from windsim.engine.energy import LEAST_YEARS
from windsim.plant.build import Built
from windsim.units import YEAR


def p90_needs(plant: Built) -> str | None:
    """What the run lacks for a P90. Members that follow data only repeat its years."""
    if plant.follows_data and plant.timeline.rows * plant.timeline.dt < LEAST_YEARS * YEAR:
        return f"{LEAST_YEARS} years of measured weather or of a reference"
    return None


def left_out(plant: Built) -> list[str]:
    found = []
    if plant.timeline.rows * plant.timeline.dt < YEAR:
        found.append("the rest of the year, as the run is shorter than one")
    for generator in plant.generators:
        if generator.kind != "wind":
            continue
        farm, wind = generator.models["farm"], generator.models["wind"]
        if generator.is_free:
            if wind.monthly_speeds is None or wind.steady:
                found.append("the wind's seasons")
            if wind.yearly_spread is None or wind.steady:
                found.append("most of the variation between years, so a P90 is too high")
        if len(farm.names) > 1 and (not farm.has_wakes or farm.has_plants):
            found.append("wakes, beyond what the sites' mean speeds hold")
        if not farm.outages:
            found.append("stops, unless the other losses include them" if farm.losses else "stops")
        if not farm.losses:
            found.append("electrical and other losses")
    found.append("errors of the measurements, the long-term mean and the models, and changes of the climate")
    return list(dict.fromkeys(found))
