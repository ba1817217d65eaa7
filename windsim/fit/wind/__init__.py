"""Fitting a site's wind to one anemometer."""
