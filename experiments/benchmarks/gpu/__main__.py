import sys
import time
import traceback
from importlib import import_module

from experiments.benchmarks.gpu import RESULTS, record

PARTS = ("agreement", "commands", "fits", "runs", "peers")
"""The last two compute in this process, which from then on holds most of the card's memory."""

RESULTS.unlink(missing_ok=True)
failed = []
for part in sys.argv[1:] or PARTS:
    start = time.perf_counter()
    try:
        import_module(f"experiments.benchmarks.gpu.{part}").main()
    except Exception:
        traceback.print_exc()
        failed.append(part)
    record(f"part {part}", seconds=time.perf_counter() - start, failed=part in failed)
sys.exit(bool(failed))
