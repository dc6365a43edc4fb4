"""``-pc_type rcp``."""

import ctypes
from ctypes import POINTER, c_void_p
from typing import Any

from petsc4py import PETSc

from . import _layout as layout
from . import _shutdown
from ._callers import DIRECT_METHODS, Caller, CallerStack
from ._columns import ColumnFailure
from ._context import Context
from ._factor_matrix import FactorMatrix, new_factor_matrix
from ._failure import Failure, Reason
from ._libpetsc import c_callback, call, petsc_callback, wrap


class Preconditioner(Context):
    """A failure sets the PC's failed reason.

    An error would leave the other ranks waiting whenever only one block of a domain decomposition
    fails.
    """

    def __init__(self, callers: CallerStack) -> None:
        super().__init__(callers)
        self._own: Caller | None = None
        self._is_iterating = False
        self._factor: Any = None
        self._column_failure = ColumnFailure()

    def create(self, pc: Any) -> None:
        super().create(pc)
        getter = ctypes.cast(_get_factor_matrix, c_void_p)
        layout.operation_table(pc)[layout.factor_matrix_operation()] = getter

    def reset(self, pc: Any) -> None:
        super().reset(pc)
        self._drop_factor_matrix()

    def destroy(self, pc: Any) -> None:
        super().destroy(pc)
        self._drop_factor_matrix()

    @petsc_callback
    def setUp(self, pc: Any) -> None:
        mat = pc.getOperators()[1]
        self.set_up_logged(pc, mat)
        failure = self.solver.failure
        _set_failed_reason(pc, failure.reason if failure else Reason.NONE)
        if self._factor is not None:
            self._factor.getPythonContext().finish_factorization(self._factor, mat)

    @petsc_callback
    def preSolve(self, pc: Any, ksp: Any, b: Any, x: Any) -> None:
        pc.setUp()  # after a change in place, PETSc would wait for the first application
        self._is_iterating = ksp.getType() not in DIRECT_METHODS
        # The stack of callers lacks a KSP that got its type before this package was imported.
        self._own = Caller(ksp, True) if self._is_iterating else None
        if self.solver.failure is None:
            # With good factors, a reason that the PC or the KSP holds is an earlier solve's.
            _set_failed_reason(pc, Reason.NONE)
            ksp.setConvergedReason(0)

    @petsc_callback
    def postSolve(self, pc: Any, ksp: Any, b: Any, x: Any) -> None:
        if self._is_iterating:  # the others take a block whole
            self._column_failure.carry_over(ksp, PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED)
        self._own, self._is_iterating = None, False

    @petsc_callback
    def apply(self, pc: Any, b: Any, x: Any, transpose: bool = False) -> None:
        own, outer = self._own, self.callers.innermost_first()
        if own is not None:
            self._own = own._replace(is_first_application=False)
            outer = [caller for caller in outer if caller.ksp != own.ksp]
        try:
            self.precondition(b, x, pc.getOperators(), (own, outer), transpose)
        except Failure as failure:
            _set_failed_reason(pc, failure.reason)
        else:
            if own is None:
                _set_failed_reason(pc, Reason.NONE)

    def applyTranspose(self, pc: Any, b: Any, x: Any) -> None:
        self.apply(pc, b, x, transpose=True)

    matApply = apply
    matApplyTranspose = applyTranspose

    @petsc_callback
    def applySymmetricLeft(self, pc: Any, b: Any, x: Any) -> None:
        self.solver.solve_half(b, x, forward=True)

    @petsc_callback
    def applySymmetricRight(self, pc: Any, b: Any, x: Any) -> None:
        self.solver.solve_half(b, x, forward=False)

    def factor_matrix(self, pc: Any) -> Any:
        """A matrix over this PC's factors, which is how SLEPc asks for the inertia."""
        if self._factor is None:
            mat, context = pc.getOperators()[1], _SharedFactorMatrix(self)
            self._factor = new_factor_matrix(mat, layout.FACTOR_CHOLESKY, context)
            context.finish_factorization(self._factor, mat)
        return self._factor

    def _drop_factor_matrix(self) -> None:
        if self._factor is not None:
            self._factor.destroy()
            self._factor = None


def _set_failed_reason(pc: Any, reason: Reason) -> None:
    call("PCSetFailedReason", pc, int(reason))


class _SharedFactorMatrix(FactorMatrix):
    def __init__(self, pc_context: Context) -> None:
        super().__init__(pc_context.callers)
        self.solver, self.ignored = pc_context.solver, pc_context.ignored

    def destroy(self, factor: Any) -> None:
        _shutdown.forget(factor)
        self.hold(None)


@c_callback(c_void_p, POINTER(c_void_p))
def _get_factor_matrix(handle: int, output: Any) -> None:
    pc = wrap("PC", handle)
    output[0] = pc.getPythonContext().factor_matrix(pc).handle
