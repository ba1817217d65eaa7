"""Fitting the Fokker-Planck cascade in scale."""
