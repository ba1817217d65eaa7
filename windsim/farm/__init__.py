"""Farms and regions: layouts, mixed turbine types, and their summed power."""

from windsim.farm.layout import Layout
from windsim.farm.model import Farm
from windsim.farm.outages import Outages
from windsim.farm.power import Conversion, conversion

__all__ = ["Conversion", "Farm", "Layout", "Outages", "conversion"]
