"""The Schur complement, by stopping the factorization."""

import functools
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._analyse.symbolic import analyse
from ._errors import SingularMatrixError
from ._factor.numeric import pivot_settings, run_core, threads_to_factor
from ._input.matrix import Matrix, load_matrix
from ._input.options import DEFAULTS, OptionKeywords, Options
from ._input.resources import require_memory
from ._scale.curtis_reid import second_opinion
from ._types import Array, Indices, MatrixLike, Scale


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
    matrix = load_matrix(A, chosen)
    kept = _as_indices(indices, matrix.size)
    count = kept.size
    if count == 0:
        return np.zeros((0, 0), matrix.dtype)
    require_memory(
        3 * count**2 * matrix.dtype.itemsize, f"a Schur complement of order {count}", chosen
    )
    if matrix.pattern is None:
        order = np.concatenate([np.setdiff1d(np.arange(matrix.size), kept), kept])
        reordered = matrix.whole()[np.ix_(order, order)]
        matrix = load_matrix(reordered, chosen.for_whole(matrix.hermitian))
        kept = np.arange(matrix.size - count, matrix.size, dtype=np.int32)
        corner = reordered[-count:, -count:].copy()
        del reordered
    else:
        corner = matrix.whole()[kept][:, kept].toarray()

    upper, scale = _eliminate_the_rest(matrix, kept, chosen)
    if upper is None:
        raise SingularMatrixError(
            "the Schur complement does not exist: the block of A outside the indices is singular. "
            "If it is only nearly so, or badly scaled, pass zero_tol=0"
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


def _eliminate_the_rest(
    matrix: Matrix, kept: Indices, options: Options
) -> tuple[Array | None, Scale]:
    """The upper triangle of the scaled −A₂₁ inv(A₁₁) A₁₂, if that exists, and the scale."""
    symbolic, scaling = analyse(matrix, options, kept)
    settings = pivot_settings(matrix, options, matrix.dtype)
    threads = threads_to_factor(symbolic, options)

    def eliminate(scale: Scale) -> tuple[Array | None, int, int]:
        method = functools.partial(matrix.core.schur, scale, settings, threads, kept.size)
        return run_core(method, matrix, symbolic, options, single=False)

    scale = (scaling or symbolic.scaling_for(matrix, options)).scale
    upper, nullity, dropped = eliminate(scale)
    if (nullity or dropped) and (other := second_opinion(matrix, scale, options)):
        other_upper, other_nullity, _ = eliminate(other.scale)
        if other_nullity <= nullity:
            return other_upper, other.scale
    return upper, scale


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
