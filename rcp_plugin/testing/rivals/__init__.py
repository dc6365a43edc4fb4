"""RCP and its rivals behind one dense and one sparse interface."""

from ._cholmod import cholmod_factor
from ._dense import DENSE_SOLVERS, Factors, as_dense, dense_solve
from ._lapack import SolverUnavailableError
from ._mkl import mkl_dsytrf
from ._sparse import SPARSE_SOLVERS, SparseSolver, as_sparse, sparse_solver

__all__ = [
    "DENSE_SOLVERS",
    "SPARSE_SOLVERS",
    "Factors",
    "SolverUnavailableError",
    "SparseSolver",
    "as_dense",
    "as_sparse",
    "cholmod_factor",
    "dense_solve",
    "mkl_dsytrf",
    "sparse_solver",
]
