"""The Schur complement, by stopping the factorization."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _matrix
from ._errors import SingularMatrixError
from ._factors import pivot_settings, run_core, threads_to_factor
from ._options import DEFAULTS, OptionKeywords
from ._plan import make_plan
from ._resources import require_memory
from ._types import Array, Indices, MatrixLike


def schur_complement(A: MatrixLike, indices: ArrayLike, **options: Unpack[OptionKeywords]) -> Array:
    """The dense A₂₂ − A₂₁ inv(A₁₁) A₁₂, where block 2 is `indices` and block 1 all the rest.

    Parameters
    ----------
    A : array_like or sparse, shape (n, n)
    indices : distinct integers, or a boolean mask of length n
        The rows and columns to keep, in the order of the result.
    **options
        As for `factorize`. The work is always in the precision of `A`.

    Raises
    ------
    SingularMatrixError
        If A₁₁ has a null vector that A₂₁ does not share. If it shares them all, every generalized
        inverse gives the same result, and that is returned.

    Examples
    --------
    >>> import rcp_plugin as rcp
    >>> rcp.schur_complement([[2, 0, 2], [0, -1, 1], [2, 1, 0]], [2])
    array([[-1.]])
    """
    chosen = DEFAULTS.updated(options)
    matrix = _matrix.read(A, chosen)
    kept = _as_indices(indices, matrix.size)
    count = kept.size
    if count == 0:
        return np.zeros((0, 0), matrix.dtype)
    require_memory(
        3 * count**2 * matrix.dtype.itemsize, f"a Schur complement of order {count}", chosen
    )
    if matrix.pattern is None:
        order = np.concatenate([np.setdiff1d(np.arange(matrix.size), kept), kept])
        whole = chosen.for_whole(matrix.hermitian)
        matrix = _matrix.read(matrix.whole()[np.ix_(order, order)], whole)
        kept = np.arange(matrix.size - count, matrix.size, dtype=np.int32)
        corner = matrix.whole()[-count:, -count:]
    else:
        corner = matrix.whole()[kept][:, kept].toarray()

    plan, scaling = make_plan(matrix, chosen, kept)
    scale = (scaling or plan.scaling_for(matrix, chosen)).scale
    settings, threads = (
        pivot_settings(matrix, chosen, matrix.dtype),
        threads_to_factor(plan, chosen),
    )
    upper = run_core(
        lambda *sparse: matrix.core.schur(scale, settings, threads, count, *sparse),
        matrix,
        plan,
        chosen,
        single=False,
    )
    if upper is None:
        raise SingularMatrixError(
            "the Schur complement does not exist: the block of A outside the indices is singular"
        )
    with np.errstate(all="ignore"):
        lower = (upper.T / scale[kept] / scale[kept, None]).astype(matrix.dtype)
        mirror = np.tril(lower, -1).T
        result = corner + lower + (mirror.conj() if matrix.hermitian else mirror)
    if not np.isfinite(result).all():
        raise OverflowError(f"the Schur complement overflows {matrix.dtype}")
    if matrix.hermitian:
        np.fill_diagonal(result, result.diagonal().real)
    return result


def _as_indices(indices: ArrayLike, size: int) -> Indices:
    given = np.asarray(indices)
    if given.dtype == bool and given.shape == (size,):
        return np.flatnonzero(given).astype(np.int32)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise ValueError(f"indices must be a sequence of integers, or a mask of length {size}")
    outside = given[(given >= size) | (given.astype(float) < -size)]
    if outside.size:
        raise ValueError(f"index {outside[0]} is out of range for a matrix of order {size}")
    kept = given.astype(np.int32)
    kept[kept < 0] += size
    repeated = np.flatnonzero(np.bincount(kept) > 1)
    if repeated.size:
        raise ValueError(f"indices must be distinct, but {repeated[0]} is repeated")
    return kept
