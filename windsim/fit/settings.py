"""What a user may choose in any fit."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import optax

from windsim.errors import flag, require_number
from windsim.fit.loop import Loss, Progress


@dataclasses.dataclass(frozen=True)
class Settings:
    """``steps`` of None leaves their number to the fit. The share ``hold_out`` is scored first, and learnt then."""

    steps: int | None = None
    seed: int = 0
    hold_out: float = 0.25
    frozen: Sequence[str] = ()
    loss: Loss | None = None
    optimizer: optax.GradientTransformation | None = None
    progress: Progress = lambda amount: None

    def __post_init__(self) -> None:
        require_number(flag.steps, 1 if self.steps is None else self.steps, low=1, high=1e7)
        require_number(flag.seed, self.seed, low=0, high=2**63)
        require_number(flag.hold_out, self.hold_out, low=0, high=0.5)

    @classmethod
    def of(cls, asked: Any) -> "Settings":
        """From the options of a fit."""
        return cls(asked.steps, asked.seed, getattr(asked, "hold_out", 0), asked.freeze, asked.loss, asked.optimizer)

    @property
    def scored_on(self) -> str:
        """For the title of a scorecard."""
        return "held out" if self.hold_out else "on the data of the fit"

    def with_progress(self, progress: Progress) -> "Settings":
        return dataclasses.replace(self, progress=progress)
