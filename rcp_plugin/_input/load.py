"""Checks a caller's matrix and makes the solver's copy of it."""

import cmath
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from .. import _core
from .._types import Array, DType, MatrixLike, Scale, epsilon, working_type
from .arrays import CompressedRows, as_matrix, compressed_rows, contiguous
from .budget import require_memory
from .diagnosis import asymmetry_error, detect_from_triangle, lone_triangle, not_finite_error
from .matrix import DenseMatrix, Matrix, SparseMatrix, as_given
from .options import DEFAULTS, Options
from .resources import threads_for
from .symmetry import dirichlet_lines, indexable, restructured
from .unsymmetric import RowStructure, UnsymmetricMatrix

_Matrix = TypeVar("_Matrix", DenseMatrix, SparseMatrix)
_Source = Array | CompressedRows

# Asymmetry of the equilibrated matrix, in units of eps, that arithmetic alone explains: a matrix
# within it is never taken for a lone triangle. Up to √eps is accepted.
PLAIN_ROUNDING = 256
# Above this a nearly Hermitian matrix may rather be a symmetric one with light damping.
_ONE_ROUNDING = 2
_TRIANGLES = {
    (None, False): _core.Triangle.WHOLE,
    (None, True): _core.Triangle.WHOLE,
    ("lower", False): _core.Triangle.LOWER,
    ("lower", True): _core.Triangle.UPPER,
    ("upper", False): _core.Triangle.UPPER,
    ("upper", True): _core.Triangle.LOWER,
}
IS_TRANSPOSED = {
    scipy.sparse.csr_array: False,
    scipy.sparse.csr_matrix: False,
    scipy.sparse.csc_array: True,
    scipy.sparse.csc_matrix: True,
}
# While SciPy converts a dense array: two 64-bit coordinates, and their 32-bit copies.
_INDEX_BYTES_OF_AN_ENTRY = 24


def load_matrix(matrix: MatrixLike, options: Options, name: str = "A") -> Matrix:
    matrix = as_matrix(matrix, name)
    if isinstance(matrix, np.ndarray):
        return _load_dense(matrix, options, name)
    return _load_sparse(matrix, options, None, name)


def load_like(
    matrix: MatrixLike, options: Options, size: int, pattern: _core.Pattern | None
) -> Matrix:
    """New values for an analysed matrix, which was dense if it has no pattern."""
    matrix = as_matrix(matrix)
    if matrix.shape[0] != size:
        raise ValueError(f"A has shape {matrix.shape}, but the analysed one had {(size, size)}")
    if pattern is not None:
        return _load_sparse(matrix, options, pattern)
    if not isinstance(matrix, np.ndarray):
        matrix = compressed_rows(matrix).to_scipy().toarray()
    return _load_dense(matrix, options, "A")


def reloaded(
    given: MatrixLike, last: Matrix, scale: Scale, origin: Scale, options: Options
) -> tuple[SparseMatrix, Scale, float] | None:
    """`load_like` and an equilibration from `scale`, as core/bindings/reload.cpp has them.

    None unless the values come in the plainest form, and are as symmetric as the last.
    """
    transposed = IS_TRANSPOSED.get(type(given))
    if transposed is None or not isinstance(last, SparseMatrix) or last.original is not None:
        return None
    values, columns, size, dtype = given.data, given.indices, last.size, last.dtype
    is_decided = dtype.kind != "c" or options.hermitian is not None
    if not (values.dtype == dtype and is_decided):
        return None
    if columns.dtype != np.int32:
        columns = np.clip(columns, -1, size).astype(np.int32)
    if given.shape != (size, size) or not (values.flags.carray and given.indptr.flags.carray):
        return None
    arrays, conjugate = (values, given.indptr, columns), last.hermitian and transposed
    triangle, threads = _TRIANGLES[options.triangle, transposed], threads_for(values.size, options)
    if made := _core.reload(last.core, *arrays, triangle, conjugate, scale, origin, threads):
        return SparseMatrix(made[0], size, dtype, last.hermitian, last.pattern), made[1], made[2]
    return None


def load_block(matrix: Matrix, rows: Array, options: Options) -> Matrix:
    """A principal submatrix, which may well be triangular although the whole is not."""
    block, options = as_given(matrix)[rows][:, rows], options.for_whole(matrix.hermitian)
    if isinstance(block, np.ndarray):
        return _load_dense(block, options, "A", may_be_triangular=True)
    return _load_sparse(block, options, None, may_be_triangular=True)


