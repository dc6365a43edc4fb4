"""The distributed factorization under PETSc: measured against MUMPS, and as its model predicts."""

import importlib.util
import json
import os
import shutil
import statistics
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import NamedTuple

from rcp_plugin._distribute import predict_scaling

from ..matrices import load_local
from ..measuring import Failure
from ..suitesparse import MatrixUnavailableError
from ._targets import MeasurementError, Target, chosen, print_table

_MOST_ROUNDS = 3
_SET_UPS = 3
_MANY_RANKS = 8
_RUNS = [("rcp", 1), ("rcp", 2), ("rcp", _MANY_RANKS), ("mumps", 1), ("mumps", 2)]
_MODELLED = [
    "helmholtz:50x50x50",
    "helmholtz:100x100x100",
    "helmholtz:1000x1000",
    "GHS_indef/cvxqp3",
]
_MODELLED_RANKS = [1, 2, 8, 32, 128, 1024]


class _Run(NamedTuple):
    first: float
    later: list[float]
    """The seconds of the first set-up and solve, and of the others."""
    error: float
    peak: float
    """The bytes that the fullest rank added."""
    first_over_mean: float = 1.0
    """The bytes that rank 0 added, over the mean of all ranks."""

    @property
    def again(self) -> float:
        """Not the best: where cores change speed, one rank is lucky more often than two are."""
        return statistics.median(self.later)


def _can_run() -> bool:
    return all([shutil.which("mpiexec"), *map(importlib.util.find_spec, ["petsc4py", "mpi4py"])])


def _run(package: str, ranks: int, name: str) -> _Run:
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["OMPI_MCA_rmaps_base_oversubscribe"] = "1"
    program = [sys.executable, "-m", f"{__package__}._mpi_program", package, name, str(_SET_UPS)]
    done = subprocess.run(
        ["mpiexec", "-n", str(ranks), *program], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        cause = f"{package} on {ranks} ranks: {done.stderr}"
        raise MeasurementError(Failure("failed" if package == "rcp" else "skipped", cause))
    found = json.loads(done.stdout.splitlines()[-1])
    first, *later = found["seconds"]
    added = found["bytes"]
    return _Run(first, later, found["error"], max(added), added[0] / max(statistics.mean(added), 1))


def against_mumps(args: Namespace) -> Iterator[Target]:
    """Set-ups with new values, each with a solve, on one thread a rank."""
    if not _can_run():
        cause = "it needs mpiexec, mpi4py and a petsc4py with MUMPS: see docs/petsc.md"
        raise MeasurementError(Failure("skipped", cause))
    for name in chosen(args, ["helmholtz:50x50x50"], ["helmholtz:8x8x8"]):
        runs = {one: _run(*one, name) for one in _RUNS}
        # The speed-up is the one close call. In turns, so that a slow spell strikes both alike.
        for _ in range(1, min(args.runs, _MOST_ROUNDS)):
            for one in [("rcp", 1), ("rcp", 2)]:
                runs[one].later.extend(_run(*one, name).later)
        header = ["solver", "ranks", "first, s", "again, s", "error", "fullest rank, MB"]
        rows = [
            [*one, run.first, run.again, run.error, run.peak / 1e6] for one, run in runs.items()
        ]
        print_table(f"Set-up and solve under PETSc, {name}", header, rows)
        yield from _targets(runs)


def _targets(runs: dict[tuple[str, int], _Run]) -> Iterator[Target]:
    one, two = runs["rcp", 1], runs["rcp", 2]
    speed_up, first = one.again / two.again, two.first / runs["mumps", 2].first
    yield Target("Numeric set-up and solve, two ranks", 1.7, "× as fast as one", speed_up, True)
    yield Target("First set-up and solve, two ranks", 0.6, "× MUMPS", first)
    for ranks, label in [(1, "one rank"), (2, "two ranks")]:
        ratio = runs["rcp", ranks].peak / runs["mumps", ranks].peak
        yield Target(f"Memory of the fullest rank, {label}", 1.25, "× MUMPS", ratio)
    share = runs["rcp", _MANY_RANKS].peak / one.peak
    yield Target("Memory of the fullest rank, eight ranks", 0.4, "× that on one", share)
    uneven = runs["rcp", _MANY_RANKS].first_over_mean
    yield Target("Memory of rank 0, eight ranks", 1.25, "× the mean", uneven)


def model(args: Namespace) -> Iterator[Target]:
    """What the mapping predicts from real assembly trees. Nothing is factored or timed."""
    rows: list[list[object]] = []
    for name in chosen(args, _MODELLED, ["helmholtz:8x8x8"]):
        try:
            matrix = load_local(name)
        except MatrixUnavailableError as error:
            print(f"\n{name}: {error}")
            continue
        for ranks, speed_up, of_fronts, *counts in predict_scaling(matrix, _MODELLED_RANKS):
            rows.append([name, ranks, speed_up, of_fronts, *(round(n / 1e6) for n in counts)])
    header = ["matrix", "ranks", "speed-up", "of the fronts alone", "rank 0, MB"]
    print_table("A model of many ranks", [*header, "fullest other, MB", "sent, MB"], rows)
    yield from ()
