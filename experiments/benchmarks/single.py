"""One turbine, one member and ten million steps of given wind, against a numba loop (extra ``peers``).

Once with the white-noise model of the ``langevin`` benchmark, and once with the whole default turbine: rotor filter,
gustiness, coloured intermittent noise and cut-out. numba gets every parameter as a compile-time constant.
"""

import math
from functools import partial

import numba
import numpy as np

from experiments.benchmarks import race
from experiments.benchmarks.langevin import CURVE, NOISE, RATE, TURBINE, GivenWind, gusty_speeds, numba_lookup
from windsim import Farm, Layout, Turbine
from windsim.engine.pipeline import Pipeline
from windsim.engine.runner import Run, stream
from windsim.plant.assembly import assemble, farm_on_series

STEPS = 10_000_000

F = np.float32
DEFAULT = Turbine.generic().replace(rated_kw=1.0)
_GUSTS, _FORCING, _CUT = DEFAULT.dynamics.gustiness, DEFAULT.forcing, DEFAULT.cut_out
ROTOR, TREND, MEMORY, COLOUR, AMPLITUDE, AVERAGE = (
    F(-math.expm1(-1 / time))
    for time in (
        *(DEFAULT.dynamics.rotor_time, _GUSTS.trend_time, _GUSTS.memory_time),
        *(_FORCING.correlation_time, _FORCING.amplitude_time, _CUT.averaging_time),
    )
)
REFERENCE, LEAST, MOST = F(_GUSTS.reference**2), F(_GUSTS.least**2), F(_GUSTS.most**2)
QUICKER, LOUDER, FASTEST = F(_GUSTS.rate_exponent), F(_GUSTS.noise_exponent), F(_GUSTS.rate_limit)
SPREAD, RENEWAL = F(_FORCING.spread), F(math.sqrt(AMPLITUDE * (2 - AMPLITUDE)))
RISE, FALL = (F(DEFAULT.dynamics.rise_factor**power) for power in (0.5, -0.5))
STOP, RESTART, DOWN, UP = F(_CUT.speed), F(_CUT.restart_speed), F(-1 / _CUT.stop_time), F(1 / _CUT.restart_time)


@numba.njit(fastmath=True)
def white_noise(speeds, out, random):
    power = numba_lookup(CURVE, speeds[0])
    for step, speed in enumerate(speeds):
        drift = numba_lookup(RATE, power) * (numba_lookup(CURVE, speed) - power)
        kick = numba_lookup(NOISE, power) * F(2**0.5) * random.standard_normal(dtype=np.float32)
        out[step] = power = min(max(power + drift + kick, F(0)), F(1.05))
    return out


@numba.njit(fastmath=True)
def whole_turbine(speeds, out, random):
    power, running, delivered = numba_lookup(CURVE, speeds[0]), True, F(1)
    rotor = trend = mean = speeds[0]
    variance, colour, amplitude = REFERENCE, F(0), F(0)
    for step, speed in enumerate(speeds):
        rotor += ROTOR * (speed - rotor)
        trend += TREND * (speed - trend)
        mean += AVERAGE * (speed - mean)
        variance += MEMORY * ((rotor - trend) * (rotor - trend) - variance)
        colour += COLOUR * (random.standard_normal(dtype=np.float32) - colour)
        amplitude += RENEWAL * random.standard_normal(dtype=np.float32) - AMPLITUDE * amplitude
        ratio = variance / REFERENCE
        gustiness = F(0.5) * math.log((ratio + LEAST) / (F(1) + ratio / MOST))
        gap = numba_lookup(CURVE, rotor) - power
        rate = min(numba_lookup(RATE, power) * (RISE if gap > 0 else FALL) * math.exp(QUICKER * gustiness), FASTEST)
        kick = F(2**0.5) * colour * math.exp(LOUDER * gustiness + SPREAD * (amplitude - SPREAD))
        power += rate * gap + numba_lookup(NOISE, power) * kick
        power = min(max(power, F(0)), F(1.05))
        running = mean < (STOP if running else RESTART)
        delivered = min(max(delivered + (UP if running else DOWN), F(0)), F(1))
        out[step] = power * delivered
    return out


def with_windsim(pipeline: Pipeline) -> list[np.ndarray]:
    kept = []
    stream(pipeline, Run(STEPS), lambda block: kept.append(block.values["power_kw"][0]))
    return kept


def main() -> None:
    speeds, out = gusty_speeds(STEPS, 1), np.empty(STEPS, F)
    for name, turbine, loop in (("white noise", TURBINE, white_noise), ("default turbine", DEFAULT, whole_turbine)):
        ours = partial(
            with_windsim, assemble(farm_on_series(GivenWind(speeds), Farm.build(Layout.generate(1), turbine)))
        )
        peer = partial(loop, speeds[:, 0], out, np.random.default_rng(0))
        seconds = race({"windsim": ours, "numba": peer})
        np.testing.assert_allclose(np.diff(peer()).std(), np.diff(np.concatenate(ours())).std(), rtol=0.01)
        print(f"{name}: {seconds['windsim'] / seconds['numba']:.2f}x the time of numba (target: at most 1.5x)")


if __name__ == "__main__":
    main()
