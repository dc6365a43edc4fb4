"""How many threads a call may use."""

import os
from typing import Any

import threadpoolctl

from .._cost_model import LEAST_SHARED_WORK
from .._first_use import on_first_use
from .._system import container_cpus, usable_cpus
from .options import Options


def threads_for(work: float, options: Options) -> int:
    """The threads for a step that passes over about `work` numbers."""
    if options.threads is not None:
        return options.threads
    return 1 if work < LEAST_SHARED_WORK else _default_threads()


def _default_threads() -> int:
    """The least of all limits. BLAS's own is read, never set: it is what threadpoolctl changes."""
    limits = [usable_cpus(), container_cpus(), *(blas.num_threads for blas in _blas_libraries())]
    requested = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if requested.isdecimal():
        limits.append(int(requested))
    return min((limit for limit in limits if limit), default=1)


@on_first_use
def _blas_libraries() -> list[Any]:
    """The threaded BLAS libraries of NumPy and SciPy; a serial one says nothing of the user."""
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    serial = ("disabled", "sequential")
    return [blas for blas in libraries if getattr(blas, "threading_layer", None) not in serial]
