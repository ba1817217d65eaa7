"""Wind to power by Euler-Maruyama steps. Arrays are ``(time, lanes)``; every lane is an independent turbine."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from windsim import devices, noise
from windsim.errors import InputError, require_number
from windsim.kernels import clamped, kernel
from windsim.turbine.dynamics import Aim, Cubic, Rotor, Static
from windsim.turbine.forcing import ForcingState
from windsim.turbine.model import Turbine
from windsim.turbine.operation import CutOutState
from windsim.turbine.recurrence import recurrence

__all__ = ["advance", "draw", "draw_start", "origin", "start"]

_SEGMENT_VALUES = 2**18
_GPU_SEGMENT_VALUES = 2**25
_SHORTEST_SEGMENT = 32

Draws = tuple[Array, ...]
"""Standard normals: one array for white noise, two with a forcing, none for a baseline."""


class TurbineState(NamedTuple):
    """Each part depends only on itself and on those before it, as derivatives need."""

    rotor: Rotor
    forcing: ForcingState | None
    cut_out: CutOutState | None
    power: Any


def origin(turbine: Turbine, substep: int = 0) -> np.ndarray:
    """Find the place in the streams of random numbers at which a piece of a run begins.

    Args:
        substep: The number of the piece's first substep, which must be even.

    Returns:
        The address that ``draw`` takes as ``where``.
    """
    if substep % 2:
        raise InputError(f"a window of turbine noise must begin on an even step, not on {substep}")
    return noise.address(noise.Stream.TURBINE, substep if turbine.forcing else substep // 2)


def draw(turbine: Turbine, lanes: noise.Lanes, where: ArrayLike, substeps: int) -> Draws:
    """Generate the random numbers for a piece of a run.

    Args:
        where: The result of ``origin``.
        substeps: The number of substeps in the whole piece: its steps times the substeps of each.

    Returns:
        Standard Gaussian numbers, for ``advance``.
    """
    if not turbine.is_stochastic:
        return ()
    if turbine.forcing:
        return noise.normal_pairs(lanes, where, substeps)
    even_and_odd = jnp.stack(noise.normal_pairs(lanes, where, (substeps + 1) // 2), axis=1)
    return (even_and_odd.reshape(-1, even_and_odd.shape[-1])[:substeps],)


def draw_start(lanes: noise.Lanes) -> Draws:
    """Generate the random numbers for the start of a run.

    Returns:
        Standard Gaussian numbers, for ``start``.
    """
    return tuple(rows[0] for rows in noise.normal_pairs(lanes, noise.address(noise.Stream.TURBINE_START), 1))


def start(turbine: Turbine, speed: Array, draws: Draws, substep: float) -> TurbineState:
    """Put turbines on their power curve, to begin a run.

    Args:
        speed: The first wind speed of each turbine, in m/s.
        draws: The result of ``draw_start``.
        substep: The length of a substep in seconds: the time step divided by the number of substeps.

    Returns:
        The state that ``advance`` takes.
    """
    return _by_lane(partial(_on_curve, substep=substep), turbine, speed, draws)


def _on_curve(turbine: Turbine, speed: Array, draws: Draws, substep: float) -> TurbineState:
    forcing = turbine.forcing.start(draws, substep) if turbine.forcing else None
    rotor = Rotor(speed) if isinstance(turbine.dynamics, Static | Cubic) else turbine.dynamics.start(speed)
    return TurbineState(rotor, forcing, turbine.cut_out.start(speed) if turbine.cut_out else None, turbine.curve(speed))


def _remember(turbine: Turbine, state: TurbineState, inputs: tuple[Array, Draws], step: float) -> TurbineState:
    """One step of all that does not depend on the power: the filters on the wind and on the noise, and cut-out."""
    (speed, draws), dynamics = inputs, turbine.dynamics
    cut_out = turbine.cut_out.advance(state.cut_out, speed, step) if turbine.cut_out and state.cut_out else None
    if isinstance(dynamics, Static | Cubic):
        return state._replace(rotor=Rotor(speed), cut_out=cut_out)
    forcing = turbine.forcing.advance(state.forcing, draws, step) if turbine.forcing and state.forcing else None
    return TurbineState(dynamics.sense(state.rotor, speed, step), forcing, cut_out, state.power)


def _pull(turbine: Turbine, state: TurbineState, draws: Draws) -> tuple[Aim, Array | None]:
    """Where the wind draws the power, and the noise's kick."""
    if isinstance(turbine.dynamics, Static | Cubic):
        return Aim(target=turbine.dynamics.power(turbine.curve, state.rotor.speed)), None
    kick = turbine.forcing.kick(state.forcing) if turbine.forcing and state.forcing else draws[0]
    return turbine.dynamics.aim(turbine.curve, state.rotor), kick


def _move(turbine: Turbine, power: Array, pull: tuple[Aim, Array | None], step: float) -> Array:
    aim, kick = pull
    if isinstance(turbine.dynamics, Static | Cubic) or kick is None:
        return jnp.asarray(aim.target)
    drift, amplitude = turbine.dynamics.terms(power, aim)
    change = drift * step + amplitude * ((2 * step) ** 0.5 * kick)
    if turbine.ramp_limit is not None:
        change = change * lax.rsqrt(1 + (change * (1 / (turbine.ramp_limit * step))) ** 2)
    return clamped(power + change, turbine.min_power, turbine.max_power)


