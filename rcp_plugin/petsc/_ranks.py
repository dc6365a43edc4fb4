"""Communication with rank 0, through PETSc alone so that a gathered matrix needs no mpi4py."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from .._system import cpus_of_a_rank, ranks_on_host, usable_cpus
from ._failure import Failure, Reason, logger

_BLOCK = 256  # scalars


def threads_per_rank() -> int | None:
    """Return this rank's share of the cores, or None where the solver's own default is right."""
    ranks = PETSc.COMM_WORLD.getSize()
    if ranks == 1 or ranks_on_host() or os.environ.get("OMP_NUM_THREADS"):
        return None
    # All may be on this host. Asking MPI would be collective over ranks that may never get here.
    return min(usable_cpus(), cpus_of_a_rank(ranks))


def exchange(entries: dict[str, Any], comm: Any) -> dict[str, Any]:
    """Return the entries of all ranks together, on every rank. JSON must be able to hold them."""
    if comm.getSize() == 1:
        return entries
    text = json.dumps(entries) + "\n" if entries else ""
    characters = np.frombuffer(text.encode(), np.uint8).astype(PETSc.IntType)
    own = PETSc.IS().createGeneral(characters, comm=comm)
    everyones = own.allGather()
    received = everyones.getIndices().astype(np.uint8).tobytes()
    own.destroy()
    everyones.destroy()
    return dict(item for line in received.splitlines() for item in json.loads(line).items())


def on_all_ranks(condition: bool, comm: Any) -> bool:
    """Return whether `condition` holds on every rank."""
    if comm.getSize() == 1:
        return condition
    votes = PETSc.Vec().createMPI((1, PETSc.DECIDE), comm=comm)
    votes.array_w[:] = not condition
    unanimous = votes.norm() == 0
    votes.destroy()
    return unanimous


@contextmanager
def running_out_together(comm: Any) -> Iterator[None]:
    """For a rank's own work between collective steps, where its error would strand the others."""
    found = {}
    try:
        yield
    except MemoryError as error:
        found["problem"] = f"rank {comm.getRank()} has no memory for a copy of the matrix: {error}"
    if found := exchange(found, comm):
        if comm.getRank() == 0:
            logger.warning("rcp failed: %s", found["problem"])
        raise Failure(found["problem"], Reason.OUT_OF_MEMORY)


def gather_arrays(arrays: list[NDArray[Any]], comm: Any) -> list[NDArray[Any]]:
    """Return each vector joined over the ranks on rank 0, and empty elsewhere."""
    counts = exchange({str(comm.getRank()): [array.nbytes for array in arrays]}, comm)
    sizes = np.array([counts[str(rank)] for rank in range(comm.getSize())])
    # Their bytes travel as a vector's, in blocks: a scatter is slow to set up for single entries.
    block_bytes = _BLOCK * np.dtype(PETSc.ScalarType).itemsize
    blocks = -(-sizes // block_bytes)
    firsts = (np.cumsum(blocks).reshape(blocks.shape) - blocks) * block_bytes
    rank = comm.getRank()
    wanted = np.arange(blocks.sum() if rank == 0 else 0, dtype=PETSc.IntType)
    with running_out_together(comm):
        sent = np.zeros(blocks[rank].sum() * block_bytes, np.uint8)
        received = np.empty(wanted.size * block_bytes, np.uint8)
    for array, first in zip(arrays, firsts[rank] - firsts[rank, 0], strict=True):
        sent[first : first + array.nbytes] = array.view(np.uint8)
    spread = PETSc.Vec().createWithArray(sent.view(PETSc.ScalarType), comm=comm)
    whole = PETSc.Vec().createWithArray(received.view(PETSc.ScalarType), comm=PETSc.COMM_SELF)
    places = PETSc.IS().createBlock(_BLOCK, wanted, comm=PETSc.COMM_SELF)
    scatter = PETSc.Scatter().create(spread, places, whole, places)
    scatter.scatter(spread, whole)
    for part in (scatter, whole, places, spread):
        part.destroy()
    del sent
    with running_out_together(comm):
        joined = [
            np.concatenate([received[run] for run in map(slice, begins, ends)]).view(array.dtype)
            for array, begins, ends in zip(arrays, firsts.T, (firsts + sizes).T, strict=True)
        ]
    return joined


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
