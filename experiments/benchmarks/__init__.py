"""Speed and memory, as ratios measured side by side in one run. Run them on an idle machine."""

import time
from collections.abc import Callable, Mapping


def race(contenders: Mapping[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """The best wall time of each. After a warm-up they take turns, so a drift of the machine hits all alike."""
    first, best = {}, dict.fromkeys(contenders, float("inf"))
    for turn in range(repeats + 1):
        for name, run in contenders.items():
            start = time.perf_counter()
            run()
            seconds = time.perf_counter() - start
            if turn:
                best[name] = min(best[name], seconds)
            else:
                first[name] = seconds
    for name, seconds in best.items():
        print(f"  {name}: {seconds:.3f} s, and {max(first[name] - seconds, 0):.1f} s more the first time")
    return best
