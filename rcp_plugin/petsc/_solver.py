"""The factorization of a PETSc matrix, shared by the PC, the KSP and the factor matrix."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

import rcp_plugin as rcp
from rcp_plugin._distribute import Ranks

from ._callers import Role
from ._failure import Failure, Reason, Unsymmetric, logger
from ._local_factors import LocalFactors, Summary
from ._matrices import (
    gather_rows,
    local_entries,
    own_rows,
    require_matching_layouts,
    same_pattern,
    same_values,
    set_local_entries,
)
from ._mpi import MpiCommunicator, mpi4py_problem
from ._null_space import has_null_space, is_declared_in_full, outside_range, project_onto_range
from ._options import read_options
from ._ranks import RowGather, on_all_ranks, threads_per_rank
from ._root import Root
from ._symmetric_part import SLIGHT_ASYMMETRY
from ._view import describe_ranks, describe_symmetric_part, summarize

_SOLVE_OPTIONS = ("refine", "lstsq", "abs")
_PLAIN_ROLES = (Role.PRECONDITIONER, Role.OPERATORS_INVERSE)
_AS_A_PRECONDITIONER = (
    ". It is nearly symmetric, so this solver can precondition a Krylov method on it, such as gmres"
)

_Work = Callable[[NDArray[Any]], NDArray[Any]]


class Solver:
    """Rank 0 of the matrix's communicator runs the solver, with the others' help if that pays.

    The methods that take PETSc objects are collective, and so is `inertia`. They raise `Failure`,
    or `KeyboardInterrupt`, on all ranks or none.
    """

    def __init__(self) -> None:
        self.options: dict[str, Any] = {}
        self.prefix = ""
        self._rows: RowGather | None = None
        self._comm_holder: Any = None
        self.reset()

    def reset(self) -> None:
        """Free everything but the options."""
        self.failure: Failure | None = None
        self.matrix_nnz = 0
        self._root: Root | None = None
        self._local = LocalFactors()
        self._forget()
        self._free_rows()
        if self._comm_holder is not None:
            self._comm_holder.destroy()
            self._comm_holder = None

    def _forget(self) -> None:
        self._local.forget()
        if self._root is not None:
            self._root.helpers = None
        self.summary: Summary | None = None
        # What is loaded: this rank's rows, and the options.
        self._loaded: tuple[Any, dict[str, Any]] | None = None
        self._wants_ranks = False

    def set_from_options(self, owner: Any) -> None:
        self.prefix = owner.getOptionsPrefix() or ""
        self.options.update(read_options(owner))
        if self._root is not None:
            self._root.prefix = self.prefix

    @property
    def is_analysed(self) -> bool:
        return self._loaded is not None

    def load(self, mat: Any) -> None:
        """Take the matrix's values, and analyse them if its pattern is new."""
        # The next matrix may be on a duplicate, and PETSc frees one along with its last object.
        if self._root is None or self._root.comm != mat.getComm():
            self.reset()
            self._comm_holder = PETSc.IS().createStride(0, comm=mat.getComm())
            self._root = Root(self._comm_holder.getComm(), self.prefix)
        self._set_up(self._load, mat)

    def factor(self, mat: Any) -> None:
        """Factor the loaded values, unless that is done."""
        if self.failure is None and self.summary is None:
            self._set_up(self._factor, mat)

    def _set_up(self, step: Callable[[Root, Any], None], mat: Any) -> None:
        """A `Failure` is kept, and raised in each solve."""
        assert self._root is not None
        try:
            with self._root.sharing_interrupts():
                step(self._root, mat)
        except Failure as failure:
            self._forget()
            # Without its traceback, which would keep the caller's PETSc objects alive.
            self.failure = Failure(str(failure), failure.reason)
        except BaseException:
            self._forget()
            # After an error PETSc takes a PC for set up, and would go on with the old factors.
            self.failure = Failure("its set-up ended in an error", Reason.OTHER)
            raise
        else:
            self.failure = None

    def _factorization_options(self) -> dict[str, Any]:
        options = {k: v for k, v in self.options.items() if k not in _SOLVE_OPTIONS}
        options.setdefault("threads", threads_per_rank())
        return options

    def _load(self, root: Root, mat: Any) -> None:
        if root.size > 1:
            require_matching_layouts(mat)
        comm, options = root.comm, self._factorization_options()
        old_rows, old_options = self._loaded or (None, None)
        rows = own_rows(mat, like=old_rows)
        is_known = on_all_ranks(options == old_options and same_pattern(rows, old_rows), comm)
        if is_known and on_all_ranks(same_values(rows, old_rows), comm):
            return
        del old_rows
        # An analysis follows its values, which may have been a mere pattern if never factored.
        if not is_known or self.summary is None:
            self._local.forget()
        self._loaded, self.summary = (rows, options), None
        self._free_rows()
        matrix = gather_rows(rows, comm)
        self._wants_ranks, self.matrix_nnz = root.run(
            lambda: (self._local.load(matrix, options, root.size), int(matrix.size))
        )

    def _factor(self, root: Root, mat: Any) -> None:
        if not self._wants_ranks:
            root.helpers = None
        elif root.helpers is None and (problem := mpi4py_problem(root.comm)):
            root.run(lambda: self._do_without_mpi4py(problem))
        elif root.helpers is None:
            root.helpers = Ranks(MpiCommunicator(self._comm_holder))
        local, triangle = self._local, self.options.get("triangle")
        self.summary = summary = Summary(
            *root.run(
                lambda: local.factor(root.helpers, mat, triangle), lambda: has_null_space(mat)
            )
        )
        rank = root.comm.getRank()
        PETSc.Log.logFlops(sum(summary.flops_by_rank[rank : rank + 1]))
        # A loop would otherwise say in each step that its matrix is singular, or not symmetric.
        is_known = summary.nullity or summary.refusal
        root.begin_occasion((local.analyses, summary.nullity) if is_known else local.factorizations)

    def _do_without_mpi4py(self, problem: str) -> None:
        cause = f"distributing the factorization needs mpi4py, built on PETSc's MPI, but {problem}"
        if self.options.get("distribute"):
            raise ImportError(cause)
        if not self._local.factorizations:
            logger.warning("rcp: rank 0 factors the matrix alone, as %s", cause)

    def solve(
        self, b: Any, x: Any, mat: Any, role: Role, *, transpose: bool, absolute: bool = False
    ) -> bool:
        """Solve for a vector or dense matrix `b` into `x`, which a failure fills with infinity.

        `mat` is the matrix whose attached null spaces count. `absolute` applies the positive
        definite form. Returns whether a part of b outside the range was excused.
        """
        refine = self.options.get("refine", 0 if role in _PLAIN_ROLES else None)
        try:
            root, summary = self._require_factors(of_matrix_itself=role is not Role.PRECONDITIONER)
            with root.sharing_interrupts():
                local, is_excused = local_entries(b), False
                expects_warnings = functools.partial(has_null_space, mat)

                if absolute:
                    local = self._on_rows(
                        lambda b: self._local.apply_absolute(b, transpose), local, expects_warnings
                    )
                elif not summary.nullity:
                    local = self._on_rows(
                        lambda b: self._local.solve(b, transpose, refine), local, expects_warnings
                    )
                else:
                    outside = outside_range(mat, transpose, summary)
                    local = project_onto_range(local, outside, mat)
                    may_miss = not outside and is_declared_in_full(mat, summary.nullity)
                    local, is_excused = self._on_gathered_rows(
                        lambda b: self._solve_singular(b, role, transpose, refine, may_miss),
                        local,
                        expects_warnings,
                    )
                set_local_entries(x, local)
        except Failure:
            set_local_entries(x, np.inf)
            raise
        rank, columns = root.comm.getRank(), local.shape[1] if local.ndim == 2 else 1
        PETSc.Log.logFlops(4 * columns * sum(summary.entries_by_rank[rank : rank + 1]))
        return is_excused

    def _solve_singular(
        self, b: NDArray[Any], role: Role, transpose: bool, refine: int | None, may_miss: bool
    ) -> tuple[NDArray[Any], bool]:
        system, completion = self._local.singular, self._local.completion
        assert system is not None
        assert completion is not None
        if role is Role.SHIFT_INVERT:
            return completion.shift_invert(b, transpose), True
        if self.options.get("lstsq"):
            return self._local.lstsq(b, transpose), False
        if refine != 0:
            return system.solve(b, transpose, refine, may_miss)
        if role is Role.PRECONDITIONER:
            return completion.precondition(b, transpose), False
        return self._local.solve(b, transpose, 0), False

    def share_history(self, holder: Any) -> None:
        self._local.share_history(holder)

    def solve_half(self, b: Any, x: Any, *, forward: bool) -> None:
        root, _ = self._require_factors()

        def work(b: NDArray[Any]) -> tuple[NDArray[Any], None]:
            halves = self._local.halves()
            return halves.forward(b) if forward else halves.backward(b), None

        with root.sharing_interrupts():
            set_local_entries(x, self._on_gathered_rows(work, local_entries(b), bool)[0])

    def schur_complement(self, indices: NDArray[Any]) -> NDArray[Any]:
        """Return it on rank 0, whose `indices` count, and an empty array on the others."""
        root, _ = self._require_factors()
        assert self._loaded is not None
        rows, options = self._loaded
        # The nullity is that of the whole matrix.
        keywords = {k: v for k, v in options.items() if k not in ("distribute", "nullity")}
        result = [np.empty((0, 0))]
        with root.sharing_interrupts():
            matrix = gather_rows(rows, root.comm)
            root.run(lambda: result.append(rcp.schur_complement(matrix, indices, **keywords)))
        return result[-1]

    def inertia(self) -> rcp.Inertia:
        root, _ = self._require_factors()
        with root.sharing_interrupts():
            return rcp.Inertia(*root.run(lambda: list(map(int, self._local.factors.inertia))))

    def factorization(self) -> rcp.Factorization | None:
        if problem := self.failure or (self.summary and self.summary.refusal):
            raise ValueError(f"the factorization failed: {problem}")
        if self.summary is None:
            raise ValueError("nothing is factored yet: call setUp or solve first")
        factorizer = self._local.factorizer
        return None if factorizer is None else factorizer.whole_factorization()

    def warn(self, message: str, category: type[Warning]) -> None:
        """Log as the solver's own warnings are."""
        if self._root is not None and self._root.is_here:
            self._root.log(message, category)

    def description(self) -> list[str]:
        """The lines for ``-ksp_view``."""
        lines = [f"option {name}: {value}" for name, value in self.options.items()]
        if self.failure is not None:
            lines.append(f"factorization failed: {self.failure}")
        elif self._root is not None and self.summary is not None:
            # In mixed precision the inertia takes solves, and so the other ranks.
            with self._root.sharing_interrupts():
                lines += self._root.run(self._describe_factors)
        return lines

    def _describe_factors(self) -> list[str]:
        assert self._root is not None
        assert self.summary is not None
        local = self._local
        return [
            *describe_symmetric_part(self.summary),
            *summarize(local.factors, self.matrix_nnz),
            f"analyses: {local.analyses}, factorizations: {local.factorizations}",
            *describe_ranks(local.shares(), self._root.size),
        ]

    def _require_factors(self, of_matrix_itself: bool = True) -> tuple[Root, Summary]:
        if self.failure is not None:
            raise Failure(str(self.failure), self.failure.reason)
        if self._root is None or self.summary is None:
            raise ValueError("the matrix has not been factored")
        if self.summary.refusal and of_matrix_itself:
            problem = self.summary.refusal
            if self.summary.asymmetry <= SLIGHT_ASYMMETRY:
                problem += _AS_A_PRECONDITIONER
            raise Unsymmetric(self._root.report(problem), Reason.OTHER)
        return self._root, self.summary

    def _on_rows(
        self, solve: _Work, local: NDArray[Any], expects_warnings: Callable[[], bool]
    ) -> NDArray[Any]:
        """Return this rank's rows of the result. They are gathered only if the factors are."""
        assert self._root is not None
        ranks = self._root.helpers
        if ranks is None or local.shape[1:] == (0,):
            return self._on_gathered_rows(lambda b: (solve(b), None), local, expects_warnings)[0]
        ranks.callers_rows = result = np.array(local)
        try:
            self._root.run(lambda: self._local.solve_callers_rows(solve), expects_warnings)
        finally:
            ranks.callers_rows = None
        return result

    def _on_gathered_rows(
        self,
        solve: Callable[[NDArray[Any]], tuple[NDArray[Any], Any]],
        local: NDArray[Any],
        expects_warnings: Callable[[], bool],
    ) -> tuple[NDArray[Any], Any]:
        """Return this rank's rows of the first result of `solve`, and the second."""
        assert self._root is not None
        if local.shape[1:] == (0,):
            return local, None
        rows = self._rows_for(local.shape) if self._root.size > 1 else None
        whole = rows.gather(local) if rows else local

        def work() -> Any:
            nonlocal whole
            whole, remark = solve(whole)
            return remark

        remark = self._root.run(work, expects_warnings)
        return rows.scatter(whole) if rows else whole, remark

    def _rows_for(self, shape: tuple[int, ...]) -> RowGather:
        # Only the column count is compared: all ranks must take the same branch.
        if self._rows is None or self._rows.local_shape[1:] != shape[1:]:
            self._free_rows()
            self._rows = RowGather(shape, self._comm_holder.getComm())
        return self._rows

    def _free_rows(self) -> None:
        if self._rows is not None:
            self._rows.destroy()
            self._rows = None