def converted(matrix: Matrix, dtype: DType, options: Options) -> Matrix:
    """The same matrix in a wider type."""
    values, options = as_given(matrix).astype(dtype), options.for_whole(matrix.hermitian)
    # What passed for rounding in the narrower type still does.
    if matrix.pattern is None:
        return _load_dense(values, options, "A", True, epsilon(matrix.dtype))
    return _load_sparse(values, options, matrix.pattern, "A", True, epsilon(matrix.dtype))


def as_hermitian(matrix: Matrix, options: Options) -> Matrix | None:
    """The matrix if it is Hermitian, or its Hermitian part if that is within a rounding of it."""
    if matrix.hermitian:
        return matrix
    if options.hermitian is False:
        return None
    try:
        other = load_like(as_given(matrix), options.for_whole(True), matrix.size, matrix.pattern)
    except ValueError:
        return None
    return other if _asymmetry(other) <= _ONE_ROUNDING * epsilon(matrix.dtype) else None


def as_sparse(matrix: Matrix, options: Options) -> SparseMatrix:
    if isinstance(matrix, SparseMatrix):
        return matrix
    return _load_sparse(matrix.whole(), options.for_whole(matrix.hermitian), None)


def _load_dense(
    array: Array, options: Options, name: str, may_be_triangular: bool = False, eps: float = 0
) -> DenseMatrix:
    size, dtype = len(array), working_type(array.dtype, name)
    require_memory(size**2 * dtype.itemsize, f"a dense matrix of order {size}", options)
    threads = threads_for(size**2 / 4, options)

    def copy(source: Any, hermitian: bool) -> DenseMatrix:
        source = source if isinstance(source, np.ndarray) else source.toarray()
        # The core reads by columns, so it sees a row-major array as its transpose.
        transposed = not source.flags.f_contiguous
        columns = contiguous(source if transposed else source.T, dtype)
        triangle, conjugate = _TRIANGLES[options.triangle, transposed], hermitian and transposed
        core = _core.dense_matrix(columns, triangle, hermitian, conjugate, threads)
        converted_bytes = 0 if np.may_share_memory(columns, array) else columns.nbytes
        return DenseMatrix(core, size, dtype, hermitian, input_bytes=converted_bytes)

    return _symmetric_copy(copy, array, options, name, may_be_triangular, eps)


def _load_sparse(
    matrix: Any,
    options: Options,
    pattern: _core.Pattern | None,
    name: str = "A",
    may_be_triangular: bool = False,
    eps: float = 0,
) -> SparseMatrix:
    if isinstance(matrix, np.ndarray):
        extra = int(np.count_nonzero(matrix)) * (2 * matrix.itemsize + _INDEX_BYTES_OF_AN_ENTRY)
        require_memory(matrix.nbytes + extra, f"a sparse copy of the dense {name}", options)
    given = compressed_rows(matrix, name)
    if pattern is None:
        triangle = _TRIANGLES[options.triangle, given.transposed]
        threads = threads_for(given.columns.size, options)
        pattern = _core.Pattern(given.starts, given.columns, triangle, threads)
    threads = threads_for(pattern.entries, options)

    def copy(source: Any, hermitian: bool) -> SparseMatrix:
        rows = source if isinstance(source, CompressedRows) else compressed_rows(source, name)
        triangle = _TRIANGLES[options.triangle, rows.transposed]
        conjugate = hermitian and rows.transposed
        core = _core.sparse_matrix(*rows[:3], pattern, triangle, hermitian, conjugate, threads)
        if (outside := core.check.outside_entry) is not None:
            row, column = outside[::-1] if rows.transposed else outside
            raise ValueError(
                f"{name}[{row}, {column}] is nonzero but outside the analysed pattern; factorize "
                "anew, or store explicit zeros wherever entries may appear later"
            )
        return SparseMatrix(core, pattern.size, rows.dtype, hermitian, pattern)

    return _symmetric_copy(copy, given, options, name, may_be_triangular, eps)


