"""Fitting: one optax loop, and a file of losses for each model."""

from windsim.fit.loop import Fit, Loss, default_optimizer, fit
from windsim.fit.windows import Windows, held_out_blocks

__all__ = ["Fit", "Loss", "Windows", "default_optimizer", "fit", "held_out_blocks"]
