"""Power modelled directly, for a plant, a region's sum or many sites."""

from windsim.power.model import Power

__all__ = ["Power"]
