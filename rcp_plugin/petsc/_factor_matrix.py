"""``-pc_factor_mat_solver_type rcp``: the factor matrix of ``-pc_type cholesky`` or ``lu``."""

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int, c_void_p
from typing import Any

from petsc4py import PETSc

from . import _layout as layout
from ._callers import CallerStack
from ._context import Context
from ._failure import Failure, Reason, Unsymmetric
from ._ignored import FOR_MUMPS
from ._libpetsc import PetscInt, c_callback, call, petsc_callback, wrap
from ._matrices import copy_into_dense, version_of
from ._ranks import on_all_ranks
from ._schur import SchurComplement
from ._view import fill_ratio

_PACKAGE_NAME = ctypes.create_string_buffer(b"rcp")
_FACTOR_PCS = ("lu", "cholesky")
_INFO_LOCAL, _INFO_GLOBAL_MAX = 1, 2  # of MatInfoType
# Words in the prefix of a solver that its parent runs on some of the parent's ranks.
_PARTIAL_SOLVER_WORDS = {"sub", "telescope"}


class _MatInfo(ctypes.Structure):
    _fields_ = tuple(
        (name, c_double)
        for name in (
            *("block_size", "nz_allocated", "nz_used", "nz_unneeded", "memory", "assemblies"),
            *("mallocs", "fill_ratio_given", "fill_ratio_needed", "factor_mallocs"),
        )
    )


class FactorMatrix(Context):
    def __init__(self, callers: CallerStack) -> None:
        super().__init__(callers)
        self.mat: Any = None  # a program may attach null spaces to it after it is factored
        self.schur: SchurComplement | None = None

    def hold(self, mat: Any) -> None:
        if self.mat is not None:
            self.mat.destroy()  # only this reference
        self.mat = mat

    def destroy(self, factor: Any) -> None:
        super().destroy(factor)
        self.hold(None)

    def finish_factorization(self, factor: Any, mat: Any) -> None:
        """Call once the solver has the factors of `mat`, or has failed."""
        self.hold(mat)
        if self.solver.failure is None and self.schur is not None:
            self.schur.compute(factor, self.solver)
        # After any other kind of error the PC never tries new values.
        error = Reason.NONE if self.solver.failure is None else Reason.NUMERIC_ZERO_PIVOT
        layout.set_factor_error(factor, error)

    @petsc_callback
    def solve(self, factor: Any, b: Any, x: Any, transpose: bool = False) -> None:
        outer = self.callers.innermost_first()
        # Such a PC calls nothing but its factor matrix.
        own = outer.pop(0) if outer and outer[0].ksp.getPC().getType() in _FACTOR_PCS else None
        operator = self.mat
        if own is not None:
            operator = own.ksp.getOperators()[0]
            self.solver.share_history(own.ksp)  # its PC makes a new factor matrix for a new matrix
        try:
            self.precondition(b, x, (operator, self.mat), (own, outer), transpose)
        except Failure as failure:
            if own is not None and isinstance(failure, Unsymmetric):
                call("PCSetFailedReason", own.ksp.getPC(), int(Reason.NUMERIC_ZERO_PIVOT))
            # The PC knows of a failed factorization, but looks for no failed reason after a solve,
            # so only an error is seen. On a part of the ranks that would leave the others waiting,
            # and there the infinite solution stops the outer iteration on all of them.
            elif self.solver.failure is None and not _other_ranks_wait_for(factor):
                raise

    def solveTranspose(self, factor: Any, b: Any, x: Any) -> None:
        self.solve(factor, b, x, transpose=True)


def _other_ranks_wait_for(factor: Any) -> bool:
    on_some_ranks = factor.getComm().getSize() < PETSc.COMM_WORLD.getSize()
    words = (factor.getOptionsPrefix() or "").split("_")
    return on_some_ranks and not _PARTIAL_SOLVER_WORDS.isdisjoint(words)


def _unwrap(handle: int) -> tuple[Any, FactorMatrix]:
    factor = wrap("Mat", handle)
    return factor, factor.getPythonContext()


@c_callback(c_void_p, c_void_p)  # the further arguments differ between LU and Cholesky
def _factor_symbolic(handle: int, mat: int) -> None:
    factor, context = _unwrap(handle)
    context.setFromOptions(factor)
    context.load(factor, wrap("Mat", mat))


@c_callback(c_void_p, c_void_p, c_void_p)
def _factor_numeric(handle: int, mat_handle: int, info: int) -> None:
    (factor, context), mat = _unwrap(handle), wrap("Mat", mat_handle)
    is_loaded = context.solver.summary is None and version_of(mat) == context.factored
    if not on_all_ranks(is_loaded, mat.getComm()):
        context.load(factor, mat)
    context.solver.factor(mat)
    context.finish_factorization(factor, mat)


