"""Runs measurements on named matrices, and keeps them so that none is taken twice."""

import dataclasses
import functools
import json
import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Self, TypeVar

from ..matrices import load_local
from ..suitesparse import MatrixUnavailableError
from ._measures import DenseMeasures, SparseMeasures, measure_dense, measure_sparse
from ._refactoring import LoopMeasures, measure_loop
from ._worker import Failure, Worker, attempt

T = TypeVar("T")
Result = DenseMeasures | SparseMeasures | LoopMeasures | Failure

_MEASURE: dict[type, Any] = {
    DenseMeasures: measure_dense,
    SparseMeasures: measure_sparse,
    LoopMeasures: measure_loop,
}
# Idle OpenMP and BLAS threads spin for up to this long, which would slow the next solver.
_SPIN_SECONDS = 0.2
_LINE_STARTS = tuple(f"""["['{kind.__name__}'""" for kind in _MEASURE)


def value(result: Result, figure: str) -> float:
    """Return one figure of a result, or NaN if it has none."""
    found = getattr(result, figure, None)
    return math.nan if found is None else found


def trouble(result: Result) -> Failure | None:
    """Return why a result holds no usable solution, or None if it does."""
    if isinstance(result, Failure):
        return result
    if result.backward_error is None:
        return Failure("failed", "a pivot is exactly zero")
    if math.isinf(result.backward_error):
        return Failure("failed", "the solution is not finite")
    return None


def _read_journal(path: Path) -> dict[str, Any]:
    try:
        *lines, unfinished = path.read_text(encoding="utf-8").split("\n")
        records = {key: dict(fields) for key, fields in map(json.loads, lines)}
        # The file is about to be cut and added to, so it has to be ours beyond doubt.
        is_cut_short = any(start.startswith(unfinished) for start in _LINE_STARTS)
        for line in lines if is_cut_short else [*lines, unfinished]:
            if not line.startswith(_LINE_STARTS):
                raise ValueError(line)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is not a file of the report's measurements") from error
    if unfinished:
        with path.open("rb+") as file:
            file.truncate(file.read().rfind(b"\n") + 1)
    return records


class Runner:
    """Measures each case once, and each solver in a process of its own with `threads` threads.

    Without `threads` the work is done in this process. Results are added to the file `journal`,
    and those in it are reused. `smoke` only checks that things run: one process serves all
    solvers, and the experiments take their smallest sizes.
    """

    def __init__(
        self,
        threads: int | None = None,
        *,
        journal: Path | None = None,
        smoke: bool = False,
        progress: Callable[[str], AbstractContextManager[None]] = lambda _: nullcontext(),
    ) -> None:
        self.threads, self.smoke = threads, smoke
        self._journal, self._progress = journal, progress
        self._records = _read_journal(journal) if journal and journal.exists() else {}
        self._workers: dict[tuple[object, int], Worker] = {}
        self._last_used: Worker | None = None
        self._load = functools.lru_cache(maxsize=1)(load_local)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the processes. Later calls get new ones."""
        for worker in self._workers.values():
            worker.close()

    def call(
        self,
        owner: object,
        function: Callable[..., T],
        name: str,
        *,
        threads: int | None = None,
        timeout: float | None = None,
        **settings: Any,
    ) -> T | Failure:
        """Return ``function(A, **settings)`` for the matrix `name`, from the process of `owner`.

        Work whose time does not matter has the owner None.
        """
        try:
            A = self._load(name)
        except MatrixUnavailableError as error:
            return Failure("skipped", str(error))
        if self.threads is None:
            return attempt(function, A, **settings)
        key = None if self.smoke else owner, threads or self.threads
        worker = self._workers.setdefault(key, Worker(key[1]))
        if key[0] is not None and self._last_used not in (None, worker):
            time.sleep(_SPIN_SECONDS)
        self._last_used = worker
        return worker.call(function, A, timeout=timeout, **settings)

    def dense(self, solver: str, name: str, *, timed: bool = True, **settings: Any) -> Result:
        """Return what `measure_dense` gives. Unless `timed`, the time means little."""
        return self._once(DenseMeasures, solver, name, timed, settings)

    def sparse(self, solver: str, name: str, **settings: Any) -> Result:
        """Return what `measure_sparse` gives."""
        return self._once(SparseMeasures, solver, name, True, settings)

    def loop(self, solver: str, name: str, **settings: Any) -> Result:
        """Return what `measure_loop` gives."""
        return self._once(LoopMeasures, solver, name, True, settings)

    def _once(self, kind: Any, solver: str, name: str, timed: bool, settings: Any) -> Result:
        key = repr([kind.__name__, solver, name, self.threads if timed else None, settings])
        if key not in self._records:
            measure = functools.partial(_MEASURE[kind], solver)
            with self._progress(f"{solver} on {name}"):
                result = self.call(solver if timed else None, measure, name, **settings)
            self._records[key] = dataclasses.asdict(result)
            # What was skipped may be installed by the next run.
            if self._journal and self._records[key].get("kind") != "skipped":
                with self._journal.open("a", encoding="utf-8") as file:
                    print(json.dumps([key, self._records[key]]), file=file)
        fields = self._records[key]
        return Failure(**fields) if "reason" in fields else kind(**fields)
