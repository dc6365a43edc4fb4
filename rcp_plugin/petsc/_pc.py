"""``-pc_type rcp``."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ._context import Context
from ._failure import Failure, Reason, logger
from ._libpetsc import call, raises_petsc_errors
from ._matrices import set_local_entries, version_of

_DIRECT_METHODS = ("preonly", "none")
_METHODS_NEEDING_DEFINITE_PC = ("minres", "symmlq")
_NORMS_SEEN_THROUGH_PC = (PETSc.KSP.NormType.PRECONDITIONED, PETSc.KSP.NormType.NATURAL)


class Preconditioner(Context):
    """Inside a Krylov method, one fixed linear pass. Anywhere else, a refined and checked solve.

    A failure sets the PC's failed reason. An error would leave the other ranks waiting whenever
    only one block of a domain decomposition fails.
    """

    def __init__(self) -> None:
        super().__init__()
        self._krylov_method: str | None = None
        self._ksp_to_check: Any = None
        self._factored: tuple[Any, ...] | None = None

    @raises_petsc_errors
    def setUp(self, pc: Any) -> None:
        _set_failed_reason(pc, Reason.NONE)
        mat = pc.getOperators()[1]
        try:
            self.solver.factor(mat)
        except Failure as failure:
            _set_failed_reason(pc, failure.reason)
        self._factored = version_of(mat)

    @raises_petsc_errors
    def preSolve(self, pc: Any, ksp: Any, b: Any, x: Any) -> None:
        pc.setUp()  # after a change in place, PETSc would wait for the first application
        method = ksp.getType()
        self._krylov_method = None if method in _DIRECT_METHODS else method
        if self.solver.failure is None:
            # With good factors, a reason that the PC or the KSP holds is an earlier solve's.
            _set_failed_reason(pc, Reason.NONE)
            ksp.setConvergedReason(0)
        if self._krylov_method and self.solver.needs_consistency_check():
            self._ksp_to_check = ksp

    def postSolve(self, pc: Any, ksp: Any, b: Any, x: Any) -> None:
        self._krylov_method = self._ksp_to_check = None

    @raises_petsc_errors
    def apply(self, pc: Any, b: Any, x: Any, transpose: bool = False) -> None:
        method = self._krylov_method
        absolute = self.solver.options.get("abs", method in _METHODS_NEEDING_DEFINITE_PC)
        ksp, self._ksp_to_check = self._ksp_to_check, None
        try:
            if ksp is not None:
                # A generalized inverse drops the part of b that has no solution, so the
                # preconditioned residual would converge regardless. This waits for the first
                # application because only then has the KSP projected a declared null space out.
                self.solver.solve(ksp.getRhs(), x, transpose=transpose)
                if not absolute and ksp.getNormType() in _NORMS_SEEN_THROUGH_PC:
                    self._check_range(ksp.getOperators()[0], x, transpose)
            self.solver.solve(b, x, transpose=transpose, absolute=absolute, plain=bool(method))
        except Failure as failure:
            _set_failed_reason(pc, failure.reason)
        else:
            if method is None:
                _set_failed_reason(pc, Reason.NONE)

    def applyTranspose(self, pc: Any, b: Any, x: Any) -> None:
        self.apply(pc, b, x, transpose=True)

    matApply = apply
    matApplyTranspose = applyTranspose

    def _check_range(self, operator: Any, scratch: Any, transpose: bool) -> None:
        """Fail if the operator can produce a residual that the singular factors would drop."""
        if version_of(operator) == self._factored:
            return
        rank = operator.getComm().getRank()
        set_local_entries(scratch, np.random.default_rng(rank).normal(size=scratch.getLocalSize()))
        product = scratch.duplicate()
        try:
            (operator.multTranspose if transpose else operator.mult)(scratch, product)
            # As the KSP does for b. A product by finite differences is not exact enough without.
            null_space = operator.getNullSpace() if transpose else operator.getTransposeNullSpace()
            if null_space:
                null_space.remove(product)
            self.solver.solve(product, scratch, transpose=transpose)
        except Failure:
            if rank == 0:
                logger.warning("the preconditioning matrix is singular where the operator is not")
            raise
        finally:
            product.destroy()


def _set_failed_reason(pc: Any, reason: Reason) -> None:
    call("PCSetFailedReason", pc, int(reason))
