"""``-ksp_type rcp``."""

import math
from typing import Any

from petsc4py import PETSc

from ._callers import CallerStack, Role
from ._columns import ColumnFailure
from ._context import Context
from ._failure import Failure
from ._libpetsc import call, petsc_callback
from ._matrices import local_entries, set_local_entries, version_of
from ._null_space import outside_range, project_onto_range

_REASONS = PETSc.KSP.ConvergedReason
_DEFAULT_RTOL = 1e-5


class DirectSolver(Context):
    """A refined and checked solve with the operator itself, reported as one iteration."""

    def __init__(self, callers: CallerStack) -> None:
        super().__init__(callers)
        self._factored_options: dict[str, Any] = {}
        self._column_failure = ColumnFailure()

    def create(self, ksp: Any) -> None:
        super().create(ksp)
        # Multigrid asks its coarse solver for no norm, which a Python KSP does not offer.
        call("KSPSetSupportedNorm", ksp, PETSc.KSP.NormType.NONE, PETSc.PC.Side.LEFT, 1)

    def setFromOptions(self, ksp: Any) -> None:
        super().setFromOptions(ksp)
        if self.solver.options.get("abs"):
            self.ignored.report(f"-{self.solver.prefix}pc_rcp_abs", "it is for a PC", ksp)
        _switch_off_preconditioner(ksp)
        call("KSPSetSkipPCSetFromOptions", ksp, True)  # newer releases read -pc_type after this

    def destroy(self, ksp: Any) -> None:
        super().destroy(ksp)
        call("KSPSetSkipPCSetFromOptions", ksp, False)  # the KSP may live on under another type

    @petsc_callback
    def setUp(self, ksp: Any) -> None:
        _switch_off_preconditioner(ksp)
        self._factor_if_changed(ksp)

    @petsc_callback
    def solve(self, ksp: Any, b: Any, x: Any, transpose: bool = False) -> None:
        _switch_off_preconditioner(ksp)
        self._factor_if_changed(ksp)
        rhs = b.duplicate()
        try:
            mat = ksp.getOperators()[0]
            outside = outside_range(mat, transpose, self.solver.summary)
            set_local_entries(rhs, project_onto_range(local_entries(b), outside, mat))
            ksp.setConvergedReason(self._solve(ksp, rhs, x, transpose))
        finally:
            rhs.destroy()
        self._column_failure.carry_over(ksp, _REASONS.DIVERGED_BREAKDOWN)

    def solveTranspose(self, ksp: Any, b: Any, x: Any) -> None:
        self.solve(ksp, b, x, transpose=True)

    def _solve(self, ksp: Any, b: Any, x: Any, transpose: bool) -> int:
        """Solve, and return the converged reason."""
        mat = ksp.getOperators()[0]
        x.zeroEntries()
        _record_iteration(ksp, 0, b.norm())
        role = self.role(None, self.callers.innermost_first())
        try:
            is_excused = self.solver.solve(b, x, mat, role, transpose=transpose)
        except Failure:
            return _REASONS.DIVERGED_BREAKDOWN
        null_space = mat.getTransposeNullSpace() if transpose else mat.getNullSpace()
        if null_space:
            null_space.remove(x)
        reason = _record_iteration(ksp, 1, _residual_norm(mat, b, x, transpose))
        if reason not in (_REASONS.CONVERGED_ITERATING, _REASONS.DIVERGED_DTOL):
            return reason
        if is_excused or role is Role.PRECONDITIONER or not self._is_judged_by_residual(ksp):
            return _REASONS.CONVERGED_ITS
        return reason or _REASONS.DIVERGED_MAX_IT

    def _is_judged_by_residual(self, ksp: Any) -> bool:
        if ksp.getNormType() == PETSc.KSP.NormType.NONE:
            return False
        # With an ill-conditioned matrix even the exact solution, rounded, has a large residual. So
        # the solver's own checks decide, if they saw the whole operator and no more was asked for.
        options = self.solver.options
        is_checked = options.get("refine") != 0 and not options.get("triangle")
        return not is_checked or ksp.getTolerances()[0] < _DEFAULT_RTOL

    def _factor_if_changed(self, ksp: Any) -> None:
        # PETSc sets a KSP up once, and tells only its PC about later matrices.
        mat = ksp.getOperators()[0]
        if version_of(mat) != self.factored or self.solver.options != self._factored_options:
            self._factored_options = dict(self.solver.options)
            self.set_up_logged(ksp, mat)


def _switch_off_preconditioner(ksp: Any) -> None:
    # PETSc sets the PC up whether it is used or not, and ILU stops at a zero diagonal.
    ksp.getPC().setType("none")


def _record_iteration(ksp: Any, iteration: int, residual_norm: float) -> int:
    """Tell the monitors and the history, and return the convergence test's verdict."""
    if math.isnan(residual_norm):
        residual_norm = math.inf  # petsc4py refuses to record a NaN
    ksp.setIterationNumber(iteration)
    ksp.setResidualNorm(residual_norm)
    ksp.logConvergenceHistory(residual_norm)
    ksp.monitor(iteration, residual_norm)
    return ksp.callConvergenceTest(iteration, residual_norm)


def _residual_norm(mat: Any, b: Any, x: Any, transpose: bool) -> float:
    residual = b.duplicate()
    (_multiply_transposed if transpose else PETSc.Mat.mult)(mat, x, residual)
    residual.axpy(-1, b)
    norm = residual.norm()
    residual.destroy()
    return norm


def _multiply_transposed(mat: Any, x: Any, product: Any) -> None:
    if not all(mat.isHermitianKnown()):
        mat.multTranspose(x, product)
        return
    # A Hermitian sbaij matrix has no transposed product.
    x.conjugate()
    mat.mult(x, product)
    x.conjugate()
    product.conjugate()
