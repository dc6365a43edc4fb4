"""RCP and its sparse rivals behind one interface."""

import ctypes
import importlib
import weakref
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import rcp_plugin as rcp

from ._cholmod import cholmod
from ._lapack import SolverUnavailableError
from ._mkl import mkl_routine


def _require_real(A: Any) -> None:
    if np.iscomplexobj(A):
        raise SolverUnavailableError("for real matrices only")


def _peer(module: str, package: str, A: Any) -> Any:
    _require_real(A)
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SolverUnavailableError(f"not installed: pip install {package}") from error


class SparseSolver(ABC):
    """One solver, with the matrix in the format it prefers. The conversion is never timed.

    `start` and `analyse` return a fresh state, which the other methods take. To change the values,
    pass the state to `hand_over` and `refactor` of a solver made for the new matrix.
    """

    analyses_apart = True

    @abstractmethod
    def __init__(self, A: sp.csc_array) -> None: ...

    def analyse(self) -> Any:
        """Order and analyse, if the solver `analyses_apart` from factoring."""
        raise NotImplementedError("no separate analysis")

    def factor(self, analysis: Any) -> Any:
        """Factor for the first time after `analyse`."""
        raise NotImplementedError("no separate analysis")

    def start(self) -> Any:
        """Analyse and factor."""
        return self.factor(self.analyse())

    def hand_over(self, factors: Any) -> None:  # noqa: B027
        """Put this matrix into the state, if `refactor` takes it from there. It is not timed."""

    def refactor(self, factors: Any) -> Any:
        """Factor the same pattern again, reusing what the solver can."""
        return self.factor(factors)

    def apply(self, factors: Any, b: Any) -> Any:
        """Solve with no refinement asked for."""
        return factors.solve(b)

    def solve(self, factors: Any, b: Any) -> Any:
        """Solve as the solver does by default."""
        return self.apply(factors, b)

    @abstractmethod
    def entries(self, factors: Any) -> int:
        """Return the stored entries of L with the diagonal; for an LU solver, of L and U."""

    def delays(self, factors: Any) -> int | None:
        """Return the number of delayed pivots, if the solver counts any."""
        return None


class Rcp(SparseSolver):
    def __init__(self, A: sp.csc_array, **options: Any) -> None:
        if triangle := options.get("triangle"):
            A = sp.csc_array(sp.triu(A) if triangle == "upper" else sp.tril(A))
        self.A, self.options = A, options

    def analyse(self) -> Any:
        return rcp.analyze(self.A, **self.options)

    def factor(self, analysis: Any) -> Any:
        return analysis.factorize(self.A)

    def start(self) -> Any:
        return rcp.factorize(self.A, **self.options)

    def refactor(self, factors: Any) -> Any:
        factors.refactor(self.A)
        return factors

    def apply(self, factors: Any, b: Any) -> Any:
        return factors @ b

    def solve(self, factors: Any, b: Any) -> Any:
        return factors.solve(b)

    def entries(self, factors: Any) -> int:
        return int(factors.nnz)

    def delays(self, factors: Any) -> int:
        return int(factors.stats.delayed_pivots)


class SuperLU(SparseSolver):
    analyses_apart = False

    def __init__(self, A: sp.csc_array) -> None:
        self.A = A

    def start(self) -> Any:
        return splu(self.A)

    def refactor(self, factors: Any) -> Any:
        return self.start()

    def entries(self, factors: Any) -> int:
        return int(factors.nnz)


