"""Fitting the errors of a forecast."""
