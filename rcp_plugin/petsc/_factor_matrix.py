"""``-pc_factor_mat_solver_type rcp``: the factor matrix of ``-pc_type cholesky`` or ``lu``."""

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int, c_void_p
from typing import Any

from petsc4py import PETSc

from . import _layout as layout
from ._context import Context
from ._failure import Failure, Reason
from ._libpetsc import PetscInt, c_callback, call, petsc_callback, wrap
from ._matrices import copy_into_dense
from ._view import fill_ratio

_PACKAGE_NAME = ctypes.create_string_buffer(b"rcp")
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
    """MatSolve cannot tell whether a Krylov method is calling, so each solve is checked."""

    def __init__(self) -> None:
        super().__init__()
        self.mat: Any = None  # a program may attach null spaces to it after it is factored

    def hold(self, mat: Any) -> None:
        if self.mat is not None:
            self.mat.destroy()  # only this reference
        self.mat = mat

    def destroy(self, factor: Any) -> None:
        super().destroy(factor)
        self.hold(None)

    @petsc_callback
    def solve(self, factor: Any, b: Any, x: Any, transpose: bool = False) -> None:
        absolute = self.solver.options.get("abs", False)
        try:
            self.solver.solve(b, x, self.mat, transpose=transpose, absolute=absolute)
        except Failure:
            # The PC knows of a failed factorization, but looks for no failed reason after a solve,
            # so only an error is seen. On a part of the ranks that would leave the others waiting,
            # and there the infinite solution stops the outer iteration on all of them.
            if self.solver.failure is None and not _other_ranks_wait_for(factor):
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


@c_callback(c_void_p)  # the further arguments differ between LU and Cholesky
def _factor_symbolic(handle: int) -> None:
    # The analysis waits for the values, since the ordering may depend on them.
    factor, context = _unwrap(handle)
    context.solver.set_from_options(factor)


@c_callback(c_void_p, c_void_p, c_void_p)
def _factor_numeric(handle: int, mat: int, info: int) -> None:
    factor, context = _unwrap(handle)
    call("MatFactorClearError", factor)
    context.hold(wrap("Mat", mat))
    try:
        context.solver.factor(context.mat)
    except Failure:
        # After any other kind of error the PC never tries new values.
        layout.set_factor_error(factor, Reason.NUMERIC_ZERO_PIVOT)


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
    by_rank, rank = context.solver.factor_nnz_by_rank, factor.getComm().getRank()
    in_scope = {_INFO_LOCAL: by_rank[rank : rank + 1], _INFO_GLOBAL_MAX: sorted(by_rank)[-1:]}
    entries = sum(in_scope.get(scope, by_rank))
    fill = fill_ratio(factor.getSize()[0], context.solver.matrix_nnz, sum(by_rank))
    info[0] = _MatInfo(block_size=1, nz_allocated=entries, nz_used=entries, fill_ratio_needed=fill)


@c_callback(c_void_p, POINTER(c_char_p))
def _get_solver_type(handle: int, name: Any) -> None:
    name[0] = ctypes.addressof(_PACKAGE_NAME)


@c_callback(c_void_p, c_int, POINTER(c_void_p))
def create_factor(mat_handle: int, factor_type: int, output: Any) -> None:
    mat = wrap("Mat", mat_handle)
    factor = PETSc.Mat().createPython(mat.getSizes(), FactorMatrix(), comm=mat.getComm())
    factor.setUp()
    factor.assemble()
    operations = {
        layout.LU_SYMBOLIC: _factor_symbolic,
        layout.LU_NUMERIC: _factor_numeric,
        layout.CHOLESKY_SYMBOLIC: _factor_symbolic,
        layout.CHOLESKY_NUMERIC: _factor_numeric,
        layout.GET_INFO: _get_info,
        layout.inertia_operation(): _get_inertia,
        **dict(zip(layout.block_solve_operations(), _BLOCK_SOLVERS, strict=True)),
    }
    for operation, function in operations.items():
        call("MatSetOperation", factor, operation, function)
    call("MatSetFactorType", factor, factor_type)
    call("PetscObjectComposeFunction_Private", factor, "MatFactorGetSolverType_C", _get_solver_type)
    factor.incRef()  # the caller's reference
    output[0] = factor.handle
