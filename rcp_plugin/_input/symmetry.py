"""Finds the symmetric matrix behind one that has Dirichlet rows or negated rows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._first_use import on_first_use
from .._types import Array, Scale, epsilon
from .arrays import CompressedRows
from .unsymmetric import RowStructure


def dirichlet_lines(source: Array | CompressedRows) -> tuple[Array, Array] | None:
    """Masks of the rows and the columns that hold only a diagonal entry, unlike their mirrors."""
    if isinstance(source, np.ndarray):
        if source.diagonal(1).all() and source.diagonal(-1).all():
            return None
        nonzero = source != 0
        in_rows, in_columns = nonzero.sum(axis=1), nonzero.sum(axis=0)
    else:
        nonzero = source.values != 0
        in_rows = np.diff(np.r_[0, np.cumsum(nonzero)][source.starts])
        in_columns = np.bincount(source.columns[nonzero], minlength=in_rows.size)
        if source.transposed:
            in_rows, in_columns = in_columns, in_rows
    rows, columns = (in_rows == 1) & (in_columns > 1), (in_columns == 1) & (in_rows > 1)
    if not (rows | columns).any():
        return None
    has_diagonal = indexable(source).diagonal() != 0
    rows &= has_diagonal
    columns &= has_diagonal
    return (rows, columns) if (rows | columns).any() else None


def indexable(source: Array | CompressedRows) -> Any:
    return source.to_scipy() if isinstance(source, CompressedRows) else source


def restructured(
    matrix: Any,
    dirichlet: tuple[Array, Array] | None,
    hermitian: bool,
    equilibrate: Callable[[Any], Scale],
) -> tuple[Any, RowStructure]:
    """A csr_array that is symmetric if `matrix` is so in substance, and how the two are related."""
    entries = scipy.sparse.coo_array(matrix)
    size, row, column = entries.shape[0], entries.row, entries.col
    known_rows, known_columns = dirichlet or (np.zeros(size, bool),) * 2
    early = known_rows[column] & (row != column)
    late = known_columns[row] & (row != column) & ~early

    def part(values: Array, chosen: Array) -> Any:
        return scipy.sparse.csr_array((values, (row[chosen], column[chosen])), shape=entries.shape)

    kept = ~(early | late) & (entries.data != 0)
    inner = part(entries.data[kept], kept)
    signs = _row_signs(inner, hermitian, equilibrate).astype(entries.data.real.dtype)
    inner.data *= np.repeat(signs, np.diff(inner.indptr))
    values, diagonal = entries.data * signs[row], inner.diagonal()
    with np.errstate(over="ignore"):
        before = part(values[early] / diagonal[column[early]], early)
        after = part(values[late] / diagonal[row[late]], late)
    return inner, RowStructure(signs, before, after, np.flatnonzero(known_rows | known_columns))


def _row_signs(matrix: Any, hermitian: bool, equilibrate: Callable[[Any], Scale]) -> Array:
    """The fewest rows to negate so that mirrored entries have one sign, where that can be done."""
    size, sizes = matrix.shape[0], abs(matrix)
    scale = scipy.sparse.diags_array(equilibrate(sizes.maximum(sizes.T)))
    scaled = scale @ matrix @ scale
    mirror = scaled.T.conj() if hermitian else scaled.T
    # A pair has a say if one choice of signs would leave more between them than rounding can.
    kept_gap, negated_gap = (_magnitudes(gap) for gap in (scaled - mirror, scaled + mirror))
    has_say = kept_gap.maximum(negated_gap) > math.sqrt(epsilon(matrix.dtype))
    products = scipy.sparse.triu(scaled.multiply(mirror.conj()).multiply(has_say), 1)
    clear = products.data != 0
    opposed = products.data.real[clear] < 0
    if not opposed.any():
        return np.ones(size)
    # Vertex i stands for row i as it is, and vertex size + i for that row negated.
    first, second = products.row[clear].astype(np.int64), products.col[clear] + size * opposed
    ends = (np.r_[first, first + size], np.r_[second, (second + size) % (2 * size)])
    graph = scipy.sparse.csr_array((np.ones(2 * first.size, bool), ends), shape=(2 * size,) * 2)
    labels = component_finder()(graph, directed=False)[1]
    kept, negated = labels[:size], labels[size:]
    votes = np.bincount(kept, minlength=2 * size)
    outvoted = (votes[kept] < votes[negated]) | ((votes[kept] == votes[negated]) & (kept > negated))
    return np.where(outvoted, -1.0, 1.0)


def _magnitudes(matrix: Any) -> Any:
    """The larger of each entry's two parts, by which the core measures asymmetry."""
    return abs(matrix.real).maximum(abs(matrix.imag))


@on_first_use
def component_finder() -> Any:
    from scipy.sparse.csgraph import connected_components

    return connected_components
