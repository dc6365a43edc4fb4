"""Intel's MKL, which pypardiso installs and finds."""

import importlib
from typing import Any

import numpy as np

from ._lapack import Dense, Pivots, SolverUnavailableError

_COLUMN_MAJOR = 102


def mkl_routine(name: str) -> Any:
    """Return a function of MKL. pypardiso's own calls copy and hash the matrix every time."""
    try:
        return importlib.import_module("pypardiso").ps.libmkl[name]
    except ImportError as error:
        raise SolverUnavailableError("not installed: pip install pypardiso") from error


def mkl_dsytrf(A: Dense) -> tuple[Dense, Pivots]:
    """Return the packed factors and the pivots that MKL's DSYTRF makes of a copy of A."""
    mkl_routine("LAPACKE_set_nancheck")(0)
    n, packed = len(A), np.array(A, dtype=np.float64, order="F")
    pivots = np.empty(n, dtype=np.intc)
    lower = ord("L")
    info = mkl_routine("LAPACKE_dsytrf")(_COLUMN_MAJOR, lower, n, packed.ctypes, n, pivots.ctypes)
    if info < 0:
        raise RuntimeError(f"MKL's dsytrf gave error {info}")
    return packed, pivots
