"""Test matrices, error measures and rival solvers, for judging a symmetric indefinite solver."""

from . import suitesparse
from ._dense import DENSE_SOLVERS, DenseMeasures, Factors, dense_solve, measure_dense
from ._grids import control, helmholtz
from ._lapack import SolverUnavailableError
from ._measures import backward_error
from ._paper import paper_matrix
from ._sparse import SparseMeasures, measure_sparse
from ._sparse_solvers import SPARSE_SOLVERS
from ._specs import generate

__all__ = [
    "DENSE_SOLVERS",
    "SPARSE_SOLVERS",
    "DenseMeasures",
    "Factors",
    "SolverUnavailableError",
    "SparseMeasures",
    "backward_error",
    "control",
    "dense_solve",
    "generate",
    "helmholtz",
    "measure_dense",
    "measure_sparse",
    "paper_matrix",
    "suitesparse",
]
