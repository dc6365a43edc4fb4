"""Nested dissection by METIS.

pymetis holds the GIL until it is done, which would freeze other threads and Ctrl-C. A long run
therefore goes to a child process.
"""

import ctypes
import importlib
import io
import os
import subprocess
import sys
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _metis_call
from ._first_use import on_first_use

_LONGEST_UNINTERRUPTED_SECONDS = 0.5


def predicted_seconds(vertices: int, entries: int) -> float:
    """On the scale of `_ordering.factor_seconds`: only their ratio matters to the ordering."""
    return (2.5e-7 * vertices + 2.5e-8 * entries) * float(np.log2(vertices + 1))


def nested_dissection(
    starts: NDArray[Any], columns: NDArray[Any], weights: NDArray[Any] | None
) -> NDArray[np.int32]:
    """An elimination order for a symmetric pattern that has its whole diagonal."""
    size = starts.size - 1
    if columns.size == size:
        return np.arange(size, dtype=np.int32)
    arrays = (starts, columns, np.empty(0, np.int32) if weights is None else weights)
    if predicted_seconds(size, columns.size) > _LONGEST_UNINTERRUPTED_SECONDS:
        order = _in_child_process(arrays)
        if order is not None and order.size == size:
            return order
    return _metis_call.call_metis(_import_pymetis(), *arrays)


@on_first_use
def _import_pymetis() -> ModuleType:
    """Bound to its own METIS: one that a program has loaded may have narrower integers."""
    flags = sys.getdlopenflags()
    if hasattr(ctypes.CDLL(None), "METIS_NodeND"):
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        return importlib.import_module("pymetis")
    finally:
        sys.setdlopenflags(flags)


def _in_child_process(arrays: tuple[NDArray[Any], ...]) -> NDArray[np.int32] | None:
    """None where no child can be run, as in a frozen application."""
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    request = io.BytesIO()
    for array in arrays:
        np.save(request, array)
    search_path = os.pathsep.join(map(str, sys.path))
    try:
        child = subprocess.run(
            [sys.executable, "-P", _metis_call.__file__],
            input=request.getvalue(),
            capture_output=True,
            check=True,
            env={**os.environ, "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        )
        return np.load(io.BytesIO(child.stdout))
    except (OSError, ValueError, EOFError, subprocess.CalledProcessError):
        return None
