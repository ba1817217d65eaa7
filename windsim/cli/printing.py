"""What the commands print."""

import json
import textwrap
from pathlib import Path
from typing import Any

from windsim.units import format_duration

_MOST_LISTED = 12


def print_json(result: dict[str, Any]) -> None:
    """Print ``result`` as strict JSON: null stands for NaN and infinity."""
    from windsim.io.documents import strict

    print(json.dumps(strict(result), allow_nan=False))


def say_written(*paths: object) -> None:
    if written := [str(path) for path in paths if path]:
        print(f"\nwrote {' and '.join(written)}")


def _print_energy(summary: dict[str, Any]) -> None:
    energy = summary["energy"]
    if summary["turbines"] > 1:
        lost = f"{energy['wake_loss']:.1%} of the energy is lost" if summary["wakes"] else "not simulated"
        print(f"wakes       {lost}")
    if energy["other_losses"]:
        print(f"losses      {energy['other_losses']:.1%} more is lost in other ways")
    if energy["curtailed_mwh"]:
        print(
            f"curtailed   {energy['curtailed_share']:.1%} of the energy, or {energy['curtailed_mwh']:,.0f} MWh a year"
        )
    line = f"energy      {energy['annual_mwh']:,.0f} MWh a year at that power"
    if energy["p50_mwh"] is not None:
        line += f"; over {energy['years']:,} years, P50 {energy['p50_mwh']:,.0f}"
        line += " MWh" if energy["p90_needs"] else f" and P90 {energy['p90_mwh']:,.0f} MWh"
    elif energy["years"]:
        line += "; P50 and P90 need 10 years, as with --members 10"
    print(line)
    if energy["years"] and energy["p90_needs"]:
        print(textwrap.fill(f"P90         needs {energy['p90_needs']}", 110, subsequent_indent=" " * 12))
    if energy["years"]:
        print(textwrap.fill(f"left out    {'; '.join(energy['left_out'])}", 110, subsequent_indent=" " * 12))


def print_run(summary: dict[str, Any], report: Path | None) -> None:
    """The result of a run, for people."""
    capacity, members = summary["capacity_kw"], summary["members"]
    counts = {"turbine": summary["turbines"], "solar site": summary["solar_sites"], "site": summary["sites"]}
    span, dt = (format_duration(summary[key]) for key in ("duration_seconds", "dt_seconds"))
    units = " and ".join(
        f"{count} {kind}" if count == 1 else f"{count} {kind}s" for kind, count in counts.items() if count
    )
    plant = f"{units}, {capacity / 1e3:,.6g} MW"
    ensemble = f", {members:,} members" if members > 1 else ""
    method = " (fast means; --no-fast-means integrates every step)" if summary["fast_means"] else ""
    print(f"{plant}, {span} at {dt}{ensemble}, seed {summary['seed']}{method}")
    climate = summary["long_term_wind_speed"]
    around = f" (weather varies about a long-term {climate:.3g} m/s; --steady holds it there)" if climate else ""
    if summary["turbines"]:
        print(f"mean wind   {summary['mean_wind_speed']:.2f} m/s{' in the wakes' * summary['wakes']}{around}")
    if summary["solar_sites"]:
        if not summary["generators"]:
            print("solar plant at latitude {:g}, longitude {:g}".format(*summary["solar_location"]))
        print(f"mean GHI    {summary['mean_ghi']:.1f} W/m2, clear-sky index {summary['mean_clear_sky_index']:.2f}")
    print(f"mean power  {summary['mean_power_kw']:,.0f} kW, {summary['capacity_factor']:.1%} of capacity")
    for name, each in summary["generators"].items():
        size, mean = each["capacity_kw"] / 1e3, each["mean_power_kw"]
        print(f"  {name:<9} {mean:,.0f} kW, {each['capacity_factor']:.1%} of its {size:,.6g} MW")
    _print_energy(summary)
    if summary["ramps"]:
        print(f"\n{'ramps over':>10} {'rms, kW':>11} {'largest, kW':>12} {'of capacity':>12}  flatness (Gaussian: 3)")
    for ramp in summary["ramps"]:
        sizes = f"{ramp['rms_kw']:11,.1f} {ramp['max_abs_kw']:12,.0f} {ramp['max_abs_kw'] / capacity:12.1%}"
        flatness = f"{ramp['flatness']:.1f}" if ramp["rms_kw"] else "-"
        print(f"{format_duration(ramp['lag_seconds']):>10} {sizes} {flatness:>23}")
    if not summary["output"]:
        print("\nadd -o OUT.csv to keep the series")
    say_written(summary["output"], report)


def print_ensemble(summary: dict[str, Any], report: Path | None) -> None:
    sites, capacity, mean = len(summary["sites"]), summary["capacity_kw"], summary["mean_power_kw"]
    plant = f"{sites} {'site' if sites == 1 else 'sites'}, {capacity / 1e3:,.6g} MW"
    rows = f"{summary['rows']:,} rows at {format_duration(summary['dt_seconds'])} from {summary['start']}"
    print(f"{plant}, {rows}, {summary['members']:,} members, seed {summary['seed']}")
    print(f"mean power  {mean:,.0f} kW, {mean / capacity:.1%} of capacity")
    if not summary["output"]:
        print("\nadd -o OUT.csv to keep the members")
    say_written(summary["output"], report)


def print_export(summary: dict[str, Any]) -> None:
    step = format_duration(summary["dt_seconds"])
    print(f"wrote {summary['output']} for {summary['to']}: {summary['rows']:,} rows at {step} from {summary['start']}")
    ratings, columns = summary.get("p_nom_mw", {}), summary["columns"]
    for column, series in list(columns.items())[:_MOST_LISTED]:
        rating = f", with p_nom = {ratings[column]:.7g} MW" if ratings else ""
        print(f"  {column!r} is {series!r}{rating}")
    if len(columns) > _MOST_LISTED:
        print(f"  and {len(columns) - _MOST_LISTED} more, which --json lists")


def print_doctor(found: dict[str, Any]) -> None:
    print("versions    " + ", ".join(f"{name} {version}" for name, version in found["versions"].items()))
    print(f"devices     {', '.join(found['devices'])}")
    print(f"cache       {found['cache'] or 'none'}")
    for check in found["checks"]:
        verdict = "ok" if check["passed"] else "FAILED"
        print(f"{verdict:<11} {check['name']}: off by {check['error']:.1g}, and {check['allowed']:g} is allowed")
    speed = found["speed"]
    print(
        f"speed       {speed['turbine_steps_per_second'] / 1e6:,.1f} million steps of a turbine per second, "
        f"after {speed['first_run_seconds']:.1f} s for the first run"
    )
    if not found["passed"]:
        print("\nThis installation gives other series than it should. With JAX_PLATFORMS=cpu it uses no GPU.")
