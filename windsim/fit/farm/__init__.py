"""Fitting a farm to its SCADA."""
