"""What the Python sides of the PC, the KSP and the factor matrix have in common."""

from typing import Any

from petsc4py import PETSc

from . import _shutdown
from ._callers import Caller, CallerStack, Role, is_part_of_cycle, is_part_of_eigensolver
from ._ignored import IgnoredOptions
from ._libpetsc import petsc_callback
from ._matrices import version_of
from ._null_space import has_null_space
from ._ranks import on_all_ranks
from ._solver import Solver
from ._symmetric_part import SLIGHT_ASYMMETRY

_NEED_DEFINITE_PC = ("minres", "symmlq")


class SymmetricPartWarning(RuntimeWarning):
    """The symmetric part stands in for a matrix where the program may not expect it."""


class Context:
    """petsc4py calls these methods by name, with the owning PETSc object first."""

    def __init__(self, callers: CallerStack) -> None:
        self.solver = Solver()
        self.callers = callers
        self.ignored = IgnoredOptions()
        self.factored: tuple[Any, ...] | None = None
        """The version of the matrix in the solver."""
        self._is_in_cycle = self._is_in_eigensolver = False

    def create(self, owner: Any) -> None:
        _shutdown.track(owner)

    @petsc_callback
    def setFromOptions(self, owner: Any) -> None:
        self.solver.set_from_options(owner)
        self.ignored.look_in_database(owner)
        prefix = self.solver.prefix
        if is_part_of_eigensolver(prefix) and self.solver.options.pop("lstsq", False):
            reason = "it would hide an eigenvalue at the shift"
            self.ignored.report(f"-{prefix}pc_rcp_lstsq", reason, owner)

    @petsc_callback
    def view(self, owner: Any, viewer: Any) -> None:
        if viewer.getType() == "ascii":
            for line in self.ignored.description() + self.solver.description():
                viewer.printfASCII(f"  {line}\n")

    def reset(self, owner: Any) -> None:
        self.solver.reset()
        self.factored = None

    def destroy(self, owner: Any) -> None:
        _shutdown.forget(owner)
        self.solver.reset()

    def load(self, owner: Any, mat: Any) -> None:
        self.factored = None
        if not self.solver.is_analysed:
            prefix = owner.getOptionsPrefix() or ""
            self._is_in_cycle = is_part_of_cycle(prefix)
            self._is_in_eigensolver = is_part_of_eigensolver(prefix)
        self.solver.load(mat)
        self.factored = version_of(mat)  # only now, as reading a matrix can count as a change

    def set_up_logged(self, owner: Any, mat: Any) -> None:
        """Analyse and factor under the events that PETSc itself gives to a factor package."""
        is_analysed = self.solver.is_analysed
        if not is_analysed:
            with PETSc.Log.Event("MatCholFctrSym"):
                self.load(owner, mat)
        with PETSc.Log.Event("MatCholFctrNum"):
            if is_analysed:
                self.load(owner, mat)
            loaded, self.factored = self.factored, None  # an interrupt must not count as a result
            self.solver.factor(mat)
            self.factored = loaded

    def role(self, own: Caller | None, outer: list[Caller]) -> Role:
        """`own` is the KSP whose PC this is, and `outer` those in whose PCs that is nested."""
        summary = self.solver.summary
        if summary is None:
            return Role.WHOLE_SOLVE
        is_nested = any(caller.judges for caller in outer)
        is_judged = is_nested or (own is not None and own.judges)
        if summary.refusal:
            self._remark_on_symmetric_part(summary.asymmetry, is_judged)
        if is_nested or self._is_in_cycle:
            return Role.PRECONDITIONER
        if self._is_in_eigensolver and (not is_judged or self.solver.options.get("refine") == 0):
            return Role.SHIFT_INVERT
        if own is None or not is_judged:
            return Role.WHOLE_SOLVE
        if summary.nullity and not summary.refusal and own.ksp.getType() != "lsqr":
            is_operator = version_of(own.ksp.getOperators()[0]) == self.factored
            if on_all_ranks(is_operator, own.ksp.getComm()):
                return Role.OPERATORS_INVERSE
        return Role.PRECONDITIONER

    def _remark_on_symmetric_part(self, asymmetry: float, is_judged: bool) -> None:
        if self._is_in_cycle and not is_judged:
            consequence = "no Krylov method is seen to make up for that"
        elif not self._is_in_cycle and is_judged and asymmetry > SLIGHT_ASYMMETRY:
            consequence = "an LU package would need fewer iterations"
        else:
            return
        self.solver.warn(
            f"the matrix of -{self.solver.prefix}pc_type is not symmetric (by {asymmetry:.1e} of "
            f"its norm), so its symmetric part is applied; {consequence}",
            SymmetricPartWarning,
        )

    def precondition(
        self,
        b: Any,
        x: Any,
        matrices: tuple[Any, Any],
        callers: tuple[Caller | None, list[Caller]],
        transpose: bool,
    ) -> None:
        """Apply the factors as a PC. `matrices` are the operator and the one that is factored."""
        solver, (operator, mat), own = self.solver, matrices, callers[0]
        method, summary, role = own and own.ksp.getType(), solver.summary, self.role(*callers)
        if summary and summary.nullity and method != "lsqr" and has_null_space(operator):
            mat = operator
        is_waived = solver.options.get("refine") == 0 or solver.options.get("lstsq")
        if role is Role.OPERATORS_INVERSE and own and own.is_first_application and not is_waived:
            # A generalized inverse drops a part of the residual, so the method could seem to
            # converge. Only by now has the KSP projected a declared null space out of b.
            solver.solve(own.ksp.getRhs(), x, mat, Role.WHOLE_SOLVE, transpose=transpose)
        has_definite_form = summary is not None and summary.is_symmetric and summary.is_hermitian
        absolute = solver.options.get("abs", method in _NEED_DEFINITE_PC and has_definite_form)
        solver.solve(b, x, mat, role, transpose=transpose, absolute=absolute)
