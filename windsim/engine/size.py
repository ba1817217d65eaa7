"""Runs so large that they would not end."""

from windsim import devices
from windsim.engine.pipeline import Pipeline
from windsim.engine.runner import Run, site_steps
from windsim.errors import InputError, flag, log

_LONG, _MOST_UNKEPT, _MOST = 1e11, 1e12, 1e14
"""Steps of a turbine or a solar site. At 20 ns for each, these take half an hour, six hours and three weeks."""

_GPU_SPEED_UP = 100.0


def check_size(pipeline: Pipeline, run: Run, *, kept: bool = True, speed_up: float = 1.0) -> None:
    """Refuse a run that would take weeks, or many hours if nothing of it is ``kept``. Give notice of a long one."""
    steps = site_steps(pipeline, run)
    work = steps / speed_up
    with devices.using(devices.for_work(work)):
        if not devices.on_cpu():
            work /= _GPU_SPEED_UP
    size = f"this run has {float(steps):.2g} steps over all members and sites"
    remedy = (
        f"lower {flag.members}, {flag.duration} or {flag.turbines}, or lengthen a {flag.dt} or {flag.step} that is "
        "below 1s"
    )
    if work > _MOST:
        raise InputError(f"{size}, which would take weeks at least; {remedy}")
    if work > _MOST_UNKEPT and not kept:
        raise InputError(
            f"{size}, which would take many hours, and no {flag.output} keeps the series; give one, or {remedy}"
        )
    if work > _LONG:
        log.warning(f"{size}, so it may take hours")
