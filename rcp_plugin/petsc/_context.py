"""What the Python sides of the PC, the KSP and the factor matrix have in common."""

from typing import Any

from . import _shutdown
from ._libpetsc import petsc_callback
from ._solver import Solver


class Context:
    """petsc4py calls these methods by name, with the owning PETSc object first."""

    def __init__(self) -> None:
        self.solver = Solver()

    def create(self, owner: Any) -> None:
        _shutdown.track(owner)

    @petsc_callback
    def setFromOptions(self, owner: Any) -> None:
        self.solver.set_from_options(owner)

    @petsc_callback
    def view(self, owner: Any, viewer: Any) -> None:
        self.solver.view(viewer)

    def reset(self, owner: Any) -> None:
        self.solver.reset()

    def destroy(self, owner: Any) -> None:
        _shutdown.forget(owner)
        self.solver.reset()