def _symmetric_copy(
    copy: Callable[[Any, bool], _Matrix],
    source: _Source,
    options: Options,
    name: str,
    may_be_triangular: bool,
    eps: float,
) -> _Matrix:
    """`copy(values, hermitian)` averages mirrored entries, and measures how far apart they were."""
    dtype = working_type(source.dtype, name)
    eps = eps or epsilon(dtype)
    symmetries = _symmetries(source, dtype, options, name)

    def nearest(candidate: Callable[[bool], _Matrix]) -> _Matrix:
        matrix = candidate(symmetries[0])
        if len(symmetries) == 1:
            return matrix
        first = _asymmetry(matrix)
        if first <= math.sqrt(eps) and not _is_rather_symmetric(matrix.core.check, eps):
            return matrix
        # One copy at a time, as each may fill the memory.
        del matrix
        matrix = candidate(False)
        if _asymmetry(matrix) <= max(first, math.sqrt(eps)):
            return matrix
        del matrix
        return candidate(True)

    matrix = nearest(lambda hermitian: copy(source, hermitian))
    if not matrix.core.check.finite:
        raise not_finite_error(indexable(source), dtype, options.triangle, name)
    asymmetry = _asymmetry(matrix)
    is_plain = asymmetry <= PLAIN_ROUNDING * eps
    if asymmetry == 0 or (options.triangle and is_plain):
        return matrix

    def refusal(nearest_copy: Matrix) -> ValueError:
        return asymmetry_error(indexable(source), nearest_copy, len(symmetries) > 1, name)

    if isinstance(source, np.ndarray) and source.dtype != dtype:
        source = contiguous(source, dtype)
    if options.triangle or (
        not (is_plain or may_be_triangular) and lone_triangle(indexable(source))
    ):
        raise refusal(matrix)
    dirichlet = dirichlet_lines(source)
    if dirichlet is None and asymmetry <= math.sqrt(eps):
        return _standing_for(source, matrix, None)
    # With two symmetries to try, the worst pair may be that of the wrong one.
    if not (dirichlet or len(symmetries) > 1 or _may_be_negated(indexable(source), matrix, eps)):
        raise refusal(matrix)

    def without_structure(hermitian: bool) -> _Matrix:
        inner, structure = restructured(indexable(source), dirichlet, hermitian, _equilibrate)
        return _standing_for(source, copy(inner, hermitian), structure)

    del matrix
    matrix = nearest(without_structure)
    if _asymmetry(matrix) > math.sqrt(eps):
        raise refusal(matrix)
    return matrix


def _standing_for(source: _Source, matrix: _Matrix, structure: RowStructure | None) -> _Matrix:
    matrix.original = UnsymmetricMatrix(source, _asymmetry(matrix), structure)
    matrix.input_bytes += matrix.original.bytes
    return matrix


def _asymmetry(matrix: Matrix) -> float:
    return matrix.core.check.asymmetry


def _is_rather_symmetric(check: _core.InputCheck, eps: float) -> bool:
    """Of a matrix that could pass for Hermitian. Only the imaginary part tells the two apart."""
    total, difference = check.imaginary_sum, check.imaginary_difference
    # Rounding would not be symmetric to so many digits. A complex step is, however small.
    if difference < math.sqrt(eps) * total:
        return True
    return total >= check.asymmetry and total > max(difference, _ONE_ROUNDING * eps)


def _may_be_negated(source: Any, matrix: Matrix, eps: float) -> bool:
    """A look at the worst pair of entries spares most unsymmetric matrices a search."""
    assert matrix.core.check.asymmetric_entry is not None
    row, column = matrix.core.check.asymmetric_entry
    entry, mirror = complex(source[row, column]), complex(source[column, row])
    # Between tiny entries, rounding asymmetry is a large share.
    share = max(0.1, 4 * math.sqrt(eps) / _asymmetry(matrix))
    return any(
        cmath.isclose(-entry, other, rel_tol=share) for other in (mirror, mirror.conjugate())
    )


def _equilibrate(sizes: Any) -> Scale:
    return _load_sparse(sizes, DEFAULTS, None).core.equilibrate(1)


def _symmetries(source: _Source, dtype: DType, options: Options, name: str) -> tuple[bool, ...]:
    """The values of `hermitian` to try, in order."""
    if dtype.kind != "c":
        return (True,)
    if options.hermitian is not None:
        return (options.hermitian,)
    if options.triangle is not None:
        return (detect_from_triangle(indexable(source), options.triangle, name),)
    return (True, False)
