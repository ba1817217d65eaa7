"""Wind: the multifractal field, its conditioning on measurements, the classical MRW and height profiles."""

from windsim.wind.field import WindField, plan, prepare, wind_field, window
from windsim.wind.model import Wind
from windsim.wind.profile import monin_obukhov, power_law
from windsim.wind.random_walk import mrw, mrw_from_noise

__all__ = [
    "Wind",
    "WindField",
    "monin_obukhov",
    "mrw",
    "mrw_from_noise",
    "plan",
    "power_law",
    "prepare",
    "wind_field",
    "window",
]
