"""Three fits of measurements, each in a new process with no cache, against release 0.1.0 from the clone's history."""

import os
import time
from pathlib import Path

from experiments.benchmarks.release import ROOT, checked_out
from experiments.benchmarks.start_up import python

RELEASE = "e1e2a32"
FITS = {
    "turbine": "turbine/turbine-2s.csv.gz --wind-column wind_speed --power-column power_kw --rated-power 2050kW",
    "wind": "turbine/turbine-2s.csv.gz --column wind_speed",
    "farm": "farm/la-haute-borne-2014.csv.gz --layout farm/la-haute-borne-layout.csv "
    "--wind-column Ws_avg --power-column P_avg",
    "cascade": "sonic/2018-07-20T1*.csv.gz --column hypot(u,v)",
    "solar": "solar/melpitz-1s.csv.gz --layout solar/melpitz-layout.csv --latitude 51.526 --longitude 12.927",
    "power": "grid/nem-wind-2017-06.csv --power-column * --layout grid/nem-wind-layout.csv --unit MW",
    "feedback": "turbine/turbine-2s.csv.gz --column power_kw",
    "forecast": "forecasts/bpa-hourly.csv --forecast-column forecasts --power-column actuals --unit MW "
    "--capacity 4500MW --monthfirst",
}
IN_RELEASE = ("turbine", "wind", "farm")


def arguments(kind: str, data: Path) -> list[Path | str]:
    return [data / word if "/" in word else word for word in FITS[kind].split()]


def seconds_of(folder: Path, kind: str, data: Path) -> float:
    start = time.perf_counter()
    python("-m", "windsim", "fit", kind, *arguments(kind, data), folder=folder)
    return time.perf_counter() - start


def main() -> None:
    if not (data := os.environ.get("WINDSIM_DATA")):
        print("needs measurements: set WINDSIM_DATA to their folder")
        return
    with checked_out(RELEASE) as released:
        for kind in IN_RELEASE:
            then, now = (seconds_of(folder, kind, Path(data).resolve()) for folder in (released, ROOT))
            print(f"fit {kind}: {now:.0f} s, {now / then:.2f}x the {then:.0f} s of release 0.1.0 (target: 0.5x)")


if __name__ == "__main__":
    main()
