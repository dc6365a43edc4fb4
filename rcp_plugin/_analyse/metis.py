"""Nested dissection by the METIS that pymetis carries.

Called through pymetis, METIS would hold the GIL, reseed the C library's rand() and replace the
handlers of SIGABRT and SIGTERM. The core therefore calls it directly, cut off from all three
(core/symbolic/metis.hpp). Where that is not possible, as on macOS, the handlers are put back.
"""

import contextlib
import ctypes
import importlib
import os
import signal
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._first_use import on_first_use

_METIS_OK, _METIS_ERROR_MEMORY = 1, -3
# More than a `struct sigaction` takes on any system.
_SIGACTION_BYTES = 512


def nested_dissection(
    starts: NDArray[Any], columns: NDArray[Any], weights: NDArray[Any] | None
) -> NDArray[np.int32]:
    """An elimination order for a symmetric pattern that has its whole diagonal."""
    size = starts.size - 1
    if columns.size == size:
        return np.arange(size, dtype=np.int32)
    pymetis, node_nd = _load_metis()
    index_type = pymetis.zero_copy_dtype()
    # METIS must see no vertex as its own neighbour.
    off_diagonal = columns != np.repeat(np.arange(size, dtype=np.int32), np.diff(starts))
    starts = (starts - np.arange(size + 1)).astype(index_type)
    neighbours = columns[off_diagonal].astype(index_type)
    weights = None if weights is None else weights.astype(index_type)
    if node_nd is not None:
        return _order_in_isolation(node_nd, starts, neighbours, weights)
    with _signal_handlers_restored():
        graph = pymetis.CSRAdjacency(starts, neighbours)
        order, _ = pymetis.nested_dissection(graph, vweights=weights)
    return np.asarray(order, dtype=np.int32)


def _order_in_isolation(
    node_nd: int, starts: NDArray[Any], neighbours: NDArray[Any], weights: NDArray[Any] | None
) -> NDArray[np.int32]:
    size = np.array([starts.size - 1], starts.dtype)
    order, inverse = np.empty((2, size[0]), starts.dtype)
    status = _core.run_metis(node_nd, [size, starts, neighbours, weights, None, order, inverse])
    if status == _METIS_ERROR_MEMORY:
        raise MemoryError('METIS ran out of memory; ordering="amd" needs less')
    if status != _METIS_OK:
        raise RuntimeError(f'METIS failed with status {status}; use ordering="amd"')
    return order.astype(np.int32)


@on_first_use
def _load_metis() -> tuple[ModuleType, int | None]:
    """pymetis, and the address of its METIS_NodeND if the core could isolate that."""
    flags = sys.getdlopenflags()
    # Bind pymetis to its own METIS: one that the program has loaded may have narrower integers.
    if hasattr(ctypes.CDLL(None), "METIS_NodeND"):
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        pymetis = importlib.import_module("pymetis")
    finally:
        sys.setdlopenflags(flags)
    try:
        function = ctypes.CDLL(sys.modules["pymetis._internal"].__file__).METIS_NodeND
    except (KeyError, AttributeError, OSError):
        return pymetis, None
    address = ctypes.cast(function, ctypes.c_void_p).value
    return pymetis, address if address and _core.isolate_metis(address) else None


@contextlib.contextmanager
def _signal_handlers_restored() -> Iterator[None]:
    """METIS puts back the functions, but not the flags and masks that they were installed with."""
    sigaction = ctypes.PyDLL(None).sigaction
    saved = {
        number: ctypes.create_string_buffer(_SIGACTION_BYTES)
        for number in (signal.SIGABRT, signal.SIGTERM)
    }
    for number, action in saved.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)
