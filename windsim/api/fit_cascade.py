"""``windsim fit cascade`` in Python."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
import optax

from windsim.api._json import rows
from windsim.api._selection import mask_kinds, screen
from windsim.api.fitted import Fitted, check_fit_outputs, provenance
from windsim.cascade.markov import TOLERANCE
from windsim.cascade.paths import require_usable
from windsim.errors import InputError, log, require_keywords
from windsim.fit import Loss
from windsim.fit.cascade.equation import STEPS, check_frozen
from windsim.fit.cascade.fitting import CascadeFit, check_options, fit_cascade_model, work
from windsim.io.atomic import PathLike
from windsim.io.plausible import doubt_speed
from windsim.io.read import Reading, Record, Source, read
from windsim.progress import progress_bar
from windsim.report.cascade_sections import FORM, cascade_sections
from windsim.units import Duration, parse_duration

_FASTEST = 150.0
"""No wind was ever measured at this many m/s."""


def _speeds(record: Record, name: str, kinds: tuple[str, ...]) -> np.ndarray:
    speed = record.speed(name)
    require_usable(speed, record.dt)
    impossible = np.abs(speed) > _FASTEST
    if impossible.sum() > np.isfinite(speed).sum() / 10:
        raise InputError(
            f"{name!r} is often above {_FASTEST:g} m/s; name a wind speed with --column, or give its --unit"
        )
    speed, _, faults = screen(np.where(impossible, np.nan, speed), record.dt, kinds)
    doubt_speed(record, name, speed)
    counts = {kind: faults[kind].samples for kind in kinds} | {f"beyond {_FASTEST:g} m/s": int(impossible.sum())}
    if found := [f"{count:,} ({kind})" for kind, count in counts.items() if count]:
        log.warning(
            f"left out these samples of {name!r}: {', '.join(found)}" + "; --mask none keeps faults" * bool(kinds)
        )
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


def fit_cascade(
    source: Source,
    column: str | None = None,
    *,
    classes: int | None = None,
    outer_lag: Duration | None = None,
    mask: str | Iterable[str] | None = "all",
    hold_out: float = 0.25,
    steps: int | None = None,
    freeze: Sequence[str] = (),
    loss: Loss | None = None,
    optimizer: optax.GradientTransformation | None = None,
    seed: int = 0,
    output: PathLike | None = None,
    report: PathLike | None = None,
    progress: bool = True,
    **reading: Unpack[Reading],
) -> Fitted:
    """Fit the Fokker-Planck cascade in scale to a fast wind record. docs/cascade.md has the method and its limits.

    Args:
        source: Files or a pandas or xarray object, read as :func:`windsim.read` does with the keywords in ``reading``.
        column: The wind speed, or ``hypot(u,v)``. By default the one column that clearly is it.
        classes: How many classes of mean speed. By default up to six, as the record's length allows.
        outer_lag: The longest lag, rounded to a power of two of samples. By default 10 minutes or a little more.
        mask: The faults to leave out: any of ``spikes``, ``stuck`` and ``flat``, or ``all`` or ``none``.
        hold_out: The share of the time on which the fit is scored before it learns from that too.
        steps, freeze, optimizer: As in :func:`windsim.fit.fit`.
        loss: ``loss(equation, measured)`` in place of :func:`windsim.fit.conditional_loss`.
    """
    require_keywords(fit_cascade, reading, Reading)
    check_fit_outputs(output, report, [source])
    steps, kinds = STEPS if steps is None else steps, mask_kinds(mask)
    check_options(hold_out, steps, seed)
    check_frozen(freeze)
    outer = None if outer_lag is None else parse_duration(outer_lag, "--outer-lag")
    record = read(source, column, guess="speed", **reading)
    name = record.names[0] if len(record.names) == 1 else record.find(column or record.guess("speed"))
    speed = _speeds(record, name, kinds)
    with progress_bar("fitting", work(steps), progress) as bar:
        result = fit_cascade_model(
            speed,
            record.dt,
            classes=classes,
            outer_lag=outer,
            hold_out=hold_out,
            steps=steps,
            frozen=freeze,
            loss=loss,
            optimizer=optimizer,
            seed=seed,
            progress=bar,
        )
    where = "held out" if hold_out else "on the data of the fit"
    return Fitted(
        "cascade",
        {"cascade": result.cascade},
        provenance(record, column=name, seed=seed, markov_length_seconds=result.markov_seconds),
        scorecards={f"generated wind, {where}": result.scorecard},
        fits={"cascade": result.fit},
        notices=result.notices,
        results=_results(result),
        sections=cascade_sections(result, where),
    )._deliver(output, report)
