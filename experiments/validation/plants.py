"""Default wind farms of one plant, at the places of real ones."""

from itertools import pairwise

import numpy as np

import windsim
from experiments.pages import Tables, table
from experiments.validation import data_folder

_KILOMETRES = (0, 5, 10, 15, 30, 150, 300, 550, 800)
_HOURS = (1, 6)


def tables() -> Tables:
    """Each farm has 25 turbines of 8 MW in an offshore wind. Nothing is fitted."""
    layout = windsim.read_layout(data_folder() / "grid/offshore-layout.csv")
    measured = windsim.read(data_folder() / "grid/offshore-2022-2023.csv.gz").frame[list(layout.names)]
    places = zip(layout.names, layout.latitude, layout.longitude, strict=True)
    plant = windsim.Plant([windsim.WindFarm(name, location=(north, east)) for name, north, east in places])
    offshore = {"turbines": 25, "turbine": "generic-8mw", "mean_wind": 9.5, "turbulence_intensity": 0.07}
    simulated = windsim.simulate(plant, duration="8y", dt="1h", **offshore).filter(like="power_kw_")

    pairs = np.triu_indices(len(layout), 1)
    distance, rows = layout.distances()[pairs] / 1e3, []
    found = [[power.diff(hours).corr().to_numpy()[pairs] for power in (simulated, measured)] for hours in _HOURS]
    for near, far in pairwise(_KILOMETRES):
        inside = (distance >= near) & (distance < far)
        cells = [" / ".join(f"{each[inside].mean():z.2f}" for each in both) for both in found]
        rows.append([f"{near} to {far}", str(inside.sum()), *cells])
    return {"offshore": table(["Distance (km)", "Pairs", *(f"Ramps over {hours} h" for hours in _HOURS)], rows)}
