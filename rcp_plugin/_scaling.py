"""The diagonal scaling S, always by powers of two so that S A S is exact."""

import numpy as np

from . import _matrix
from ._matrix import Matrix, SparseMatrix
from ._options import DEFAULTS, Options
from ._resources import threads_for
from ._types import Indices, Scale


def scale_by(method: str | None, matrix: Matrix, options: Options) -> Scale:
    if method is None:
        return np.ones(matrix.size)
    if method == "equilibrate":
        return matrix.core.equilibrate(threads_for(matrix.entries, options))
    if not isinstance(matrix, SparseMatrix):
        same = DEFAULTS.updated({"hermitian": matrix.hermitian, "threads": options.threads})
        matrix = _matrix.read_sparse(matrix.whole(), same, None)
    return match(matrix)[1]


def match(matrix: SparseMatrix) -> tuple[Indices, Scale]:
    """The column matched to each row, and the scale that makes those entries the largest."""
    columns, logarithms = matrix.core.match()
    return columns, np.ldexp(1.0, np.floor(logarithms).clip(-1000, 1000).astype(np.int32))
