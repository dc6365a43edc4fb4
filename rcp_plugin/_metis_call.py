"""The call to METIS. A child process runs this file as a script, so it imports nothing of ours."""

import importlib
import io
import sys
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray


def call_metis(
    pymetis: ModuleType, starts: NDArray[Any], columns: NDArray[Any], weights: NDArray[Any]
) -> NDArray[np.int32]:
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


def _serve_parent() -> None:
    request, reply = io.BytesIO(sys.stdin.buffer.read()), io.BytesIO()
    arrays = [np.load(request) for _ in range(3)]
    np.save(reply, call_metis(importlib.import_module("pymetis"), *arrays))
    sys.stdout.buffer.write(reply.getvalue())


if __name__ == "__main__":
    _serve_parent()
