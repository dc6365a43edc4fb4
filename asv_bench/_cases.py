"""What the dense and the sparse benchmarks share."""

import functools
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from rcp_plugin.testing import SolverUnavailableError, suitesparse
from rcp_plugin.testing._panel import load_local
from rcp_plugin.testing._resources import peak_bytes

F = TypeVar("F", bound=Callable[..., Any])

SIZE = os.environ.get("RCP_BENCH", "quick")
if SIZE not in ("smoke", "quick", "full"):
    raise ValueError(f"RCP_BENCH is {SIZE!r}, not smoke, quick or full")

# From beside the suite, not from the installed package, so that every commit gets the same cases.
QUICK_SELECTION = suitesparse.select(Path(__file__).parents[1] / "datasets" / "quick.toml")

# asv runs `setup` again before every sample.
matrix = functools.cache(load_local)


def cases(quick: list[str], more: list[str]) -> list[str]:
    """Return the matrices for this run. The first of `quick` is to be the smallest."""
    return {"smoke": quick[:1], "quick": quick, "full": list(dict.fromkeys(quick + more))}[SIZE]


@contextmanager
def skipping_what_is_missing() -> Iterator[None]:
    """Have asv skip a missing matrix or peer. Any other error is recorded as a failure."""
    try:
        yield
    except (suitesparse.MatrixUnavailableError, SolverUnavailableError) as error:
        raise NotImplementedError(str(error)) from error


def in_units(unit: str) -> Callable[[F], F]:
    """Give a tracked figure its unit on the dashboard."""

    def label(benchmark: F) -> F:
        benchmark.unit = unit  # type: ignore[attr-defined]
        return benchmark

    return label


def finite(figure: float) -> float:
    """Return a figure, or fail the benchmark if the solver overflowed."""
    if not math.isfinite(figure):
        raise OverflowError("the solver's result is not finite")
    return figure


def peak_memory(call: Callable[[], object]) -> float:
    """Return the bytes that a call adds. asv's own figure is mostly the interpreter's."""
    return peak_bytes(call)[0] if sys.platform == "linux" else math.nan


class Settings:
    """Sampling that keeps a run short: at most ten samples, and fewer of a slow call."""

    param_names = ("solver", "matrix")
    rounds = 2 if SIZE == "full" else 1
    repeat = (3, 10, 0.25)
    number = 1
    warmup_time = 0
    timeout = 300
