"""The factorization of a PETSc matrix, shared by the PC, the KSP and the factor matrix."""

import logging
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

import rcp_plugin as rcp
from rcp_plugin._distribute import Ranks, allowed_interrupts, deliver_interrupt, managed_interrupts

from ._advice import in_petsc_terms
from ._failure import Failure, Reason, describe, logger, raise_if_grossly_inaccurate
from ._local_factors import LocalFactors, is_generalized_inverse, is_symmetric_as_given
from ._matrices import (
    gather_rows,
    local_entries,
    own_rows,
    require_matching_layouts,
    same_pattern,
    same_values,
    set_local_entries,
)
from ._mpi import MpiCommunicator, has_mpi4py
from ._null_space import has_null_space, project_onto_range
from ._options import read_options
from ._ranks import RowGather, exchange, on_all_ranks, threads_per_rank
from ._view import describe_ranks, summarize

_SOLVE_OPTIONS = ("refine", "lstsq", "abs")
_NO_MPI4PY = "distributing the factorization needs mpi4py on every rank, built on PETSc's MPI"


class Solver:
    """Rank 0 of the matrix's communicator runs the solver, with the others' help if that pays.

    `factor`, `solve`, `inertia` and `view` are collective. They raise `Failure`, or
    `KeyboardInterrupt`, on all ranks or none.
    """

    def __init__(self) -> None:
        self.options: dict[str, Any] = {}
        self._prefix = ""
        self._rows: RowGather | None = None
        self._comm_holder: Any = None
        self.reset()

    def reset(self) -> None:
        """Free everything but the options."""
        self.failure: Failure | None = None
        self.matrix_nnz = 0
        self.factor_nnz_by_rank: list[int] = []
        self._singular = self.is_symmetric = False
        self._comm: Any = None
        self._local = LocalFactors()
        self._forget()
        self._logged: set[tuple[int, type[Warning]]] = set()
        self._free_rows()
        if self._comm_holder is not None:
            self._comm_holder.destroy()
            self._comm_holder = None

    def _forget(self) -> None:
        self._local.forget()
        self._ranks: Ranks | None = None  # while the factors are distributed
        # What they are the factors of: this rank's rows, and the options.
        self._factored: tuple[Any, dict[str, Any]] | None = None

    def set_from_options(self, owner: Any) -> None:
        self._prefix = owner.getOptionsPrefix() or ""
        self.options.update(read_options(owner))

    def factor(self, mat: Any) -> None:
        self._use_communicator_of(mat)
        # After an error PETSc takes a PC for set up, and would go on with the old factors.
        self.failure = Failure("its set-up ended in an error", Reason.OTHER)
        try:
            with self._sharing_interrupts():
                self._factor(mat)
        except BaseException as error:
            self._forget()
            if isinstance(error, Failure):
                # Without its traceback, which would keep the caller's PETSc objects alive.
                self.failure = Failure(str(error), error.reason)
            raise
        self.failure = None

    def _use_communicator_of(self, mat: Any) -> None:
        """The next matrix may be on a duplicate, and PETSc frees one along with its last object."""
        if self._comm is None or self._comm != mat.getComm():
            self.reset()
            self._comm_holder = PETSc.IS().createStride(0, comm=mat.getComm())
            self._comm = self._comm_holder.getComm()

    def _factor(self, mat: Any) -> None:
        require_matching_layouts(mat)
        options = {k: v for k, v in self.options.items() if k not in _SOLVE_OPTIONS}
        options.setdefault("threads", threads_per_rank())
        if (wants_ranks := self._take_changes(mat, options)) is None:
            return
        if not wants_ranks:
            self._ranks = None
        elif self._ranks is None and has_mpi4py(self._comm):
            self._ranks = Ranks(MpiCommunicator(self._comm_holder))
        elif self._ranks is None:
            self._on_root(self._do_without_mpi4py)

        def factor() -> tuple[list[int], bool, bool]:
            factors = self._local.factor(self._ranks, mat.getOwnershipRanges())
            entries = [share.entries for share in self._local.shares()] or [factors.nnz]
            return entries, is_generalized_inverse(factors), is_symmetric_as_given(factors)

        self.factor_nnz_by_rank, self._singular, self.is_symmetric = self._on_root(factor, mat)

    def _take_changes(self, mat: Any, options: dict[str, Any]) -> bool | None:
        """Return whether the matrix should be factored on all ranks, or None if it is unchanged."""
        rows, comm, local = own_rows(mat), self._comm, self._local
        old_rows, old_options = self._factored or (None, None)
        self._factored = rows, options
        is_known = on_all_ranks(options == old_options and same_pattern(rows, old_rows), comm)
        if is_known and on_all_ranks(same_values(rows, old_rows), comm):
            return None
        del old_rows
        self._free_rows()
        if not is_known:
            local.forget()
        matrix = gather_rows(rows, comm)

        def prepare() -> tuple[bool, int]:
            size = comm.getSize()
            wants_ranks = local.load(matrix) if is_known else local.analyse(matrix, options, size)
            return wants_ranks, int(matrix.size)

        wants_ranks, self.matrix_nnz = self._on_root(prepare, mat)
        return wants_ranks

    def _do_without_mpi4py(self) -> None:
        if self.options.get("distribute"):
            raise ModuleNotFoundError(_NO_MPI4PY)
        if not self._local.factorizations:
            logger.warning("rcp: rank 0 factors the matrix alone, as %s", _NO_MPI4PY)

    def solve(
        self,
        b: Any,
        x: Any,
        mat: Any,
        *,
        transpose: bool,
        absolute: bool = False,
        plain: bool = False,
    ) -> None:
        """Solve for a vector or dense matrix `b` into `x`, which a failure fills with infinity.

        `mat` is the matrix whose attached null spaces count. `absolute` applies the positive
        definite form. `plain` makes one unchecked pass the default, in place of a refined and
        checked solve.
        """
        refine = self.options.get("refine", 0 if plain else None)

        def solve(whole: NDArray[Any]) -> NDArray[Any]:
            if absolute:
                return self._local.apply_absolute(whole, transpose)
            if self._singular and self.options.get("lstsq"):
                return self._local.lstsq(whole, transpose)
            return self._local.solve(whole, transpose, refine)

        try:
            self._require_factors()
            with self._sharing_interrupts():
                local = local_entries(b)
                if self._singular and refine != 0 and not absolute:
                    local = project_onto_range(local, mat, transpose)
                set_local_entries(x, self._on_all_rows(solve, local, mat))
        except Failure:
            set_local_entries(x, np.inf)
            raise

    def needs_consistency_check(self) -> bool:
        is_waived = self.options.get("refine") == 0 or self.options.get("lstsq")
        return self._singular and self.failure is None and not is_waived

    def inertia(self) -> rcp.Inertia:
        self._require_factors()
        with self._sharing_interrupts():
            return rcp.Inertia(*self._on_root(lambda: list(map(int, self._local.factors.inertia))))

    def factorization(self) -> rcp.Factorization | None:
        if self.failure is not None:
            raise ValueError(f"the factorization failed: {self.failure}")
        if self._comm is None:
            raise ValueError("nothing is factored yet: call setUp or solve first")
        factorizer = self._local.factorizer
        return None if factorizer is None else factorizer.whole_factorization()

    def view(self, viewer: Any) -> None:
        if viewer.getType() != "ascii":
            return
        lines = [f"option {name}: {value}" for name, value in self.options.items()]
        if self.failure is not None:
            lines.append(f"factorization failed: {self.failure}")
        elif self._comm is not None:
            # In mixed precision the inertia takes solves, and so the other ranks.
            with self._sharing_interrupts():
                lines += self._on_root(self._summary)
        for line in lines:
            viewer.printfASCII(f"  {line}\n")

    def _summary(self) -> list[str]:
        local = self._local
        return [
            *summarize(local.factors, self.matrix_nnz),
            f"analyses: {local.analyses}, factorizations: {local.factorizations}",
            *describe_ranks(local.shares(), self._comm.getSize()),
        ]

    def _sharing_interrupts(self) -> AbstractContextManager[None]:
        return managed_interrupts() if self._comm.getSize() > 1 else nullcontext()

    def _require_factors(self) -> None:
        if self.failure is not None:
            raise Failure(str(self.failure), self.failure.reason)
        if self._comm is None:
            raise ValueError("the matrix has not been factored")

    def _on_all_rows(
        self, solve: Callable[[NDArray[Any]], NDArray[Any]], local: NDArray[Any], mat: Any
    ) -> NDArray[Any]:
        """Return this rank's rows of the result. They are gathered if the factors are."""
        if local.shape[1:] == (0,):
            return local
        if self._ranks is not None:
            ranks = self._ranks
            ranks.callers_rows = result = np.array(local)
            try:
                self._on_root(lambda: self._local.solve_callers_rows(solve), mat)
            finally:
                ranks.callers_rows = None
            return result
        rows = self._rows_for(local.shape) if self._comm.getSize() > 1 else None
        whole = rows.gather(local) if rows else local

        def work() -> None:
            nonlocal whole
            whole = solve(whole)

        self._on_root(work, mat)
        return rows.scatter(whole) if rows else whole

    def _rows_for(self, shape: tuple[int, ...]) -> RowGather:
        # Only the column count is compared: all ranks must take the same branch.
        if self._rows is None or self._rows.local_shape[1:] != shape[1:]:
            self._free_rows()
            self._rows = RowGather(shape, self._comm)
        return self._rows

    def _free_rows(self) -> None:
        if self._rows is not None:
            self._rows.destroy()
            self._rows = None

    def _on_root(self, work: Callable[[], Any], mat: Any = None) -> Any:
        """Run `work` on rank 0, log its warnings, and give every rank its result or its failure."""
        outcome: dict[str, Any] = {}
        interruption: BaseException = KeyboardInterrupt()
        try:
            if self._comm.getRank() == 0:
                outcome = self._outcome(work, mat)
            elif self._ranks is not None:
                self._ranks.follow()
        except BaseException as error:  # any that escaped would leave the other ranks waiting
            outcome, interruption = {"interrupted": True}, error
        self._comm.barrier()  # an interrupt that comes while a rank waits for rank 0 must count
        try:
            deliver_interrupt()
        except BaseException as error:
            outcome, interruption = {"interrupted": True}, error
        outcome = exchange(outcome, self._comm)
        if "interrupted" in outcome:
            raise interruption
        if "problem" in outcome:
            raise Failure(outcome["problem"], Reason(outcome["reason"]))
        return outcome["result"]

    def _outcome(self, work: Callable[[], Any], mat: Any) -> dict[str, Any]:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                # The PC checks consistency itself, before the passes that would warn of it.
                warnings.simplefilter("ignore", rcp.SingularMatrixWarning)
                if self._ranks is not None:
                    result = self._ranks.lead(work)
                else:
                    with allowed_interrupts():
                        result = work()
            for warning in caught:
                raise_if_grossly_inaccurate(warning, PETSc.ScalarType)
        except Exception as error:
            message, reason = describe(error)
            problem = in_petsc_terms(message, self._prefix)
            logger.warning("rcp failed: %s", problem)
            return {"problem": problem, "reason": reason}
        for warning in caught:
            self._log(warning, expected=mat is not None and has_null_space(mat))
        return {"result": result}

    def _log(self, warning: warnings.WarningMessage, expected: bool) -> None:
        """Show each kind of warning once for a factorization, unless the program expects it."""
        occasion = self._local.factorizations, warning.category
        level = logging.DEBUG if expected or occasion in self._logged else logging.WARNING
        self._logged = {seen for seen in self._logged if seen[0] == occasion[0]} | {occasion}
        logger.log(level, "rcp: %s", in_petsc_terms(str(warning.message), self._prefix))
