"""The library built from entry_points.cpp, and the options that make Ipopt use it."""

from pathlib import Path

from .._embedding import find_library

VARIABLE_PREFIX = "RCP_IPOPT"
SELECTION = {"linear_solver": "ma97"}
# Ipopt 3.11 passes MA97 only the first of several right-hand sides, and takes the others for
# solved. Its default form of a limited-memory Hessian has several, and this form has one.
SELECTION_FOR_ANY_VERSION = SELECTION | {"limited_memory_aug_solver": "extended"}


def library_path() -> Path:
    return find_library(Path(__file__).parent, "libhsl")
