import sys
from importlib import import_module

from experiments.validation import PARTS, publish

for part in sys.argv[1:] or PARTS:
    publish(part, import_module(f"experiments.validation.{part}").section())
