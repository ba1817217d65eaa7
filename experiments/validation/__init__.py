"""Validation on real measurements. ``python -m experiments.validation`` writes docs/validation.md."""

import os
import re
import sys
from pathlib import Path

PARTS = ("defaults", "turbine", "wind", "chain", "farm", "cascade", "solar", "grid")
PAGE = Path(__file__).parents[2] / "docs" / "validation.md"

_HEAD = """# Validation

`python -m experiments.validation` writes this page, with `WINDSIM_DATA` set to the folder of measurements; the names
of parts after it redo only those. A ratio is synthetic over measured, so 1 is a match.
"""


def data_folder() -> Path:
    """The folder of real measurements."""
    return Path(os.environ.get("WINDSIM_DATA") or sys.exit("set WINDSIM_DATA to the folder of measurements"))


def table(header: list[str], rows: list[list[str]]) -> str:
    """A Markdown table."""
    return "\n".join("| " + " | ".join(cells) + " |" for cells in (header, ["---"] * len(header), *rows))


def publish(part: str, section: str) -> None:
    """Replace one part of the page."""
    pieces = re.split(r"<!-- (\w+) -->\n", PAGE.read_text()) if PAGE.exists() else [""]
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True)) | {part: section}
    PAGE.write_text(
        _HEAD + "".join(f"\n<!-- {name} -->\n{sections[name].strip()}\n" for name in PARTS if name in sections)
    )
    print(section)
