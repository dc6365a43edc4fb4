"""The nearest matrix that the solver takes, to precondition one that it does not."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

# Of the part that is left out over the part that is kept, in the Frobenius norm: up to where a
# Krylov method needs only a few iterations, and beyond what the part is no preconditioner at all.
SLIGHT_ASYMMETRY = 0.1
MOST_ASYMMETRY = 1.0


class SymmetricPart(NamedTuple):
    matrix: Any
    asymmetry: float


def symmetric_part(matrix: Any, hermitian: bool | None) -> SymmetricPart:
    """Average mirrored entries, allowing for negated rows, and clear the Dirichlet rows' columns.

    A complex matrix is made Hermitian or symmetric, whichever changes it less if `hermitian` is
    None. Stored zeros stay in the pattern. Clearing columns costs at most one iteration, and does
    not count in the asymmetry. That of a lone triangle is infinite, as it may stand for the whole.
    """
    entries = scipy.sparse.coo_array(matrix)
    size, rows, columns = entries.shape[0], entries.row, entries.col
    in_row = np.bincount(rows[entries.data != 0], minlength=size)
    is_known = (in_row == 1) & (entries.diagonal() != 0)
    values = np.where(is_known[columns] & (rows != columns), 0, entries.data)
    inner = _compressed(values, rows, columns, size)
    scale = _equilibration(inner)
    scaled = scale @ inner @ scale

    def asymmetry(choice: tuple[bool, NDArray[Any]]) -> float:
        flips = scipy.sparse.diags_array(choice[1])
        mirror = flips @ (scaled.conj() if choice[0] else scaled).T @ flips
        left_out, kept = (np.linalg.norm(part.data) for part in (scaled - mirror, scaled + mirror))
        return float(left_out / kept) if kept else np.inf

    is_open = hermitian is None and entries.dtype.kind == "c"
    choices = [
        (conjugate, signs)
        for conjugate in ((True, False) if is_open else (bool(hermitian),))
        for signs in (np.ones(size), _signs_by_strongest_links(scaled, conjugate))
    ]
    conjugate, signs = best = min(choices, key=asymmetry)
    mirrors = (values.conj() if conjugate else values) * (signs[rows] * signs[columns])
    halves = (np.r_[values, mirrors] / 2).astype(entries.dtype)
    part = _compressed(halves, np.r_[rows, columns], np.r_[columns, rows], size)
    is_triangle = values[rows > columns].any() != values[rows < columns].any()
    return SymmetricPart(
        part if scipy.sparse.issparse(matrix) else part.toarray(),
        np.inf if is_triangle else asymmetry(best),
    )


def _compressed(values: Any, rows: Any, columns: Any, size: int) -> Any:
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(size, size))


def _equilibration(matrix: Any) -> Any:
    """So that rows count alike in the asymmetry, whatever their units."""
    sizes = abs(matrix).maximum(abs(matrix).T)
    scale = scipy.sparse.eye_array(matrix.shape[0], format="dia")
    for _ in range(4):
        largest = (scale @ sizes @ scale).max(axis=1).toarray().ravel()
        scale = scipy.sparse.diags_array(scale.diagonal() / np.sqrt(np.where(largest, largest, 1)))
    return scale


def _signs_by_strongest_links(matrix: Any, conjugate: bool) -> NDArray[Any]:
    """Signs for the rows that make the mirrored entries of a heaviest spanning forest agree."""
    from scipy.sparse import csgraph  # it takes long to import, and few programs come here

    size = matrix.shape[0]
    products = scipy.sparse.triu(matrix.multiply(matrix.T if conjugate else matrix.T.conj()), 1)
    products = scipy.sparse.csr_matrix(products.real, dtype=float)
    products.eliminate_zeros()
    forest = scipy.sparse.coo_array(
        products.multiply(csgraph.minimum_spanning_tree(-abs(products)) != 0)
    )
    # Vertex i is row i with a plus, and vertex size + i with a minus.
    to_minus = size * (forest.data < 0)
    starts = np.r_[forest.row, forest.row + size]
    ends = np.r_[forest.col + to_minus, forest.col + size - to_minus]
    links = scipy.sparse.coo_matrix((np.ones(starts.size), (starts, ends)), shape=(2 * size,) * 2)
    labels = csgraph.connected_components(links, directed=False)[1]
    return np.where(labels[:size] < labels[size:], 1.0, -1.0)
