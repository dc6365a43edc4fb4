"""A status line on the terminal while long work runs."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_BEFORE_SHOWING = 0.5
_SECONDS_BETWEEN_UPDATES = 0.2


@contextmanager
def progress(activity: str) -> Iterator[None]:
    """Show the activity and its elapsed time on standard error, if that is a terminal.

    Work that ends quickly shows nothing, and the line is erased however the work ends.
    """
    stream = sys.stderr
    if stream is None or not stream.isatty():
        yield
        return

    start = time.monotonic()
    finished = threading.Event()

    def show() -> None:
        if finished.wait(_SECONDS_BEFORE_SHOWING):
            return
        # A line that wrapped could not be overwritten. Two columns are kept for an echoed ^C.
        width = shutil.get_terminal_size().columns - 3
        line = ""
        while not finished.is_set():
            line = f"[{time.monotonic() - start:.1f} s] {activity}"[:width]
            print("\r" + line, end="", file=stream, flush=True)
            finished.wait(_SECONDS_BETWEEN_UPDATES)
        print("\r" + " " * (len(line) + 2) + "\r", end="", file=stream, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
