"""A way for a long batch in a thread to learn that its study was interrupted, as only the main thread gets signals."""

import threading
from concurrent.futures import CancelledError

_own = threading.local()


def obey(stop: threading.Event) -> None:
    """From now on, :func:`check` in this thread raises once ``stop`` is set."""
    _own.stop = stop


def check() -> None:
    if (stop := getattr(_own, "stop", None)) and stop.is_set():
        raise CancelledError
