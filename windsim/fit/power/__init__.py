"""Fitting a model of power to measured power alone."""
