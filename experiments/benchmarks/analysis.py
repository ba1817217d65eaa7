"""Time and peak memory of ``windsim analyze --json`` on two columns, up to the 15 million rows of Milan et al.

Each run is a process of its own, which reads a CSV file and computes every statistic. The cost of starting, measured
on a tiny file, is taken off before times per row are compared. Needs about 1 GB in the temporary folder, and Unix.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.signal import lfilter

PIECE = 500_000


def write_record(path: Path, rows: int) -> None:
    """A turbine's wind and power at 1 s, with an outage in each piece of the record."""
    rng, wind_state, power_state = np.random.default_rng(0), [0.0], [0.0]
    schema = pa.schema({"time": pa.timestamp("s"), "wind_speed": pa.float64(), "power_kw": pa.float64()})
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for first in range(0, rows, PIECE):
            count = min(PIECE, rows - first)
            gusts, wind_state = lfilter([0.1], [1, -0.999], rng.laplace(size=count), zi=wind_state)
            wind = np.abs(8 + gusts)
            target = 200 * np.clip(wind / 12, 0, 1) ** 3 + 3 * rng.standard_normal(count)
            power, power_state = lfilter([1], [1, -0.9], target, zi=power_state)
            times = np.datetime64("2020-01-01T00:00:00") + np.arange(first, first + count)
            kept = np.abs(np.arange(count) - count // 2) > count // 200
            writer.write(pa.table([times[kept], wind[kept].round(3), power[kept].round(2)], schema=schema))


def measure(rows: int) -> tuple[float, float]:
    """Seconds and peak gigabytes of one run."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        write_record(path, rows)
        command = [sys.executable, "-m", "windsim", "analyze", str(path), "--json"]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(process.communicate()[1])
        return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def main(rows: int = 15_000_000) -> None:
    start_up, _ = measure(1000)
    per_row = []
    for size in (rows // 10, rows):
        seconds, memory = measure(size)
        per_row.append((seconds - start_up) / size)
        print(f"{size:,} rows: {seconds:.1f} s, {memory:.2f} GB")
    print(f"peak memory: {memory / 2:.2f} of 2 GB (target: under 1)")
    print(f"time per row at ten times the length: {per_row[1] / per_row[0]:.2f}x (linear: 1)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=15_000_000)
    main(parser.parse_args().rows)
