"""Fitting a turbine to its wind and power."""
