"""Nested dissection by METIS.

pymetis holds the GIL until it is done, which would freeze other threads and Ctrl-C. A long run
therefore goes to a child process, which runs this file as a script.
"""

import ctypes
import functools
import importlib
import io
import os
import subprocess
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    return _in_this_process(*arrays)


@functools.cache
def _import_pymetis() -> Any:
    """Bound to its own METIS: one that a program has loaded may have narrower integers."""
    flags = sys.getdlopenflags()
    if hasattr(ctypes.CDLL(None), "METIS_NodeND"):
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        return importlib.import_module("pymetis")
    finally:
        sys.setdlopenflags(flags)


def _in_this_process(
    starts: NDArray[Any], columns: NDArray[Any], weights: NDArray[Any]
) -> NDArray[np.int32]:
    pymetis = _import_pymetis()
    size, index_type = starts.size - 1, pymetis.zero_copy_dtype()
    # METIS must see no vertex as its own neighbour.
    off_diagonal = columns != np.repeat(np.arange(size, dtype=np.int32), np.diff(starts))
    graph = pymetis.CSRAdjacency(
        (starts - np.arange(size + 1)).astype(index_type), columns[off_diagonal].astype(index_type)
    )
    order, _ = pymetis.nested_dissection(
        graph, vweights=weights.astype(index_type) if weights.size else None
    )
    return np.asarray(order, dtype=np.int32)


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
            [sys.executable, "-P", __file__],
            input=request.getvalue(),
            capture_output=True,
            check=True,
            env={**os.environ, "PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        )
        return np.load(io.BytesIO(child.stdout))
    except (OSError, ValueError, EOFError, subprocess.CalledProcessError):
        return None


def _serve_parent() -> None:
    request, reply = io.BytesIO(sys.stdin.buffer.read()), io.BytesIO()
    np.save(reply, _in_this_process(np.load(request), np.load(request), np.load(request)))
    sys.stdout.buffer.write(reply.getvalue())


if __name__ == "__main__":
    _serve_parent()
