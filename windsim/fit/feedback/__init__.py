"""Fitting a time-delayed feedback."""