class _PardisoHandle:
    """PARDISO's state for one symmetric indefinite matrix."""

    _SYMMETRIC_INDEFINITE = -2
    # By the manual's numbering from 1: own settings, perturb pivots below 1e-8, scale, match,
    # report the entries of L, Bunch-Kaufman pivots, indices from 0.
    _SETTINGS = ((1, 1), (10, 8), (11, 1), (13, 1), (18, -1), (21, 1), (35, 1))

    def __init__(self, routine: Any, upper: sp.csr_array, ordering: int) -> None:
        self.values = upper.data
        pointers = np.zeros(64, dtype=np.intp)
        iparm = self.iparm = np.zeros(64, dtype=np.int32)
        for number, value in (*self._SETTINGS, (2, ordering)):
            iparm[number - 1] = value
        matrix_type = self._SYMMETRIC_INDEFINITE

        def run(phase: int, b: Any = None) -> Any:
            x = None if b is None else np.empty_like(b)
            columns = 1 if b is None else b.size // len(b)
            error = ctypes.c_int()
            one, kind, step, n, count, quiet = (
                ctypes.byref(ctypes.c_int(value))
                for value in (1, matrix_type, phase, upper.shape[0], columns, 0)
            )
            routine(
                *(pointers.ctypes, one, one, kind, step, n),
                *(upper.data.ctypes, upper.indptr.ctypes, upper.indices.ctypes, None),
                *(count, iparm.ctypes, quiet),
                *((None, None) if x is None else (b.ctypes, x.ctypes)),
                ctypes.byref(error),
            )
            if error.value:
                raise RuntimeError(f"PARDISO error {error.value} in phase {phase}")
            return x

        self.run = run
        weakref.finalize(self, run, -1)


class Pardiso(SparseSolver):
    ordering = 2  # METIS

    def __init__(self, A: sp.csc_array) -> None:
        _require_real(A)
        self.routine = mkl_routine("pardiso")
        self.routine.restype = None
        # PARDISO needs every diagonal entry stored, zero or not.
        strict, diagonal = sp.triu(A, 1, format="coo"), np.arange(A.shape[0])
        rows, columns = (np.r_[i, diagonal].astype(np.int32) for i in (strict.row, strict.col))
        self.upper = sp.csr_array((np.r_[strict.data, A.diagonal()], (rows, columns)), A.shape)

    def _after(self, phase: int) -> _PardisoHandle:
        handle = _PardisoHandle(self.routine, self.upper, self.ordering)
        handle.run(phase)
        return handle

    def analyse(self) -> Any:
        return self._after(11)

    def start(self) -> Any:
        return self._after(12)

    def factor(self, analysis: Any) -> Any:
        analysis.run(22)
        return analysis

    def hand_over(self, factors: Any) -> None:
        factors.values[:] = self.upper.data

    def apply(self, factors: Any, b: Any) -> Any:
        return factors.run(33, np.asfortranarray(b, dtype=np.float64))

    def entries(self, factors: Any) -> int:
        return int(factors.iparm[17])


class PardisoThreaded(Pardiso):
    ordering = 3  # nested dissection on all threads


class Mumps(SparseSolver):
    ordering = "auto"

    def __init__(self, A: sp.csc_array) -> None:
        self.mumps = _peer("mumps", "python-mumps", A)
        if self.ordering not in self.mumps.possible_orderings():
            raise SolverUnavailableError(f"this MUMPS has no {self.ordering} ordering")
        self.upper = sp.triu(A, format="coo")

    def analyse(self) -> Any:
        context = self.mumps.Context()
        context.set_matrix(self.upper, symmetric=True)
        context.analyze(ordering=self.ordering)
        return context

    def factor(self, analysis: Any) -> Any:
        analysis.factor(reuse_analysis=True)
        return analysis

    def hand_over(self, factors: Any) -> None:
        factors.set_matrix(self.upper, symmetric=True)

    def entries(self, factors: Any) -> int:
        count = int(factors.mumps_instance.infog[29])
        return count if count >= 0 else -count * 10**6

    def delays(self, factors: Any) -> int:
        return int(factors.mumps_instance.infog[13])


class MumpsScotch(Mumps):
    ordering = "scotch"


