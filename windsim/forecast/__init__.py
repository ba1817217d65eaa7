"""The errors of a forecast, and members around it. docs/forecasts.md has the method."""

from windsim.forecast.model import Forecast

__all__ = ["Forecast"]
