"""A year of 100 sites' hourly capacity factors to minutes, through the command, with each site written to Parquet."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SITES, HOURS = 100, 8760


def write_inputs(folder: Path) -> None:
    random, names = np.random.default_rng(0), [f"S{number}" for number in range(SITES)]
    weather = lfilter([0.3], [1, -0.95], random.normal(size=(HOURS, SITES)), axis=0)
    times = pd.date_range("2023-01-01", periods=HOURS, freq="h", name="time")
    pd.DataFrame(1 / (1 + np.exp(1 - 1.7 * weather)), times, names).to_csv(folder / "factors.csv")
    x, y = random.uniform(0, 3e5, (2, SITES))
    pd.DataFrame({"plant": names, "x": x, "y": y, "capacity_mw": 50}).to_csv(folder / "layout.csv", index=False)


def main() -> None:
    line = "downscale factors.csv --power-column * --layout layout.csv --dt 1min --per-turbine -o out.parquet"
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        start, env = time.perf_counter(), os.environ | {"WINDSIM_CACHE": folder}
        command = [sys.executable, "-m", "windsim", *line.split()]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, env=env)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"windsim {line} failed")
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{time.perf_counter() - start:.0f} s and {gigabytes:.2f} GB, compiling included (target: 60 s and 2 GB)")


if __name__ == "__main__":
    main()
