"""Test matrices, error measures and rival solvers, for judging a symmetric indefinite solver.

Each part builds only on those before it: `suitesparse`, `matrices`, `rivals`, `measuring`,
`tables`, and then `report` and `speed`. The most used names are gathered here.
"""

import sys

from . import matrices, measuring, rivals, suitesparse
from .matrices import control, generate, helmholtz, paper_matrix
from .measuring import DenseMeasures, SparseMeasures, backward_error, measure_dense, measure_sparse
from .rivals import DENSE_SOLVERS, SPARSE_SOLVERS, Factors, SolverUnavailableError, dense_solve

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
    "matrices",
    "measure_dense",
    "measure_sparse",
    "measuring",
    "paper_matrix",
    "rivals",
    "suitesparse",
]

# Pickles of version 0.1.0 look for the public names in these modules.
for _old in ("_dense", "_grids", "_lapack", "_measures", "_paper", "_sparse", "_specs"):
    sys.modules[f"{__name__}.{_old}"] = sys.modules[__name__]
for _old in ("_index", "_selections", "_store"):
    sys.modules[f"{__name__}.{_old}"] = suitesparse
