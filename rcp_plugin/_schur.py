"""The Schur complement, by stopping the factorization."""

import dataclasses
import functools
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._analyse.symbolic import analyse
from ._errors import SingularMatrixError
from ._factor.driver import factor
from ._factor.elimination import pivot_settings, run_core, threads_to_factor
from ._factor.system import System
from ._input.load import PLAIN_ROUNDING, load_block, load_matrix
from ._input.matrix import Matrix, as_given, mirrored, residual_as_given, row_structure
from ._input.options import DEFAULTS, OptionKeywords, Options
from ._input.resources import require_memory, threads_for
from ._solve.driver import best_solution, warn_if_inaccurate
from ._solve.refinement import MOST_STEPS
from ._types import Array, Indices, MatrixLike, epsilon

_COLUMNS_AT_ONCE = 64
_MISSING = (
    "the Schur complement does not exist: the block of A outside the indices is singular. "
    "Add rows to the indices until it is regular; or, if it is meant to be, zero_tol=0 keeps its "
    "tiny pivots"
)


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
    chosen = dataclasses.replace(DEFAULTS.updated(options), precision="full")
    matrix = load_matrix(A, chosen)
    kept = _as_indices(indices, matrix.size)
    count = kept.size
    if count == 0:
        return np.zeros((0, 0), matrix.dtype)
    require_memory(
        3 * count**2 * matrix.dtype.itemsize, f"a Schur complement of order {count}", chosen
    )
    asymmetry = 0 if matrix.original is None else matrix.original.asymmetry
    symmetric = asymmetry <= PLAIN_ROUNDING * epsilon(matrix.dtype) and not row_structure(matrix)
    result = _by_elimination(matrix, kept, chosen) if symmetric else None
    if result is None:
        result = _by_solves(matrix, kept, chosen)
    if not np.isfinite(result).all():
        raise OverflowError(f"the Schur complement overflows {matrix.dtype}")
    if not symmetric:
        return result
    lower = np.tril(result, -1)
    diagonal = result.diagonal().real if matrix.hermitian else result.diagonal()
    return lower + mirrored(lower, matrix).T + np.diag(diagonal)


def _by_elimination(matrix: Matrix, kept: Indices, options: Options) -> Array | None:
    """The lower triangle of the result; None if a pivot is in doubt."""
    if matrix.pattern is None:
        order = np.concatenate([np.setdiff1d(np.arange(matrix.size), kept), kept])
        reordered = matrix.whole()[np.ix_(order, order)]
        matrix = load_matrix(reordered, options.for_whole(matrix.hermitian))
        corner = reordered[-kept.size :, -kept.size :].copy()
        kept = np.arange(matrix.size - kept.size, matrix.size, dtype=np.int32)
        del reordered
    else:
        corner = matrix.whole()[kept][:, kept].toarray()
    symbolic, scaling = analyse(matrix, options, kept)
    scale = (scaling or symbolic.scaling_for(matrix, options)).scale
    settings = pivot_settings(matrix, options, matrix.dtype)
    threads = threads_to_factor(symbolic, options)
    method = functools.partial(matrix.core.schur, scale, settings, threads, kept.size)
    upper, suspects = run_core(method, matrix, symbolic, options, single=False)
    if suspects and options.zero_tol is None:
        return None
    if upper is None:
        raise SingularMatrixError(_MISSING)
    with np.errstate(all="ignore"):
        return corner + (upper.T / scale[kept] / scale[kept, None]).astype(matrix.dtype)


def _by_solves(matrix: Matrix, kept: Indices, options: Options) -> Array:
    """Slower, but with the rank of A₁₁ decided and the solves refined as anywhere else."""
    rest = np.setdiff1d(np.arange(matrix.size), kept)
    if not isinstance(options.ordering, str):
        order = options.ordering[np.isin(options.ordering, rest)]
        options = dataclasses.replace(
            options, ordering=np.searchsorted(rest, order).astype(np.int32)
        )
    block = load_block(matrix, rest, options)
    symbolic, scaling = analyse(block, options)
    system = System(factor(block, symbolic, options, scaling))
    coupling, result = as_given(matrix)[rest][:, kept], np.empty((kept.size,) * 2, matrix.dtype)
    for first in range(0, kept.size, _COLUMNS_AT_ONCE):
        columns = slice(first, first + _COLUMNS_AT_ONCE)
        b = coupling[:, columns]
        b = np.ascontiguousarray(b if isinstance(b, np.ndarray) else b.toarray())
        try:
            solution, _ = best_solution(system, b, MOST_STEPS)
        except SingularMatrixError:
            raise SingularMatrixError(_MISSING) from None
        if system.factors.nullity and not solution.is_stable:
            raise SingularMatrixError(_MISSING)
        warn_if_inaccurate(solution, system.factors, MOST_STEPS)
        # The kept rows of A [−X; I], whose terms may cancel.
        x = np.zeros((matrix.size, b.shape[1]), matrix.dtype)
        x[rest], x[kept[columns], np.arange(b.shape[1])] = solution.x, -1
        threads = threads_for(matrix.entries * x.shape[1] / 2, options)
        result[:, columns] = residual_as_given(matrix, x, np.zeros_like(x), threads)[0][kept]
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
