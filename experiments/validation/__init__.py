"""Validation on real measurements. ``python -m experiments.validation`` rewrites the tables of docs/validation.md.

Each part is a module with a function ``tables``.
"""

import os
import sys
from pathlib import Path

PARTS = (
    "defaults",
    "turbine",
    "wind",
    "chain",
    "farm",
    "site",
    "tails",
    "cascade",
    "solar",
    "grid",
    "power",
    "plants",
    "forecast",
)


def data_folder() -> Path:
    """The folder of real measurements."""
    return Path(os.environ.get("WINDSIM_DATA") or sys.exit("set WINDSIM_DATA to the folder of measurements"))
