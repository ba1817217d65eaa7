"""Sun, cloud and PV: the clear-sky index at one point or over a field, and the power that it gives."""

from windsim.solar.jumps import JumpDiffusion
from windsim.solar.model import PRESETS, Detail, Solar
from windsim.solar.pv import PvArray
from windsim.solar.sun import Site, measured_index

__all__ = ["PRESETS", "Detail", "JumpDiffusion", "PvArray", "Site", "Solar", "measured_index"]
