"""Nested dissection by the METIS that pymetis carries, which is an optional dependency."""

import signal
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _system
from .._errors import warn
from .._first_use import on_first_use

# METIS seeds the process's rand() and draws from it, and traps two signals to handle its errors.
_one_at_a_time = _system.lock_that_forks_wait_for()
_TRAPPED = (signal.SIGABRT, signal.SIGTERM)


def is_usable() -> bool:
    """Whether pymetis can be imported. If not, this warns that "nd" takes its place."""
    pymetis = _import_pymetis()
    if isinstance(pymetis, ImportError):
        warn(
            f'ordering="metis" needs pymetis, which cannot be imported ({pymetis}); using "nd". '
            'Install pymetis, or ask for ordering="nd"',
            RuntimeWarning,
        )
    return isinstance(pymetis, ModuleType)


def nested_dissection(
    starts: NDArray[Any], columns: NDArray[Any], weights: NDArray[Any] | None
) -> NDArray[np.int32]:
    """An elimination order for a symmetric pattern that has its whole diagonal."""
    size = starts.size - 1
    if columns.size == size:
        return np.arange(size, dtype=np.int32)
    pymetis = _import_pymetis()
    if isinstance(pymetis, ImportError):
        raise pymetis
    index_type = pymetis.zero_copy_dtype()
    # METIS must see no vertex as its own neighbour.
    off_diagonal = columns != np.repeat(np.arange(size, dtype=np.int32), np.diff(starts))
    graph = pymetis.CSRAdjacency(
        (starts - np.arange(size + 1)).astype(index_type), columns[off_diagonal].astype(index_type)
    )
    weights = None if weights is None else weights.astype(index_type)
    with _one_at_a_time, _system.signal_actions_restored(*_TRAPPED):
        order, _ = pymetis.nested_dissection(graph, vweights=weights)
    return np.asarray(order, dtype=np.int32)


@on_first_use
def _import_pymetis() -> ModuleType | ImportError:
    try:
        # A METIS that the program has loaded may have narrower integers.
        return _system.import_with_its_own("METIS_NodeND", "pymetis")
    except ImportError as error:
        return error.with_traceback(None)