def _half_solver(*, forward: bool) -> Any:
    @c_callback(c_void_p, c_void_p, c_void_p)
    def solve_half(handle: int, b: int, x: int) -> None:
        _unwrap(handle)[1].solver.solve_half(wrap("Vec", b), wrap("Vec", x), forward=forward)

    return solve_half


_FORWARD_SOLVER, _BACKWARD_SOLVER = _half_solver(forward=True), _half_solver(forward=False)


@c_callback(c_void_p, c_void_p)
def _set_schur_indices(handle: int, indices: int) -> None:
    factor, context = _unwrap(handle)
    context.schur = None  # PETSc has destroyed its matrix
    context.schur = SchurComplement(factor, wrap("IS", indices))
    if context.solver.summary is not None:
        context.schur.compute(factor, context.solver)


def _mumps_setter(name: str) -> Any:
    @c_callback(c_void_p, PetscInt)  # the value follows
    def ignore(handle: int, number: int) -> None:
        factor, context = _unwrap(handle)
        context.ignored.report(f"{name}({number})", FOR_MUMPS, factor)

    return ignore


_MUMPS_SETTERS = {f"{n}_C": _mumps_setter(n) for n in ("MatMumpsSetIcntl", "MatMumpsSetCntl")}


def _block_solver(*, transpose: bool = False, by_rows: bool = False) -> Any:
    @c_callback(c_void_p, c_void_p, c_void_p)
    def solve_block(handle: int, b_handle: int, x_handle: int) -> None:
        factor, context = _unwrap(handle)
        b, x = wrap("Mat", b_handle), wrap("Mat", x_handle)
        if by_rows or "dense" not in b.getType():
            copy_into_dense(b, x, transpose=by_rows)
            b = x
        context.solve(factor, b, x, transpose)

    return solve_block


_BLOCK_SOLVERS = (_block_solver(), _block_solver(transpose=True), _block_solver(by_rows=True))


@c_callback(c_void_p, POINTER(PetscInt), POINTER(PetscInt), POINTER(PetscInt))
def _get_inertia(handle: int, negative: Any, zero: Any, positive: Any) -> None:
    inertia = _unwrap(handle)[1].solver.inertia()
    for output, count in zip((positive, negative, zero), inertia, strict=True):
        if output:
            output[0] = count


@c_callback(c_void_p, c_int, POINTER(_MatInfo))
def _get_info(handle: int, scope: int, info: Any) -> None:
    factor, context = _unwrap(handle)
    summary, rank = context.solver.summary, factor.getComm().getRank()
    by_rank = summary.entries_by_rank if summary else []
    in_scope = {_INFO_LOCAL: by_rank[rank : rank + 1], _INFO_GLOBAL_MAX: sorted(by_rank)[-1:]}
    entries = sum(in_scope.get(scope, by_rank))
    fill = fill_ratio(factor.getSize()[0], context.solver.matrix_nnz, sum(by_rank))
    info[0] = _MatInfo(block_size=1, nz_allocated=entries, nz_used=entries, fill_ratio_needed=fill)


@c_callback(c_void_p, POINTER(c_char_p))
def _get_solver_type(handle: int, name: Any) -> None:
    name[0] = ctypes.addressof(_PACKAGE_NAME)


def new_factor_matrix(mat: Any, factor_type: int, context: FactorMatrix) -> Any:
    factor = PETSc.Mat().createPython(mat.getSizes(), context, comm=mat.getComm())
    factor.setUp()
    factor.assemble()
    operations = {
        layout.LU_SYMBOLIC: _factor_symbolic,
        layout.LU_NUMERIC: _factor_numeric,
        layout.CHOLESKY_SYMBOLIC: _factor_symbolic,
        layout.CHOLESKY_NUMERIC: _factor_numeric,
        layout.FORWARD_SOLVE: _FORWARD_SOLVER,
        layout.BACKWARD_SOLVE: _BACKWARD_SOLVER,
        layout.GET_INFO: _get_info,
        layout.inertia_operation(): _get_inertia,
        **dict(zip(layout.block_solve_operations(), _BLOCK_SOLVERS, strict=True)),
    }
    for operation, function in operations.items():
        call("MatSetOperation", factor, operation, function)
    call("MatSetFactorType", factor, factor_type)
    methods = {
        "MatFactorGetSolverType_C": _get_solver_type,
        "MatFactorSetSchurIS_C": _set_schur_indices,
        **_MUMPS_SETTERS,
    }
    for name, function in methods.items():
        call("PetscObjectComposeFunction_Private", factor, name, function)
    return factor
