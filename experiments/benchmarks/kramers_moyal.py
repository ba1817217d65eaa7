"""Conditional Kramers-Moyal coefficients, against the kramersmoyal package (extra ``peers``).

Both estimate D1, D2 and D4 of power given power and wind, from the same samples on the same 40 x 20 bins. The package
gets the three powers that are needed and no others; windsim also computes errors and allows for gaps.
"""

import time

import numpy as np
from scipy.signal import lfilter

from windsim import stats

SAMPLES = 2_000_000
REPEATS = 5


def turbine(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Wind in m/s, and a power in MW that relaxes to a cubic curve."""
    gusts, noise = np.random.default_rng(0).standard_normal((2, samples))
    wind = 8 + lfilter([0.2], [1, -0.995], gusts)
    return wind, lfilter([1], [1, -0.9], 0.2 * np.clip(wind / 12, 0, 1) ** 3 + 0.02 * noise)


def main() -> None:
    import kramersmoyal

    wind, power = turbine(SAMPLES)
    both, powers = np.column_stack([power, wind]), np.array([[0, 0], [1, 0], [2, 0], [4, 0]])
    calls = {
        "windsim": lambda: stats.kramers_moyal(power, condition=wind, bins=40, condition_bins=20),
        "kramersmoyal": lambda: kramersmoyal.km(both, bins=[40, 20], powers=powers, bw=0.05),
    }
    best = dict.fromkeys(calls, np.inf)
    for _ in range(REPEATS):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - start)
    for name, seconds in best.items():
        print(f"{name}: {SAMPLES / seconds / 1e6:.1f} million samples/s")
    print(f"conditional Kramers-Moyal: {best['kramersmoyal'] / best['windsim']:.1f}x kramersmoyal (target: 10x)")


if __name__ == "__main__":
    main()
