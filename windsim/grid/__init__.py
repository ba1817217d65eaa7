"""What lies between a plant and the grid's frequency: a limit, control, feedback, batteries and the swing equation."""

from windsim.docstrings import describe_parameters
from windsim.grid.battery import Battery, LowPass, RampLimit, Shift, Standby
from windsim.grid.connection import Connection
from windsim.grid.control import PlantControl
from windsim.grid.feedback import Feedback
from windsim.grid.frequency import PRESETS, Grid
from windsim.grid.smooth import breach_share

__all__ = [
    "PRESETS",
    "Battery",
    "Connection",
    "Feedback",
    "Grid",
    "LowPass",
    "PlantControl",
    "RampLimit",
    "Shift",
    "Standby",
    "breach_share",
]

describe_parameters(__name__, available="The power that the plant could give in kW, as ``(time, members)``.")
