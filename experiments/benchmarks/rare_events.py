"""The cost of subset simulation against counting, at equal error, for a fall that comes in one window of a million.

Counting is given every advantage: it streams long runs with no warm-up between windows, pays for no statistics, and
its windows are taken as independent, though large ramps come in clusters.
"""

import time

import numpy as np

from windsim.engine import runner
from windsim.plant.build import Objects, build
from windsim.scenario.risk import RiskScenario
from windsim.study.plant_study import PlantStudy
from windsim.study.splitting import Rare
from windsim.study.tally import merge
from windsim.study.workers import in_threads

PROBABILITY = 1e-6


def main(turbines: int = 2, replicates: int = 8) -> None:
    content = {"farm": {"turbines": turbines}, "rare": {"event": "ramp_down_1min", "probability": PROBABILITY}}
    study = PlantStudy(build(RiskScenario.model_validate(content), Objects()))
    job, run, total = study.splitting(study.case), runner.Run(86400, 1, range(16)), {}
    merge(total, job(0))
    start = time.process_time()
    for part in in_threads(job, range(1, replicates)):
        merge(total, part)
    each = (time.process_time() - start) / (replicates - 1)
    for _ in range(2):  # the first pass compiles
        start = time.process_time()
        runner.stream(study.pipeline, run)
    per_window = (time.process_time() - start) / (len(run.members) * run.rows / job.rows)
    rare = Rare(total)
    level = rare.level(PROBABILITY).value
    chances = rare.chances(np.array([level]))[:, 0]
    error = chances.std(ddof=1) / chances.mean()
    counted = 1 / (PROBABILITY * error**2)
    print(f"{turbines} turbines falling by {level:,.0f} kW in a minute, at {PROBABILITY:g} per 10-minute window")
    print(f"  one replicate: {rare.windows // replicates:,} windows, {each:.1f} s of CPU, relative error {error:.2f}")
    print(f"  counting to that error: {counted:,.0f} windows, {counted * per_window:,.0f} s of CPU")
    print(
        f"  saving: {counted * replicates / rare.windows:,.0f}x in windows, {counted * per_window / each:,.0f}x in CPU"
    )


if __name__ == "__main__":
    main()
