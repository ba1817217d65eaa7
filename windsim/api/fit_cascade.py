"""``windsim fit cascade`` in Python."""

from typing import Any

import numpy as np

from windsim.api._json import rows
from windsim.api._selection import mask_kinds, masked
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.cascade.markov import TOLERANCE
from windsim.cascade.paths import require_usable
from windsim.devices import for_small_work
from windsim.errors import InputError, flag, log
from windsim.fit.cascade.equation import STEPS, check_frozen
from windsim.fit.cascade.fitting import CascadeFit, fit_cascade_model, work
from windsim.fit.settings import Settings
from windsim.io.plausible import doubt_speed, require_speed
from windsim.io.read import Record, read
from windsim.io.screen import faults_in
from windsim.progress import progress_bar
from windsim.report.cascade_sections import FORM, cascade_sections
from windsim.scenario.fits import CascadeOptions
from windsim.scenario.options import takes
from windsim.units import parse_duration

_FASTEST = 150.0
"""No wind was ever measured at this many m/s."""


def _speeds(record: Record, name: str, kinds: tuple[str, ...]) -> np.ndarray:
    require_speed(record, name)
    speed = record.speed(name)
    require_usable(speed, record.dt)
    impossible = np.abs(speed) > _FASTEST
    if impossible.sum() > np.isfinite(speed).sum() / 10:
        raise InputError(
            f"{name!r} is often above {_FASTEST:g} m/s; name a wind speed with {flag.column}, or give its {flag.unit}"
        )
    stuck = faults_in(record, {name: "speed"}).get(name)
    speed, _, faults = masked(np.where(impossible, np.nan, speed), record.dt, kinds, stuck)
    doubt_speed(record, name, speed)
    counts = {kind: faults[kind].samples for kind in kinds} | {f"beyond {_FASTEST:g} m/s": int(impossible.sum())}
    if found := [f"{count:,} ({kind})" for kind, count in counts.items() if count]:
        remedy = f"; {flag('mask', 'none')} keeps faults" if kinds else ""
        log.warning(f"left out these samples of {name!r}: {', '.join(found)}{remedy}")
    return speed


def _results(result: CascadeFit) -> dict[str, Any]:
    cascade, scan, scores, entropy = result.cascade, result.markov, result.densities, result.entropy
    estimated = [key + end for key in (*FORM, "pawula", "d1", "d2", "d4") for end in ("", "_error")]
    seconds = result.markov_seconds
    return {
        "mean_speed": cascade.mean_speed,
        "markov": {
            "length_seconds": seconds,
            "length_m": seconds and seconds * cascade.mean_speed,
            "tolerance": TOLERANCE,
            "tests": rows(
                step_seconds=np.round(scan.steps * cascade.interval, 9),
                **{key: getattr(scan, key) for key in ("shift", "spread", "error", "p_value")},
            ),
        },
        "densities": rows(lag_seconds=scores.seconds, scale_m=scores.scales, rms=scores.rms, flatness=scores.flatness),
        "estimates": rows(
            scale_m=result.estimates.scales, **{key: getattr(result.estimates, key) for key in ("u", *estimated)}
        ),
        "entropy": entropy
        and {
            "paths": len(entropy.total),
            "mean": entropy.total.mean(),
            "fluctuation_average": entropy.fluctuation_average,
            "fluctuation_error": entropy.fluctuation_error,
        },
    }


@takes(CascadeOptions)
@for_small_work()
def fit_cascade(asked: CascadeOptions) -> Fitted:
    """Learn from a fast wind record how its ramps change from long lags to short ones.

    The model is a Fokker-Planck equation in scale, for research on turbulence. ``fit_wind`` is the usual choice for a
    site. docs/cascade.md has the method and its limits.

    Returns:
        A ``Fitted`` whose ``model`` is a ``Cascade``.

    Examples:
        >>> mast = windsim.simulate(turbines=1, duration="1d")  # stands in for your measurements
        >>> fitted = windsim.fit_cascade(mast, "wind_speed", outer_lag="64s")
        >>> speed = windsim.cascade.synthesize(fitted.model, 3600)
    """
    check_fit_outputs(asked.output, asked.report)
    settings, kinds = Settings.of(asked), mask_kinds(asked.mask)
    kinds = tuple(kind for kind in kinds if asked.screen or kind != "stuck")
    check_frozen(asked.freeze)
    outer = None if asked.outer_lag is None else parse_duration(asked.outer_lag, flag.outer_lag)
    record = read(asked.source, asked.column, guess="speed", **asked.reading)
    name = record.names[0] if len(record.names) == 1 else record.find(asked.column or record.guess("speed"))
    speed = _speeds(record, name, kinds)
    with progress_bar("fitting", work(settings.steps or STEPS), asked.progress) as bar:
        result = fit_cascade_model(
            speed, record.dt, settings.with_progress(bar), classes=asked.classes, outer_lag=outer
        )
    return Fitted(
        "cascade",
        {"cascade": result.cascade},
        provenance(record, column=name, seed=asked.seed, markov_length_seconds=result.markov_seconds),
        scorecards={f"generated wind, {settings.scored_on}": result.scorecard},
        fits={"cascade": result.fit},
        notices=result.notices,
        results=_results(result),
        sections=cascade_sections(result, settings.scored_on),
    )._deliver(asked.output, asked.report)
