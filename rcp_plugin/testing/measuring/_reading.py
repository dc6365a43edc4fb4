"""The time to read a Matrix Market file."""

import gzip
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from rcp_plugin import read_matrix

from ._resources import best_time

READERS = {"read_matrix": read_matrix, "mmread": scipy.io.mmread}


def measure_reading(A: Any, kind: str, runs: int = 1) -> dict[str, float]:
    """Return the best time of each of `READERS`, on a file with A's pattern and random values.

    `kind` is a field and a symmetry, such as ``"real general"``, which ``"gzip"`` or ``"shuffled"``
    may follow. Unless shuffled, the entries are sorted by column.
    """
    field, symmetry, *extras = kind.split()
    compressed, random = "gzip" in extras, np.random.default_rng(4)
    A = sp.csc_array(A if symmetry == "general" else sp.tril(A)).tocoo()
    if "shuffled" in extras:
        order = random.permutation(A.nnz)
        A = sp.coo_array((A.data, (A.row[order], A.col[order])), shape=A.shape)
    real, imaginary = random.standard_normal((2, A.nnz))
    A.data = {"complex": real + 1j * imaginary, "integer": (1e3 * real).astype(int)}.get(
        field, real
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.mtx.gz" if compressed else "A.mtx")
        with gzip.open(path, "wb", 1) if compressed else path.open("wb") as file:
            scipy.io.mmwrite(file, A, field=field, symmetry=symmetry)
        # They take turns, so that a slow moment of a shared machine does not fall on one alone.
        turns = [
            [best_time(read, 1, prepare=lambda: str(path))[0] for read in READERS.values()]
            for _ in range(runs)
        ]
    return dict(zip(READERS, np.min(turns, axis=0).tolist(), strict=True))
