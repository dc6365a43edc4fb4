"""The distributed solver's messages, on PETSc's communicator through mpi4py."""

import ctypes
import importlib.util
from typing import Any

from ._failure import logger
from ._libpetsc import library, query
from ._ranks import exchange


def mpi4py_problem(comm: Any) -> str | None:
    """Return why some rank cannot use mpi4py, if one cannot. Collective."""
    problem = _own_problem()
    return exchange({"problem": problem} if problem else {}, comm).get("problem")


def _own_problem() -> str | None:
    """It is not imported for this: that would start a second MPI, or mix the handles of two."""
    if importlib.util.find_spec("mpi4py") is None:
        return "it is not installed"
    try:
        module = importlib.util.find_spec("mpi4py.MPI")
        if module is None or module.origin is None:
            return "it has no compiled module"
        # A lookup in a library also searches those that it was linked with.
        functions = (owner.MPI_Comm_dup for owner in (ctypes.CDLL(module.origin), library))
        addresses = {ctypes.cast(function, ctypes.c_void_p).value for function in functions}
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        return f"it cannot be loaded: {error}"
    return None if len(addresses) == 1 else f"{module.origin} is built for another MPI"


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