class Feral(SparseSolver):
    analyses_apart = False

    def __init__(self, A: sp.csc_array) -> None:
        self.feral = _peer("feral", "feral-solver", A)
        self.lower = self.feral.from_scipy(A, symmetric="full")

    def _checked(self, solver: Any, status: int) -> Any:
        if status != self.feral.FactorStatus.SUCCESS:
            raise RuntimeError(f"feral status {self.feral.FactorStatus(status).name}")
        return solver

    def start(self) -> Any:
        solver = self.feral.Solver()
        return self._checked(solver, solver.factor(self.lower)[0])

    def refactor(self, factors: Any) -> Any:
        return self._checked(factors, factors.refactor(self.lower)[0])

    def entries(self, factors: Any) -> int:
        return int(factors.factor_nnz)


class Rslab(SparseSolver):
    def __init__(self, A: sp.csc_array) -> None:
        self.rslab = _peer("rslab", "rslab", A)
        self.A = A

    def analyse(self) -> Any:
        return self.rslab.analyze(self.A, path="ldlt")

    def factor(self, analysis: Any) -> Any:
        return analysis, analysis.factor(self.A)

    def refactor(self, factors: Any) -> Any:
        return self.factor(factors[0])

    def apply(self, factors: Any, b: Any) -> Any:
        return factors[1].solve(b) if b.ndim == 1 else factors[1].solve_many(b)

    def entries(self, factors: Any) -> int:
        return int(factors[1].factor_nnz)


class Qdldl(SparseSolver):
    analyses_apart = False

    def __init__(self, A: sp.csc_array) -> None:
        self.qdldl = _peer("qdldl", "qdldl", A)
        self.upper = sp.csc_matrix(sp.triu(A))

    def start(self) -> Any:
        return self.qdldl.Solver(self.upper, upper=True)

    def refactor(self, factors: Any) -> Any:
        factors.update(self.upper, upper=True)
        return factors

    def entries(self, factors: Any) -> int:
        return int(factors.factors()[0].nnz + self.upper.shape[0])


class Cholmod(SparseSolver):
    def __init__(self, A: sp.csc_array) -> None:
        self.cholmod, self.lower = cholmod(), sp.csc_matrix(sp.tril(A))

    def analyse(self) -> Any:
        return self.cholmod.analyze(self.lower)

    def factor(self, analysis: Any) -> Any:
        analysis.cholesky_inplace(self.lower)
        return analysis

    def apply(self, factors: Any, b: Any) -> Any:
        return factors.solve_A(b)

    def entries(self, factors: Any) -> int:
        return int(factors.copy().L().nnz)


_SOLVERS: dict[str, type[SparseSolver]] = {
    "rcp": Rcp,
    "splu": SuperLU,
    "pardiso": Pardiso,
    "pardiso-threaded": PardisoThreaded,
    "mumps": Mumps,
    "mumps-scotch": MumpsScotch,
    "feral": Feral,
    "rslab": Rslab,
    "qdldl": Qdldl,
    "cholmod": Cholmod,
}
# These two do not pivot, so they are rivals on quasi-definite and on definite matrices only.
SPARSE_SOLVERS = tuple(name for name in _SOLVERS if name not in ("qdldl", "cholmod"))


def as_sparse(A: Any) -> sp.csc_array:
    """Return a canonical double-precision CSC copy of A, with 32-bit indices where they fit."""
    A = sp.csc_array(A, copy=True)
    if A.shape[0] != A.shape[1] or A.shape[0] == 0:
        raise ValueError(f"A must be square and not empty, but has shape {A.shape}")
    A = A.astype(np.result_type(A.dtype, np.float64), copy=False)
    A.sum_duplicates()
    if A.nnz < 2**31:
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A


def sparse_solver(name: str, A: sp.csc_array, **options: Any) -> SparseSolver:
    """Return one of `SPARSE_SOLVERS`, "qdldl" or "cholmod", for A from `as_sparse`.

    Only RCP takes options.
    """
    if name not in _SOLVERS:
        raise ValueError(f"{name!r} is not one of {', '.join(_SOLVERS)}")
    if options and name != "rcp":
        raise TypeError(f"{name} takes no options")
    return _SOLVERS[name](A, **options)
