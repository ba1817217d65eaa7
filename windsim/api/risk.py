"""``windsim risk`` in Python."""

from pathlib import Path

from windsim import devices
from windsim.api._risk_result import Risk
from windsim.api.simulate import described
from windsim.engine.runner import site_steps
from windsim.engine.size import check_size
from windsim.errors import InputError, flag, log, require_number
from windsim.io.atomic import check_targets
from windsim.scenario.commands import RiskOptions
from windsim.scenario.loading import naming_the_source
from windsim.scenario.options import takes
from windsim.scenario.risk import RiskScenario
from windsim.study import workers
from windsim.study.checkpoint import Checkpoint
from windsim.study.study import Study

_WITHOUT_FILE = {"grid": {"preset": "island", "share": 0.2}}
_MOST_WORKERS = 1024


def _resumed(path: Path | None, study: Study) -> Checkpoint:
    identity = study.identity()
    if path is not None and path.is_dir():
        path = path / f"{identity[:24]}.npz"
    checkpoint = Checkpoint(path, identity)
    if checkpoint.batches and not checkpoint.is_earlier:
        log.warning(f"resuming from {checkpoint.path}, which holds {checkpoint.batches:,} finished batches")
    return checkpoint


@takes(RiskOptions)
def risk(asked: RiskOptions) -> Risk:
    """Find how often a plant breaks ramp limits or the frequency band, and what prevents it.

    The scenario describes the limits, the battery and the power system; ``scenario_template("risk")`` gives one to
    start from. Without a scenario, the plant is twelve 2 MW turbines in a small island system. See docs/risk.md.

    Returns:
        A ``Risk``. Its ``answer`` says the result in words, and its ``metrics`` is a table of all figures.

    Examples:
        >>> scenario = {"risk": {"ramp_limits": {"1min": "10%"}, "sensitivity": False}}
        >>> study = windsim.risk(scenario, turbines=3, duration="2h", members=8)
        >>> share_in_breach = study.metrics.loc["ramp_down_1min_probability", "value"]
    """
    if asked.workers is not None and asked.scheduler is not None:
        raise InputError(f"{flag.workers} starts a cluster and {flag.scheduler} joins one; keep one of them")
    if asked.workers is not None:
        require_number(flag.workers, asked.workers, low=1, high=_MOST_WORKERS)
    is_bare = asked.scenario is None and asked.plant is None
    scenario, objects = described(RiskScenario, _WITHOUT_FILE if is_bare else asked.scenario, asked)
    with naming_the_source(asked.scenario, asked):
        study = Study(scenario, objects, asked.demand, asked.sweep)
    plant = study.main.plant
    check_size(plant.pipeline, plant.run, speed_up=_MOST_WORKERS if asked.scheduler else asked.workers or 1)
    path = None if asked.checkpoint is None else Path(asked.checkpoint).expanduser()
    temporary = path is not None and path.is_dir()
    check_targets({flag.report: asked.report, flag.checkpoint: None if temporary else asked.checkpoint})

    checkpoint = _resumed(path, study)
    if checkpoint.is_earlier:
        study = study.as_held_by(checkpoint)
    # A cluster's workers choose their own devices.
    place = devices.host() if asked.scheduler else devices.for_work(site_steps(plant.pipeline, plant.run))
    with devices.using(place), workers.started(asked.workers, asked.scheduler) as running:
        values_at_once = 0 if devices.on_cpu() else devices.values_at_once() // (2 * (asked.workers or 1))
        try:
            # Beside workers, this process must leave the card's memory to them.
            with devices.using(devices.host() if asked.workers else None):
                found = study.run(running, checkpoint, asked.progress, values_at_once)
        except BaseException:
            checkpoint.save()
            raise
    if not temporary:
        checkpoint.save()
    for line in found.warnings:
        log.warning(line)
    result = Risk(found)
    if asked.report is not None:
        result.write_report(asked.report)
    if temporary and checkpoint.path:
        checkpoint.path.unlink(missing_ok=True)
    return result
