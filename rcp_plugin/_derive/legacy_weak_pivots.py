"""Opens factors of pickle version 2 that keep their weak pivots beside L and D.

There L and D leave out the suspects, and the Schur complement of those in S A S is
``duals @ diag(values) @ duals.H``. Here the weak ones become the last pivots of L and D, as that
version showed them in `F.L` and `F.D`.
"""

import dataclasses

import numpy as np
import scipy.linalg
import scipy.sparse

from .. import _core
from .._analyse.symbolic import analyse
from .._factor.driver import factor
from .._factor.numeric import NumericFactor
from .._input.load import load_matrix
from .._input.matrix import mirrored
from .._input.options import DEFAULTS
from .._types import Array
from .export import completed_rows, stored_lower


def with_weak_pivots_in_l(factors: NumericFactor, values: Array, duals: Array) -> NumericFactor:
    count, core, matrix, size = len(values), factors.core, factors.matrix, factors.matrix.size
    if not (duals.shape == (factors.nullity, count) and 0 < count <= factors.nullity):
        raise ValueError("the weak pivots have the wrong size")
    if not (np.isfinite(duals).all() and np.isfinite(values).all() and values.all()):
        raise ValueError("a weak pivot is zero or not finite")
    # As many suspects as there are weak pivots, with which the matrix is still regular.
    chosen = np.sort(scipy.linalg.qr(duals.T, mode="r", pivoting=True)[1][:count])
    block = (duals[chosen] * values) @ mirrored(duals[chosen], matrix).T
    options = DEFAULTS.updated(
        {"triangle": "lower", "scaling": None, "zero_tol": 0, "hermitian": matrix.hermitian}
    )
    loaded = load_matrix((block + mirrored(block, matrix).T) / 2, options)
    corner = factor(loaded, analyse(loaded, options)[0], options).core
    last = factors.zero_places[chosen][corner.permutation()]
    leading = np.delete(np.arange(size), last)
    below = completed_rows(factors, stored_lower(factors), leading, last)[1]
    below = below.toarray() if scipy.sparse.issparse(below) else below

    # Every supernode loses the rows and columns of those suspects, and ends with their new rows.
    places = np.r_[leading, last]
    moved_to, end = np.argsort(places), np.arange(size - count, size)
    nodes, first_row, first_value = [], 0, 0
    sizes, pivots, parent, rows, entries = core.supernodes()
    for height, width in zip(sizes.tolist(), pivots.tolist(), strict=True):
        own, stored = moved_to[rows[first_row : first_row + height]], np.tri(height, width, 0, bool)
        columns = np.zeros((height, width), factors.dtype)
        columns.T[stored.T] = entries[first_value : (first_value := first_value + stored.sum())]
        stays, first_row = own < size - count, first_row + height
        columns = columns[stays][:, stays[:width]]
        nodes.append(
            (np.r_[own[stays], end], np.vstack([columns, below[:, own[stays][: columns.shape[1]]]]))
        )
    nodes.append((end, corner.dense_transpose().T))

    def joined(parts: list[Array], dtype: np.typing.DTypeLike) -> Array:
        return np.concatenate(parts).astype(dtype)

    whole = _core.factor_from_supernodes(
        sizes=np.array([len(own) for own, _ in nodes], np.int32),
        pivots=np.array([columns.shape[1] for _, columns in nodes], np.int32),
        parent=np.r_[np.where(parent < 0, len(parent), parent), -1].astype(np.int32),
        rows=joined([own for own, _ in nodes], np.int32),
        values=joined(
            [c.T[np.tri(len(c), c.shape[1], 0, bool).T] for _, c in nodes], factors.dtype
        ),
        permutation=core.permutation()[places],
        diagonal=joined([core.diagonal()[leading], corner.diagonal()], factors.dtype),
        below=joined([core.below()[leading], corner.below()], factors.dtype),
        hermitian=matrix.hermitian,
        planned_threads=factors.threads,
    )
    whole.summary.largest_entry = core.summary.largest_entry
    counts, old = whole.summary.counts, core.summary.counts
    for name in ("two_by_two", "delayed", "sketch_refreshes", "column_moves", "largest_multiplier"):
        setattr(counts, name, getattr(old, name))
    # The other suspects' rows lack their entries in the new columns.
    counts.dependent, counts.amplification = whole.summary.zero, np.inf
    return dataclasses.replace(factors, eliminated=whole, weak_pivots=count)
