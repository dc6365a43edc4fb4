"""Long columns of U, whose outer products would fill a sparse matrix.

They become its border: A + U diag(c) Uᴴ is the Schur complement of the last block of
[[A, U], [Uᴴ, −diag(1 / c)]], so its inverse is the first block of the inverse of that.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from ..._cost_model import belongs_in_border
from ..._input.load import load_matrix
from ..._input.matrix import Matrix, as_given, mirrored
from ..._input.options import Options
from ..._input.unsymmetric import RowStructure
from .terms import Terms


def split_off_long(terms: Terms, matrix: Matrix) -> tuple[Terms, Terms]:
    """The short terms and the long ones."""
    if matrix.pattern is None:
        return terms, Terms.none(terms.values.dtype)
    is_long = belongs_in_border(terms.lengths, matrix.size)
    return terms.chosen(~is_long), terms.chosen(is_long).without_opposites()


def bordered(matrix: Matrix, terms: Terms, options: Options) -> tuple[Matrix, Options]:
    with np.errstate(over="ignore"):
        columns = terms.columns(matrix.size).astype(matrix.dtype)
    if not np.isfinite(columns.data).all():
        raise OverflowError(f"the updated matrix overflows {matrix.dtype}")
    corner = scipy.sparse.diags_array((-1 / terms.weights).astype(matrix.dtype))
    blocks = [[as_given(matrix), columns], [mirrored(columns, matrix).T, corner]]
    if not isinstance(options.ordering, str):
        last = np.arange(matrix.size, matrix.size + len(terms), dtype=np.int32)
        options = dataclasses.replace(options, ordering=np.r_[options.ordering, last])
    return load_matrix(scipy.sparse.block_array(blocks, format="csr"), options), options


def leading_structure(structure: RowStructure | None, size: int) -> RowStructure | None:
    """That of a bordered matrix, for its first rows."""
    if structure is None or structure.signs.size == size:
        return structure
    parts: list[Any] = [part[:size, :size] for part in (structure.before, structure.after)]
    return RowStructure(structure.signs[:size], parts[0], parts[1], structure.dirichlet)
