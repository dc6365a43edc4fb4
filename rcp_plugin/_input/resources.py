"""How many threads a call may use, and on which processors."""

import ctypes
import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import threadpoolctl

from .. import _core
from .._cost_model import LEAST_SHARED_WORK
from .._first_use import on_first_use
from .._system import container_cpus, cpus_of_a_rank, own_cpus, ranks_on_host, usable_cpus
from .options import Options

_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")
_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


class _Binding(NamedTuple):
    """OpenMP has bound the calling thread to one of its places."""

    runtime: Any
    cpus: list[int]
    """Of all the places."""
    misled: dict[Any, int]
    """The BLAS libraries that took this place for the whole machine, and its size."""


def threads_for(work: float, options: Options) -> int:
    """The threads for a step that passes over about `work` numbers."""
    if options.threads == 1 or work < LEAST_SHARED_WORK:
        return options.threads or 1
    binding = _binding_search(own_cpus())()
    _core.share_cpus(binding.cpus if binding else [])
    return options.threads or _default_threads(binding)


def _default_threads(binding: _Binding | None) -> int:
    """The least of all limits. BLAS's own is read, never set: it is what threadpoolctl changes."""
    limits = [len(binding.cpus) if binding else usable_cpus(), container_cpus()]
    for blas in _blas_libraries():
        if binding and blas.num_threads == binding.misled.get(blas):
            limits += [binding.runtime.num_threads, *map(_number_in, _BLAS_VARIABLES)]
        else:
            limits.append(blas.num_threads)
    ranks = ranks_on_host()
    limits.append(_number_in("OMP_NUM_THREADS") or (ranks and cpus_of_a_rank(ranks)))
    return min((limit for limit in limits if limit), default=1)


def _number_in(variable: str) -> int | None:
    first = os.environ.get(variable, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else None


@on_first_use
def _blas_libraries() -> list[Any]:
    """The threaded BLAS libraries of NumPy and SciPy; a serial one says nothing of the user."""
    libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    serial = ("disabled", "sequential")
    return [blas for blas in libraries if getattr(blas, "threading_layer", None) not in serial]


@functools.lru_cache
def _binding_search(own: frozenset[int]) -> Callable[[], _Binding | None]:
    """One for each set of processors: a runtime that is loaded later changes that when it binds."""
    return on_first_use(functools.partial(_find_binding, own))


def _find_binding(own: frozenset[int]) -> _Binding | None:
    # Asking starts a runtime that may so far lie idle.
    if not own or not any(variable in os.environ for variable in _BINDING_VARIABLES):
        return None
    for runtime in threadpoolctl.ThreadpoolController().select(user_api="openmp").lib_controllers:
        places = _places(runtime.dynlib)
        if own in places and (cpus := own.union(*places)) != own:
            misled = {blas: len(own) for blas in _blas_libraries() if blas.num_threads == len(own)}
            return _Binding(runtime, sorted(cpus), misled)
    return None


def _places(openmp: ctypes.CDLL) -> list[frozenset[int]]:
    if not hasattr(openmp, "omp_get_num_places"):  # before OpenMP 4.5
        return []
    places = []
    for place in range(openmp.omp_get_num_places()):
        cpus = (ctypes.c_int * openmp.omp_get_place_num_procs(place))()
        openmp.omp_get_place_proc_ids(place, cpus)
        places.append(frozenset(cpus))
    return places