def _one_step(turbine: Turbine, state: TurbineState, inputs: tuple[Array, Draws], step: float) -> TurbineState:
    state = _remember(turbine, state, inputs, step)
    return state._replace(power=_move(turbine, state.power, _pull(turbine, state, inputs[1]), step))


def stacked(turbines: Sequence[Turbine]) -> Turbine:
    """One for each site, as a single one whose numbers have a first axis. Those that all share are held once."""

    def stack(*leaves: Any) -> Any:
        if any(isinstance(leaf, Array) for leaf in leaves):
            return jnp.asarray(leaves)
        values = np.asarray(leaves)
        return values[:1] if np.all(values == values[:1]) else values

    return jax.tree.map(stack, *turbines)


def _by_lane(function: Callable[..., TurbineState], turbine: Turbine, *arrays: Any) -> TurbineState:
    """``function(turbine, *arrays)``. The turbine may be :func:`stacked`, and its sites then repeat along the lanes."""
    if np.ndim(turbine.rated_kw) == 0:
        return function(turbine, *arrays)
    lanes, (leaves, structure) = jax.tree.leaves(arrays)[0].shape[-1], jax.tree.flatten(turbine)
    own = {place: leaf[np.arange(lanes) % len(leaf)] for place, leaf in enumerate(leaves) if len(leaf) > 1}

    def of_lane(own: dict[int, Array], *arrays: Any) -> TurbineState:
        numbers = [own[place] if place in own else leaf[0] for place, leaf in enumerate(leaves)]
        return function(jax.tree.unflatten(structure, numbers), *arrays)

    return jax.vmap(of_lane, (0, *[-1] * len(arrays)), -1)(own, *arrays)


def _delivered(state: TurbineState) -> Array:
    return state.power * state.cut_out.output if state.cut_out else state.power


def advance(
    turbine: Turbine, state: TurbineState, speed: Array, draws: Draws, step: float, substeps: int = 1
) -> tuple[TurbineState, Array]:
    """Run turbines through a piece of wind.

    Args:
        state: The result of ``start``, or the state that the last call returned.
        speed: The wind speed in m/s, as ``(time, turbines)``.
        draws: The result of ``draw``, with one row for each substep.
        substeps: The number of parts into which each step is cut, from ``Turbine.substeps``. The wind is held within a
            step.

    Returns:
        The state at the end, and the mean power per unit in each step as ``(time, turbines)``.
    """
    turbine = jax.tree.map(lambda leaf: jnp.asarray(leaf, speed.dtype), turbine)
    one_step = partial(_by_lane, partial(_one_step, step=step / substeps))
    state, power = recurrence(one_step, turbine, state, (jnp.repeat(speed, substeps, axis=0), draws), _delivered)
    return state, power.reshape(-1, substeps, *power.shape[1:]).mean(axis=1)


def rollout(turbine: Turbine, state: TurbineState, speed: Array, draws: Draws, step: float, substeps: int = 1) -> Array:
    """The power that :func:`advance` gives. A long run goes in segments, which its gradient computes again."""
    most = _SEGMENT_VALUES if devices.on_cpu() else _GPU_SEGMENT_VALUES
    segments = min(math.ceil(speed.size * substeps / most), math.ceil(len(speed) / _SHORTEST_SEGMENT))
    if segments <= 1:
        return advance(turbine, state, speed, draws, step, substeps)[1]

    def in_segments(rows: Array) -> Array:
        padding = -len(speed) % segments * (len(rows) // len(speed))
        return jnp.pad(rows, [(0, padding)] + [(0, 0)] * (rows.ndim - 1)).reshape(segments, -1, *rows.shape[1:])

    @partial(jax.checkpoint, prevent_cse=False)
    def segment(state: TurbineState, rows: tuple[Array, Draws]) -> tuple[TurbineState, Array]:
        return advance(turbine, state, *rows, step, substeps)

    power = lax.scan(segment, state, jax.tree.map(in_segments, (speed, draws)))[1]
    return power.reshape(-1, *speed.shape[1:])[: len(speed)]


@kernel("step", "substeps")
def _seeded_power(turbine: Turbine, speed: Array, lanes: noise.Lanes, step: float, substeps: int) -> Array:
    speed = jnp.broadcast_to(speed, (len(speed), np.size(lanes.member)))
    state = start(turbine, speed[0], draw_start(lanes), step / substeps)
    return rollout(turbine, state, speed, draw(turbine, lanes, origin(turbine), len(speed) * substeps), step, substeps)


def turbine_power(
    turbine: Turbine,
    speed: ArrayLike,
    step: float = 1.0,
    *,
    seed: int = 0,
    members: int | Sequence[int] = 1,
    substeps: int | None = None,
) -> Array:
    """Compute the power of a turbine in a given wind.

    Args:
        speed: The wind speed in m/s, as ``(time,)`` or ``(time, members)``.
        substeps: The number of parts into which each step is cut. To differentiate with respect to the turbine, compute
            ``turbine.substeps(step)`` outside and pass it here.

    Returns:
        The power per unit, as ``(time, members)``.
    """
    require_number("step", step, above=0)
    speeds = jnp.asarray(speed, float)
    speeds = speeds.reshape(len(speeds), -1)
    if substeps is None:
        substeps = turbine.validate().substeps(step)
    lanes = noise.lanes(seed, speeds.shape[1] if members == 1 else members)
    return _seeded_power(turbine, speeds, lanes, float(step), substeps)
