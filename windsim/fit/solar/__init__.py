"""Fitting a sky to measured irradiance."""
