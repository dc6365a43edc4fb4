"""What the Python sides of the PC, the KSP and the factor matrix have in common."""

from typing import Any

from ._libpetsc import raises_petsc_errors
from ._solver import Solver


class Context:
    """petsc4py calls these methods by name, with the owning PETSc object first."""

    def __init__(self) -> None:
        self.solver = Solver()

    @raises_petsc_errors
    def setFromOptions(self, owner: Any) -> None:
        self.solver.set_from_options(owner)

    @raises_petsc_errors
    def view(self, owner: Any, viewer: Any) -> None:
        self.solver.view(viewer)

    def reset(self, owner: Any) -> None:
        self.solver.reset()

    def destroy(self, owner: Any) -> None:
        self.solver.reset()
