"""Runs, a study and the command against release 0.2.0 from the clone's history, with tails and wakes on both sides."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from experiments.benchmarks import race
from experiments.benchmarks.start_up import python

ROOT = Path(__file__).parents[2]
RELEASE = "21d4bdf"
FITTED = str(ROOT / "tests/fixtures/released/0.2.0/farm.json")
RUNS = {
    "80 turbines": ({"turbines": 80, "duration": "7d"}, 2.5),
    "150 turbines": ({"turbines": 150, "duration": "4d"}, 2.5),
    "1,000 turbines": ({"turbines": 1000, "duration": "10h"}, 2),
    "1 turbine": ({"turbines": 1, "duration": "300d", "wakes": None}, 3),
    "4 turbines": ({"turbines": 4, "duration": "75d"}, 3),
    "7 turbines": ({"turbines": 7, "duration": "45d"}, 3),
    "12 turbines": ({"turbines": 12, "duration": "25d"}, 3),
    "a fitted farm of 4": ({"model": FITTED, "duration": "75d"}, 3),
}
WHOLE_CALLS = {
    "a year of 10-minute means, set-up included": (
        "windsim.Simulation(turbines=80, duration='1y', dt='10min', **BOTH).summary(progress=False)",
        2,
    ),
    "the default risk study": ("windsim.risk(**BOTH)", 2.5),
}
_LISTENER = """
import sys, windsim
BOTH = {"tails": True, "wakes": True}
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder with the package as it was."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit, "windsim"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def execute(process: subprocess.Popen, statement: str) -> None:
    print(statement, file=process.stdin, flush=True)
    if not process.stdout.readline():
        raise RuntimeError(f"{statement} failed")


def compare(name: str, folders: dict[str, Path], setup: str, statement: str, target: float) -> None:
    """Each version runs in a new process of its own, and the two take turns."""
    with ExitStack() as stack:
        contenders = {}
        for version, folder in folders.items():
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", _LISTENER], cwd=folder, **pipes))
            execute(process, setup)
            contenders[f"{name}, {version}"] = partial(execute, process, statement)
        then, now = race(contenders, 3).values()
    print(f"{name}: {then / now:.2f}x as fast (target: {target}x)")


def first_command(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as empty:
        python("-m", "windsim", "simulate", "--tails", "--wakes", cache=empty, folder=folder)


def main() -> None:
    with checked_out(RELEASE) as released:
        folders = {"0.2.0": released, "now": ROOT}
        for name, (options, target) in RUNS.items():
            setup = f"run = windsim.Simulation(**BOTH | {options!r})"
            compare(name, folders, setup, "run.summary(progress=False)", target)
        for name, (statement, target) in WHOLE_CALLS.items():
            compare(name, folders, "pass", statement, target)
        commands = {f"a first simulate, {version}": partial(first_command, each) for version, each in folders.items()}
        then, now = race(commands, 2).values()
        print(f"a first simulate: {then / now:.2f}x as fast (target: 1x)")


if __name__ == "__main__":
    main()
