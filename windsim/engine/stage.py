"""A stage: one step on the way from noise to a plant's power."""

from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
from jax import Array

from windsim import noise
from windsim.kernels import kernel
from windsim.parameters import Extensible, Model, pytree, static

Signals = dict[str, Any]
"""Arrays by name. ``turbine_*`` and ``site_*`` are ``(time, members, sites)``, and others ``(time, members)``."""

SLOW, SLOW_SIZE, FAST_SIZE, FAST = range(4)
"""The kinds of normals: values and log-amplitudes, of slow and of fast fluctuations.

The search for rare events moves one kind at a time. It can take long steps in those that matter little to a ramp, and
only short ones in those that make it.
"""


class Stage(Extensible):
    """The base class for a part of a plant that you write yourself, such as a controller.

    Subclass it, list your values as fields as in a dataclass, and write ``respond`` with ``jax.numpy``. Pass instances
    as ``stages=[...]`` to ``simulate``, ``downscale`` or ``risk``. A signal is a named series, such as ``power_kw``.
    docs/extending.md has worked examples.

    Attributes:
        needs: The names of the signals that the stage reads. The default is ``("power_kw",)``.
        gives: The names of the signals that it changes or adds. The default is ``("power_kw",)``.
        holds_for_means: Whether it is also right on means over two minutes, as a constant loss is. If not, which is the
            default, every step is simulated.

    Examples:
        >>> class Cap(windsim.Stage):
        ...     limit_kw: float = 1000.0
        ...
        ...     def respond(self, state, signals, step):
        ...         return state, {"power_kw": signals["power_kw"].clip(max=self.limit_kw)}
        >>> power = windsim.simulate(turbines=3, duration="1h", stages=[Cap()])
        >>> bool(power["power_kw"].max() <= 1000)
        True
    """

    needs: ClassVar[tuple[str, ...]] = ("power_kw",)
    gives: ClassVar[tuple[str, ...]] = ("power_kw",)
    holds_for_means: ClassVar[bool] = False

    @property
    def settling_time(self) -> float:
        """The seconds in which the stage forgets its start. Each window of the search for rare events adds them."""
        return 0.0

    def start(self, signals: Signals, step: float) -> Any:
        """Give the state before the first step. A stage without memory need not define this.

        Args:
            signals: The signals of the first block of time, by name. Each has time on its first axis.
            step: The time step in seconds.

        Returns:
            Any arrays that ``respond`` needs to remember, or None.
        """
        return None

    def respond(self, state: Any, signals: Signals, step: float) -> tuple[Any, Signals]:
        """Compute one block of time. Every stage must define this.

        Args:
            state: What ``start`` or the last call returned.
            signals: The signals that the stage ``needs``, by name. ``power_kw`` is an array of ``(time, members)``.
            step: The time step in seconds.

        Returns:
            The state after the block, and a dict of the signals that the stage ``gives``.
        """
        raise NotImplementedError(f"{type(self).__name__} must define respond(self, state, signals, step)")

    def _with_models(self, models: "Models") -> Self:
        """The stage of a plant that has these models."""
        return self


@pytree
class Where:
    """A block of ``steps`` steps, as one stage's :meth:`~DrivenStage.addresses` and ``calendar`` describe it."""

    addresses: Any
    calendar: Any
    steps: int = static()
    step: float = static()


@pytree
class Models(Model):
    """The models of one generator, as ``Simulation.generators`` holds them and ``Simulation.evaluate`` takes them.

    Args:
        wind: The ``Wind`` of a wind farm.
        farm: Its ``Farm``, which has the positions and the ratings of the turbines.
        solar: The ``Solar`` of a solar park.
        capacity_kw: The capacity of the whole generator. Another value scales its power, and leaves its sites as they
            are.
    """

    wind: Any = None
    farm: Any = None
    solar: Any = None
    capacity_kw: Any = None


