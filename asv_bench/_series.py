"""Turns the figures of `rcp_plugin.testing.measuring` into asv's series."""

import math
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcp_plugin.testing import suitesparse
from rcp_plugin.testing.measuring import Failure, Result, Runner, trouble, value

from . import CHECKOUT

SIZE = os.environ.get("RCP_BENCH", "quick")
if SIZE not in ("smoke", "quick", "full"):
    raise ValueError(f"RCP_BENCH is {SIZE!r}, not smoke, quick or full")

BACKWARD, FORWARD, GROWTH = "‖Ax − b‖ / ‖A‖ ‖x‖", "‖x − exact‖ / ‖exact‖", "max|D| / max|A|"
RUNS = {"smoke": 1, "quick": 5, "full": 10}[SIZE]
QUICK = suitesparse.select("quick")

# One line for each skipped case, which the Makefile counts.
_SKIPPED = CHECKOUT / ".asv" / "skipped.txt"
# One file for each case that began and did not end, so that crashes and timeouts count too.
_FAILED = CHECKOUT / ".asv" / "failed"


def cases(quick: Sequence[str], more: Sequence[str]) -> list[str]:
    """Return the matrices for this run. The first of `quick` is to be the smallest."""
    return list(dict.fromkeys({"smoke": quick[:1], "quick": quick, "full": [*quick, *more]}[SIZE]))


def skip(reason: str) -> float:
    """Note why a case has no figure, and return what asv takes for a skipped one."""
    _SKIPPED.parent.mkdir(exist_ok=True)
    with _SKIPPED.open("a", encoding="utf-8") as file:
        print(reason, file=file)
    return math.nan


def series(unit: str, source: str, figure: Callable[..., float]) -> Any:
    """Return the benchmark that tracks ``figure(suite, runner, solver, case)``."""

    def track(self: Any, journal: Path, solver: str, case: str) -> float:
        _FAILED.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=_FAILED, delete=False) as note:
            print(f"{type(self).__name__}: {solver} on {case}", file=note)
        found = figure(self, Runner(journal=journal), solver, case)
        if math.isinf(found):
            raise OverflowError("the solver's result is not finite")
        os.remove(note.name)
        return found

    vars(track).update(unit=unit, pretty_source=source)
    return track


def measured(figure: str, unit: str) -> Any:
    """Return the benchmark that tracks one figure of the suite's measurement."""

    def read(suite: Any, runner: Runner, solver: str, name: str) -> float:
        result: Result = suite.measure(runner, solver, name)
        if not math.isnan(found := value(result, figure)):
            return found
        if isinstance(result, Failure) and result.kind == "skipped":
            missing = "/" in name and not suitesparse.locate(name)
            return skip(
                f"missing from the collection: {result.reason}" if missing else result.reason
            )
        if why := trouble(result):
            raise RuntimeError(f"{solver} {why}")
        if figure == "forward_error":
            return skip(f"{name} is too close to singular for a forward error")
        return skip(f"{solver} has no figure for '{figure}'")

    return series(unit, f"The figure '{figure}' of rcp_plugin.testing.measuring", read)


class Suite:
    """The first series to need a case measures it, and the others read it from the journal."""

    param_names = ("solver", "matrix")
    timeout = 900
    # asv drops a series' history when this changes. Raise it if a figure's meaning does.
    version = "2"

    def setup_cache(self) -> Path:
        # asv calls this once for each commit, in a new folder that lasts until the commit is done.
        return Path("journal").resolve()
