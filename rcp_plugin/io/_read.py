"""Read a matrix from a file."""

import os
from typing import Any


def read_matrix(path: str | os.PathLike[str]) -> Any:
    """Read a Matrix Market file: a ``csc_array`` if it is sparse, else an ndarray."""
    import scipy.io
    import scipy.sparse

    matrix = scipy.io.mmread(os.fspath(path))
    return scipy.sparse.csc_array(matrix) if scipy.sparse.issparse(matrix) else matrix
