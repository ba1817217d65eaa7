"""Whole commands, each in a new process, with the card at hand and with the CPU alone."""

import json
import tempfile

from experiments.benchmarks.gpu import platform, process, record

CPU_ALONE = {"JAX_PLATFORMS": "cpu"}


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def command(*words: object, **environment: str) -> tuple[float, dict]:
            seconds, output = process("-m", "windsim", *words, "--json", WINDSIM_CACHE=cache, **environment)
            return seconds, json.loads(output)

        turns = [(command("simulate")[0], command("simulate", **CPU_ALONE)[0]) for _ in range(4)]
        at_hand, alone = map(min, zip(*turns[1:], strict=True))
        record("windsim simulate", seconds=at_hand, cpu_seconds=alone, target="no slower")

        large = ("simulate", "--turbines", "80", "--members", "256" if platform() == "gpu" else "1")
        first, again = command(*large)[0], command(*large)[0]
        record("windsim " + " ".join(large), first_seconds=first, seconds=again)
