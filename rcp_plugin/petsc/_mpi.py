"""The distributed solver's messages, on PETSc's communicator through mpi4py."""

import ctypes
import importlib.util
from typing import Any

from ._failure import logger
from ._libpetsc import query
from ._ranks import on_all_ranks


def has_mpi4py(comm: Any) -> bool:
    """Collective."""
    return on_all_ranks(importlib.util.find_spec("mpi4py") is not None, comm)


class MpiCommunicator:
    """Collective to make. A tag from PETSc keeps its messages apart from all others."""

    def __init__(self, petsc_object: Any) -> None:
        # Only now: a program whose matrices are all gathered does not need the package.
        from mpi4py import MPI
        from mpi4py.util import pkl5

        # This form sends arrays without copying them.
        self._comm = pkl5.Intracomm(petsc_object.getComm().tompi4py())
        self._tag = query("PetscObjectGetNewTag", ctypes.c_int, petsc_object)
        self._status, self._anyone = MPI.Status(), MPI.ANY_SOURCE
        self._sending: list[Any] = []
        self.rank, self.size = self._comm.Get_rank(), self._comm.Get_size()

    def post(self, rank: int, message: Any) -> None:
        self._sending.append(self._comm.isend(message, rank, self._tag))

    def all_sent(self) -> bool:
        self._sending = [request for request in self._sending if not request.test()[0]]
        return not self._sending

    def receive(self) -> tuple[int, Any] | None:
        if self._sending:
            self.all_sent()  # frees what has gone
        message = self._comm.improbe(self._anyone, self._tag, self._status)
        if message is None:
            return None
        try:
            return self._status.Get_source(), message.recv()
        except MemoryError:
            # The sender cannot take its message back, and would wait for ever.
            logger.critical("rcp: rank %d has no memory left to receive a message", self.rank)
            self._comm.Abort(1)
            raise
