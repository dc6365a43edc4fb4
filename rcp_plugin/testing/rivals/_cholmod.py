"""CHOLMOD, the usual choice for definite matrices, through scikit-sparse 0.4."""

import importlib
from typing import Any

import scipy.sparse as sp

from ._lapack import SolverUnavailableError


def cholmod() -> Any:
    """Return the module ``sksparse.cholmod``."""
    try:
        module = importlib.import_module("sksparse.cholmod")
    except ImportError as error:
        raise SolverUnavailableError("not installed: pip install 'scikit-sparse<0.5'") from error
    if not hasattr(module, "analyze"):
        raise SolverUnavailableError("needs an older interface: pip install 'scikit-sparse<0.5'")
    return module


def cholmod_factor(A: Any) -> Any:
    """Return scikit-sparse's ``Factor`` of a positive definite matrix."""
    return cholmod().cholesky(sp.csc_matrix(sp.tril(A)))
