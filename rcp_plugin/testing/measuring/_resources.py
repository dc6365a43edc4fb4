"""The time and the memory that a call takes."""

import ctypes
import gc
import math
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

BUDGET_SECONDS = 1.0
# A run this long has paid for its own warm-up, and noise is a small part of it.
_ONE_RUN_SUFFICES_SECONDS = 5.0


def best_time(
    call: Callable[..., T],
    runs: int,
    budget: float = BUDGET_SECONDS,
    prepare: Callable[[], object] | None = None,
) -> tuple[float, T]:
    """Return the shortest time of at most `runs` calls, and the last result.

    From the second call on, repeating stops once `budget` seconds are spent. `prepare` makes a new
    argument for each call, and is not timed.
    """
    if runs < 1:
        raise ValueError(f"runs must be at least 1, not {runs}")
    best, spent, done = math.inf, 0.0, 0
    while True:
        arguments = [prepare()] if prepare else []
        start = time.perf_counter()
        result = call(*arguments)
        seconds = time.perf_counter() - start
        best, spent, done = min(best, seconds), spent + seconds, done + 1
        if done == runs or spent > (budget if done > 1 else max(budget, _ONE_RUN_SUFFICES_SECONDS)):
            return best, result
        # Freed here, so that no call pays for releasing the factors of the one before.
        del result


def _status_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def peak_bytes(call: Callable[[], T]) -> tuple[int, T]:
    """Return how far the process's resident memory rose during a call, and the result."""
    if sys.platform != "linux":
        raise NotImplementedError("peak memory is measured on Linux only")
    gc.collect()
    # Freed pages that malloc has kept would be used again without being counted.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = _status_bytes("VmRSS")
    result = call()
    return max(_status_bytes("VmHWM") - before, 0), result
