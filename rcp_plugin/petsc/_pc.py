"""``-pc_type rcp``."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ._columns import ColumnFailure
from ._context import Context
from ._failure import Failure, Reason, logger
from ._libpetsc import call, petsc_callback
from ._matrices import set_local_entries, version_of
from ._null_space import has_null_space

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
        self._column_failure = ColumnFailure()

    @petsc_callback
    def setUp(self, pc: Any) -> None:
        _set_failed_reason(pc, Reason.NONE)
        mat = pc.getOperators()[1]
        try:
            self.solver.factor(mat)
        except Failure as failure:
            _set_failed_reason(pc, failure.reason)
        self._factored = version_of(mat)

    @petsc_callback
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

    @petsc_callback
    def postSolve(self, pc: Any, ksp: Any, b: Any, x: Any) -> None:
        if self._krylov_method:  # the others take a block whole
            self._column_failure.carry_over(ksp, PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED)
        self._krylov_method = self._ksp_to_check = None

    @petsc_callback
    def apply(self, pc: Any, b: Any, x: Any, transpose: bool = False) -> None:
        method = self._krylov_method
        wants_definite = method in _METHODS_NEEDING_DEFINITE_PC and self.solver.is_symmetric
        absolute = self.solver.options.get("abs", wants_definite)
        ksp, self._ksp_to_check = self._ksp_to_check, None
        operator, factored = pc.getOperators()
        mat = operator if method != "lsqr" and has_null_space(operator) else factored
        try:
            if ksp is not None:
                self._check_consistency(ksp, mat, x, transpose, absolute)
            self.solver.solve(b, x, mat, transpose=transpose, absolute=absolute, plain=bool(method))
        except Failure as failure:
            set_local_entries(x, np.inf)
            _set_failed_reason(pc, failure.reason)
        else:
            if method is None:
                _set_failed_reason(pc, Reason.NONE)

    def applyTranspose(self, pc: Any, b: Any, x: Any) -> None:
        self.apply(pc, b, x, transpose=True)

    matApply = apply
    matApplyTranspose = applyTranspose

    def _check_consistency(
        self, ksp: Any, mat: Any, scratch: Any, transpose: bool, absolute: bool
    ) -> None:
        """Fail if singular factors would drop a part of the residual, and so seem to converge.

        This waits for the first application because only then has the KSP projected a declared
        null space out of b.
        """
        operator = ksp.getOperators()[0]
        if ksp.getType() == "lsqr":
            # The factors stand for A^H A, and meet only products with A^H. Any b has a solution.
            self._check_range(operator.multHermitian, operator.createVecLeft(), mat, False)
            return
        self.solver.solve(ksp.getRhs(), scratch, mat, transpose=transpose)
        is_hidden = not absolute and ksp.getNormType() in _NORMS_SEEN_THROUGH_PC
        if is_hidden and version_of(operator) != self._factored:
            multiply = operator.multTranspose if transpose else operator.mult
            self._check_range(multiply, scratch.duplicate(), mat, transpose)

    def _check_range(self, multiply: Any, sample: Any, mat: Any, transpose: bool) -> None:
        """Fail if a product with a random vector has no solution. Destroys the vector `sample`."""
        rank = mat.getComm().getRank()
        set_local_entries(sample, np.random.default_rng(rank).normal(size=sample.getLocalSize()))
        product = mat.createVecLeft()
        try:
            multiply(sample, product)
            self.solver.solve(product, product, mat, transpose=transpose)
        except Failure:
            if rank == 0:
                logger.warning("the preconditioning matrix is singular where the operator is not")
            raise
        finally:
            product.destroy()
            sample.destroy()


def _set_failed_reason(pc: Any, reason: Reason) -> None:
    call("PCSetFailedReason", pc, int(reason))
