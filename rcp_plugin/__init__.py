"""Dense and sparse symmetric indefinite systems, by randomized complete pivoting."""

from importlib.util import find_spec as _find_spec

if _find_spec("._core", __name__) is None:
    raise ImportError(
        f"rcp_plugin was found in {__path__[0]}, a source folder without the compiled core. Inside "
        "a clone, that folder hides the installed package: run Python from another folder, or "
        "install with `pip install -e .`"
    )

from . import _instruction_set
from ._analysis import Analysis, analyze
from ._drivers import factorize, lstsq, solve
from ._errors import (
    AccuracyWarning,
    IllConditionedWarning,
    SingularMatrixError,
    SingularMatrixWarning,
)
from ._factorization import Factorization
from ._ldl import ldl
from ._results import Inertia, SolveInfo, Stats
from ._schur import schur_complement
from ._spectrum import count_eigenvalues, eigenpairs
from .io import read_matrix

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "Analysis",
    "Factorization",
    "IllConditionedWarning",
    "Inertia",
    "SingularMatrixError",
    "SingularMatrixWarning",
    "SolveInfo",
    "Stats",
    "analyze",
    "count_eigenvalues",
    "eigenpairs",
    "factorize",
    "ldl",
    "lstsq",
    "read_matrix",
    "schur_complement",
    "solve",
]

_instruction_set.apply_environment()
