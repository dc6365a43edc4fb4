"""The solver as Ipopt's linear solver.

Ipopt can load HSL's MA97 from a shared library. This package has a library with the same entry
points, so Ipopt prints "ma97", but no HSL code is involved.
"""

import ctypes
import os
import re
import sys

from .._embedding import python_variables
from .._system import loaded_library
from ._library import SELECTION, SELECTION_FOR_ANY_VERSION, VARIABLE_PREFIX, library_path

__all__ = ["options"]

_IPOPT_LIBRARIES = [
    form.format(version)
    for form in ("libipopt.so.{}", "libipopt.{}.dylib", "libipopt-{}.dll", "ipopt-{}.dll")
    for version in (0, 1, 3)
]


def options() -> dict[str, str]:
    """Return the Ipopt options that select this solver.

    Call it after importing your binding of Ipopt. It also sets RCP_IPOPT_PYTHON and
    RCP_IPOPT_LIBPYTHON in the environment, for bindings that run the ipopt executable.

    Returns
    -------
    dict
        A new one, by Ipopt's names. It lacks ``hsllib`` if this process has loaded an Ipopt older
        than 3.14, which would refuse that option and finds the solver without it.

    Examples
    --------
    >>> import rcp_plugin.ipopt
    >>> rcp_plugin.ipopt.options()["linear_solver"]
    'ma97'
    """
    path = library_path()
    os.environ.update(python_variables(VARIABLE_PREFIX))
    if _has_casadi_that_holds_the_gil():
        ctypes.CDLL(str(path)).rcp_refuse_threads_of_casadi()
    if not _has_ipopt_without_hsllib():
        return SELECTION | {"hsllib": str(path)}
    # Ipopt will ask for the library by its bare name, and get the first of that name to be loaded.
    if ctypes.CDLL(str(path))._handle != ctypes.CDLL(path.name)._handle:
        raise RuntimeError(
            f"another {path.name} is loaded already, and an Ipopt older than 3.14 would use that: "
            "call rcp_plugin.ipopt.options() before the first use of an HSL solver"
        )
    return dict(SELECTION_FOR_ANY_VERSION)


def _has_casadi_that_holds_the_gil() -> bool:
    version = re.match(r"(\d+)\.(\d+)", getattr(sys.modules.get("casadi"), "__version__", ""))
    return version is not None and (int(version[1]), int(version[2])) < (3, 7)


def _has_ipopt_without_hsllib() -> bool:
    # Ipopt 3.14 removed this function when it added the option.
    return any(hasattr(loaded_library(name), "LSL_loadHSL") for name in _IPOPT_LIBRARIES)
