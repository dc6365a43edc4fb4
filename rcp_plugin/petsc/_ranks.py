"""Communication with rank 0, through PETSc alone so that mpi4py is not needed."""

import json
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

# Set by the launchers of Open MPI, and of MPICH and Intel MPI.
_RANKS_ON_HOST_VARIABLES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")


def threads_per_rank() -> int | None:
    """Return this rank's share of the cores, or None where the solver's own default is right."""
    ranks = PETSc.COMM_WORLD.getSize()
    if ranks == 1 or os.environ.get("OMP_NUM_THREADS"):
        return None
    # Asking MPI would be collective over ranks that may never reach this solver.
    for variable in _RANKS_ON_HOST_VARIABLES:
        ranks = int(os.environ.get(variable, ranks))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, (cores or 1) // ranks)


def broadcast(value: Any, comm: Any) -> Any:
    """Return rank 0's value, which JSON must be able to hold, on every rank."""
    if comm.getSize() == 1:
        return value
    text = json.dumps(value) if comm.getRank() == 0 else ""
    characters = np.frombuffer(text.encode(), np.uint8).astype(PETSc.IntType)
    own = PETSc.IS().createGeneral(characters, comm=comm)
    everyones = own.allGather()
    received = everyones.getIndices().astype(np.uint8).tobytes()
    own.destroy()
    everyones.destroy()
    return json.loads(received)


def on_all_ranks(condition: bool, comm: Any) -> bool:
    """Return whether `condition` holds on every rank."""
    if comm.getSize() == 1:
        return condition
    votes = PETSc.Vec().createMPI((1, PETSc.DECIDE), comm=comm)
    votes.array_w[:] = not condition
    unanimous = votes.norm() == 0
    votes.destroy()
    return unanimous


class RowGather:
    """Moves the rows of a distributed vector or dense block to rank 0 and back."""

    def __init__(self, local_shape: tuple[int, ...], comm: Any) -> None:
        self.local_shape = local_shape
        size = int(np.prod(local_shape))
        self._spread = PETSc.Vec().createMPI((size, PETSc.DECIDE), comm=comm)
        self._scatter, self._whole = PETSc.Scatter.toZero(self._spread)

    def gather(self, local: NDArray[Any]) -> NDArray[Any]:
        """Return a copy of all the rows on rank 0, and no rows elsewhere."""
        self._spread.array[:] = local.ravel()
        self._scatter.scatter(self._spread, self._whole)
        return self._whole.array_r.reshape(-1, *self.local_shape[1:]).copy()

    def scatter(self, whole: NDArray[Any]) -> NDArray[Any]:
        """Undo `gather`."""
        self._whole.array[:] = whole.ravel()
        self._scatter.scatter(self._whole, self._spread, mode=PETSc.ScatterMode.REVERSE)
        return self._spread.array_r.reshape(self.local_shape).copy()

    def destroy(self) -> None:
        for part in (self._scatter, self._whole, self._spread):
            part.destroy()
