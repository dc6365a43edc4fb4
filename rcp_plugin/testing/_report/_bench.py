"""Takes the report's measurements, and keeps them so that a long run can be resumed."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from .._dense import DenseMeasures, as_dense, measure_dense
from .._lapack import SolverUnavailableError
from .._panel import load_local
from .._paper import paper_matrix
from .._sparse import SparseMeasures, measure_sparse
from .._worker import Failure, Worker

M = TypeVar("M", DenseMeasures, SparseMeasures)

# A name for `load_local`, or the kind, order and seed of one of the paper's matrices.
Source = str | tuple[int, int, int]

_DENSE_TIMEOUT_SECONDS = 300
SPARSE_TIMEOUT_SECONDS = 20
_LINE_STARTS = tuple(f"""["['{kind.__name__}'""" for kind in (DenseMeasures, SparseMeasures))


@functools.lru_cache(maxsize=1)
def _dense_matrix(source: Source) -> Any:
    return as_dense(load_local(source) if isinstance(source, str) else paper_matrix(*source).T)


def _measure_dense(solver: str, source: Source, **settings: Any) -> DenseMeasures:
    A = _dense_matrix(source)
    if np.iscomplexobj(A):
        raise SolverUnavailableError("for real matrices only")
    return measure_dense(solver, A, **settings)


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


class Bench:
    """Measures each case once. With `tiny`, the experiments take their smallest sizes."""

    def __init__(
        self,
        threads: int,
        *,
        journal: Path | None = None,
        tiny: bool = False,
        progress: Callable[[str], AbstractContextManager[None]] = lambda _: nullcontext(),
    ) -> None:
        self.threads, self.tiny = threads, tiny
        self._journal, self._progress = journal, progress
        self._records = _read_journal(journal) if journal and journal.exists() else {}
        self._workers: dict[str | None, Worker] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def orders(self, *orders: int) -> tuple[int, ...]:
        """Return the orders at which to run an experiment."""
        return (20, 40) if self.tiny else orders

    def _worker(self, solver: str, timed: bool) -> Worker:
        owner = solver if timed and not self.tiny else None
        if owner not in self._workers:
            worker = Worker(self.threads, settle=owner is not None)
            self._workers[owner] = self._stack.enter_context(worker)
        return self._workers[owner]

    def _once(self, kind: type[M], case: list[Any], take: Callable[[], M | Failure]) -> M | Failure:
        key = repr([kind.__name__, *case])
        if key not in self._records:
            with self._progress(f"{case[0]} on {case[1]}"):
                result = take()
            self._records[key] = dataclasses.asdict(result)
            # What was skipped may be installed by the next run.
            if self._journal and self._records[key].get("kind") != "skipped":
                with self._journal.open("a", encoding="utf-8") as file:
                    print(json.dumps([key, self._records[key]]), file=file)
        fields = self._records[key]
        return Failure(**fields) if "reason" in fields else kind(**fields)

    def dense(
        self, solver: str, source: Source, *, timed: bool = False, **options: Any
    ) -> DenseMeasures | Failure:
        """Return the measures of a dense solver. Unless `timed`, its time means little."""
        settings = {"runs": 9 if timed else 1, "timeout": _DENSE_TIMEOUT_SECONDS, **options}
        label = source if isinstance(source, str) else "type{}:{} (seed {})".format(*source)
        return self._once(
            DenseMeasures,
            [solver, label, self.threads if timed else None, options],
            lambda: self._worker(solver, timed).call(_measure_dense, solver, source, **settings),
        )

    def sparse(self, solver: str, name: str, A: Any) -> SparseMeasures | Failure:
        """Return the measures of a sparse solver on the matrix `A` of that name."""
        settings = {"runs": 5, "phases": False, "timeout": SPARSE_TIMEOUT_SECONDS}
        return self._once(
            SparseMeasures,
            [solver, name, self.threads],
            lambda: self._worker(solver, True).call(measure_sparse, solver, A, **settings),
        )
