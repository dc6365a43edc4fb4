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
from ._factor.numeric import FactoredSystem
from ._input.budget import require_memory, spending
from ._input.load import PLAIN_ROUNDING, load_block, load_matrix
from ._input.matrix import Matrix, mirrored, residual_as_given, row_structure
from ._input.options import DEFAULT_THRESHOLD, DEFAULTS, OptionKeywords, Options
from ._input.resources import threads_for
from ._refine.refinement import MOST_STEPS
from ._refine.system import LinearSystem
from ._solve.driver import best_solution, warn_if_inaccurate
from ._types import Array, Indices, MatrixLike, Scale, epsilon

# By this many roundings of its terms, a column from the elimination may differ from a solved one.
_AGREEMENT = 1000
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
        As for `factorize`. The work is in the precision of `A`, and `nullity` is that of A₁₁.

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
    with spending(chosen, "the Schur complement"):
        return _complement(load_matrix(A, chosen), indices, chosen)


def _complement(matrix: Matrix, indices: ArrayLike, chosen: Options) -> Array:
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
        result = _Block(matrix, kept, chosen).complement()
    if not np.isfinite(result).all():
        raise OverflowError(f"the Schur complement overflows {matrix.dtype}")
    if not symmetric:
        return result
    lower = np.tril(result, -1)
    diagonal = result.diagonal().real if matrix.hermitian else result.diagonal()
    return lower + mirrored(lower, matrix).T + np.diag(diagonal)


def _by_elimination(matrix: Matrix, kept: Indices, options: Options) -> Array | None:
    """The whole result, or None if pivots that were left out may have been needed."""
    ordered, last = matrix, kept
    if matrix.pattern is None:
        order = np.concatenate([np.setdiff1d(np.arange(matrix.size), kept), kept])
        reordered = matrix.whole()[np.ix_(order, order)]
        ordered = load_matrix(reordered, options.for_whole(matrix.hermitian))
        corner = reordered[-kept.size :, -kept.size :].copy()
        last = np.arange(matrix.size - kept.size, matrix.size, dtype=np.int32)
        del reordered
    else:
        corner = matrix.whole()[kept][:, kept].toarray()
    symbolic, scaling = analyse(ordered, options, last)
    scale = (scaling or symbolic.scaling_for(ordered, options)).scale
    settings = pivot_settings(ordered, options, options.threshold or DEFAULT_THRESHOLD)
    threads = threads_to_factor(symbolic, options)
    method = functools.partial(ordered.core.schur, scale, settings, threads, kept.size)
    upper, suspects = run_core(method, ordered, symbolic, options, single=False)
    if upper is None and options.zero_tol is not None:
        raise SingularMatrixError(_MISSING)
    if upper is None:
        return None
    with np.errstate(all="ignore"):
        lower = np.tril(corner + (upper.T / scale[last] / scale[last, None]).astype(matrix.dtype))
    del upper, corner, ordered, method
    result = lower + mirrored(np.tril(lower, -1), matrix).T
    if options.zero_tol is not None or not (suspects or options.nullity):
        return result
    if options.nullity is None and suspects == _count_empty_rows(matrix, kept):
        return result
    if symbolic.structure is not None:
        options = dataclasses.replace(options, ordering=symbolic.structure.order)
    del symbolic
    return result if _Block(matrix, kept, options).confirms(result, scale[last]) else None


def _count_empty_rows(matrix: Matrix, kept: Indices) -> int:
    return int(np.count_nonzero(np.delete(matrix.core.row_maxima, kept) == 0))


class _Block:
    """A₁₁, with its rank decided and its solves refined as anywhere else."""

    def __init__(self, matrix: Matrix, kept: Indices, options: Options) -> None:
        self._matrix, self._kept = matrix, kept
        self._rest = rest = np.delete(np.arange(matrix.size), kept)
        if not isinstance(options.ordering, str):
            order = options.ordering[np.isin(options.ordering, rest)]
            options = dataclasses.replace(
                options, ordering=np.searchsorted(rest, order).astype(np.int32)
            )
        block = load_block(matrix, rest, options)
        symbolic, scaling = analyse(block, options)
        self._system: FactoredSystem = LinearSystem(factor(block, symbolic, options, scaling))

    def complement(self) -> Array:
        count = self._kept.size
        result = np.empty((count, count), self._matrix.dtype)
        for first in range(0, count, _COLUMNS_AT_ONCE):
            units = np.eye(count, min(_COLUMNS_AT_ONCE, count - first), -first, result.dtype)
            result[:, first : first + _COLUMNS_AT_ONCE] = self._times(units)[0]
        return result

    def confirms(self, complement: Array, scale: Scale) -> bool:
        """On a random combination of its columns."""
        generator = np.random.default_rng(self._system.factors.options.rng)
        mixing = (generator.uniform(1, 2, scale.size) * scale).astype(complement.dtype)
        mixing *= generator.choice([-1, 1], scale.size)
        try:
            product, terms = self._times(mixing[:, None])
        except (SingularMatrixError, OverflowError):
            return False
        with np.errstate(all="ignore"):
            misses = np.abs(complement @ mixing - product[:, 0])
        return bool((misses <= _AGREEMENT * epsilon(complement.dtype) * terms[:, 0]).all())

    def _times(self, columns: Array) -> tuple[Array, Array]:
        """The complement times these, as the kept rows of A x, and the size of their terms."""
        matrix, factors = self._matrix, self._system.factors
        x = np.zeros((matrix.size, columns.shape[1]), matrix.dtype)
        x[self._kept], zero = -columns, np.zeros_like(x)
        threads = threads_for(matrix.entries * x.shape[1] / 2, factors.options)
        b = residual_as_given(matrix, x, zero, threads)[0][self._rest]
        try:
            solution, _ = best_solution(self._system, b, MOST_STEPS)
        except SingularMatrixError:
            raise SingularMatrixError(_MISSING) from None
        if factors.nullity and not solution.is_stable:
            raise SingularMatrixError(_MISSING)
        warn_if_inaccurate(solution, factors, MOST_STEPS)
        x[self._rest] = solution.x
        product, terms = residual_as_given(matrix, x, zero, threads)
        return product[self._kept], terms[self._kept]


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