class Sizes(NamedTuple):
    """What a stage asks of the blocks."""

    sites: int = 1
    """The columns of noise of one member."""
    alignment: int = 1
    """Blocks begin on, and last for, multiples of this many steps."""
    shortest_block: int = 1
    """Shorter blocks would spend most of their work on their edges."""
    depth: int = 0
    """The values that it holds for one step of one site, where these decide the size of a block."""


class DrivenStage(Stage):
    """A stage with an input of its own: noise, the calendar or a measurement.

    That input does not depend on earlier blocks, so threads make it side by side. It joins the signals that
    :meth:`respond` reads. A stage that ``needs`` nothing and does not respond is a source, and its input is what it
    gives. Steps count from the beginning of the warm-up.
    """

    needs: ClassVar[tuple[str, ...]] = ()

    @property
    def sizes(self) -> Sizes:
        return Sizes()

    def addresses(self, start: int, steps: int, step: float) -> Any:
        """Where the block's noise lies. It is computed in NumPy, because counters need 64 bits."""

    def calendar(self, start: int, steps: int, step: float) -> Any:
        """What it needs of date and time, in NumPy. Each array ends in an axis of members, or of length 1."""

    def later(self, seconds: np.ndarray) -> Self:
        """The stage whose calendar begins so much later for each member. Its noise stays the same."""
        return self

    def draw(self, lanes: noise.Lanes, where: Where) -> Any:
        """The seeded standard normals. Each array ends in the axis of the lanes, or of the members."""

    def kinds(self, draws: Any, where: Where) -> Any:
        """The kind of each normal, in a tree like ``draws`` whose leaves broadcast."""
        return jax.tree.map(lambda _: FAST, draws)

    def drive(self, draws: Any, where: Where) -> Signals:
        """The stage's own input, from any normals."""
        return draws

    def draw_for_run(self, lanes: noise.Lanes, where: Where) -> Any:
        """As :meth:`draw`, where nothing but :meth:`drive` reads them. A stage may leave some to be drawn there."""
        return self.draw(lanes, where)

    def seeded(self, lanes: noise.Lanes, start: int, steps: int, step: float) -> Signals:
        """The stage's own input, from the seed. A stage that reads a measurement replaces this as a whole."""
        where = Where(self.addresses(start, steps, step), self.calendar(start, steps, step), steps, step)
        return _seeded(self.without_data(), lanes, where)

    def without_data(self) -> Self:
        """The stage without the long series that only its calendar reads, so that they stay off the device."""
        return self

    def for_windows(self) -> Self | None:
        """The stage for the search for rare events, or None if its input is no function of normals alone."""
        return self if type(self).seeded is DrivenStage.seeded else None


@kernel(level=1)
def _seeded(stage: DrivenStage, lanes: noise.Lanes, where: Where) -> Signals:
    return stage.drive(stage.draw_for_run(lanes, where), where)


class Within(Stage):
    """A ``stage`` of the generator of this ``name``. Outside it, its signals end in that name."""

    stage: Stage
    name: str = static()
    first_site: int = static()
    """The number of its first stream of noise."""

    @property
    def needs(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(outside(self, signal) for signal in self.stage.needs)

    @property
    def gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(outside(self, signal) for signal in self.stage.gives)


def bare(stage: Stage) -> Stage:
    return stage.stage if isinstance(stage, Within) else stage


def outside(stage: Stage, signal: str) -> str:
    """The name in the whole plant of a signal of this stage."""
    return f"{signal}_{stage.name}" if isinstance(stage, Within) else signal


def is_source(stage: Stage) -> bool:
    return isinstance(stage, DrivenStage) and type(stage).respond is Stage.respond


def per_site(name: str) -> bool:
    """Whether a signal has an axis of sites."""
    return name.startswith(("turbine_", "site_"))


def row_means(values: Array, steps_per_row: int) -> Array:
    return values.reshape(-1, steps_per_row, *values.shape[1:]).mean(axis=1)
