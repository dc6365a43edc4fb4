"""The solver's own, checked copy of a caller's matrix."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from .. import _core
from .._types import Array, DType, MatrixLike, Scale, epsilon, working_type
from .arrays import CompressedRows, as_matrix, compressed_rows, contiguous
from .diagnosis import asymmetry_error, detect_from_triangle, not_finite_error
from .options import Options
from .resources import require_memory, threads_for

_Core = TypeVar("_Core", "_core.DenseMatrix", "_core.SparseMatrix")

# Asymmetry of the equilibrated matrix that counts as rounding, in units of eps.
_ROUNDING = 256
# Above this a nearly Hermitian matrix may rather be a symmetric one with light damping.
_PLAIN_ROUNDING = 2
_TRIANGLES = {
    (None, False): _core.Triangle.WHOLE,
    (None, True): _core.Triangle.WHOLE,
    ("lower", False): _core.Triangle.LOWER,
    ("lower", True): _core.Triangle.UPPER,
    ("upper", False): _core.Triangle.UPPER,
    ("upper", True): _core.Triangle.LOWER,
}
# From this many right-hand sides on, a dense residual is a matrix product.
_FEWEST_FOR_BLAS = 8
_ROWS_FOR_BLAS = 256
# While SciPy converts a dense array: two 64-bit coordinates, and their 32-bit copies.
_INDEX_BYTES_OF_AN_ENTRY = 24


@dataclasses.dataclass(slots=True, eq=False)
class DenseMatrix:
    core: "_core.DenseMatrix"
    size: int
    dtype: DType
    hermitian: bool
    pattern: None = None

    @property
    def entries(self) -> int:
        return self.size**2

    def whole(self) -> Array:
        return self.core.rows(0, self.size)

    def row_blocks(self, height: int = 32) -> Iterator[tuple[slice, Array]]:
        for first in range(0, self.size, height):
            end = min(first + height, self.size)
            yield slice(first, end), self.core.rows(first, end)

    def diagonal(self) -> Array:
        return self.core.diagonal()

    def least_magnitude(self) -> float:
        return min(_least_nonzero(rows) for _, rows in self.row_blocks())

    def one_norm(self, factor: float) -> float:
        """Of the matrix times `factor`."""
        sums = (
            (np.abs(rows).astype(float) * factor).sum(axis=1).max() for _, rows in self.row_blocks()
        )
        return float(max(sums, default=0))

    def residual(self, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
        """b − A x and |A||x|."""
        if x.shape[1] < _FEWEST_FOR_BLAS:
            return self.core.residual(x, b, threads)
        sizes = np.abs(x)
        residual, bound = np.empty_like(b), np.empty_like(sizes)
        with np.errstate(all="ignore"):
            for block, rows in self.row_blocks(_ROWS_FOR_BLAS):
                residual[block] = b[block] - rows @ x
                bound[block] = np.abs(rows) @ sizes
        return residual, bound

    def residual_and_errors(
        self, x: Array, b: Array, scale: Scale, threads: int
    ) -> tuple[Array, Array]:
        if x.shape[1] < _FEWEST_FOR_BLAS:
            return self.core.residual_and_errors(x, b, scale, threads)
        residual, bound = self.residual(x, b, threads)
        return residual, self.core.backward_errors(x, b, residual, bound, scale)


@dataclasses.dataclass(slots=True, eq=False)
class SparseMatrix:
    core: "_core.SparseMatrix"
    size: int
    dtype: DType
    hermitian: bool
    pattern: _core.Pattern

    @property
    def entries(self) -> int:
        return self.pattern.entries

    def whole(self) -> Any:
        arrays = (self.core.values, self.pattern.columns, self.pattern.starts)
        return scipy.sparse.csr_array(arrays, shape=(self.size, self.size), copy=True)

    def diagonal(self) -> Array:
        return self.core.values[self.pattern.diagonal]

    def least_magnitude(self) -> float:
        return _least_nonzero(self.core.values)

    def one_norm(self, factor: float) -> float:
        """Of the matrix times `factor`."""
        sums = np.add.reduceat(
            np.abs(self.core.values).astype(float) * factor, self.pattern.starts[:-1]
        )
        return float(sums.max(initial=0))

    def residual(self, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
        """b − A x and |A||x|."""
        return self.core.residual(x, b, threads)

    def residual_and_errors(
        self, x: Array, b: Array, scale: Scale, threads: int
    ) -> tuple[Array, Array]:
        return self.core.residual_and_errors(x, b, scale, threads)


Matrix = DenseMatrix | SparseMatrix


def _least_nonzero(values: Array) -> float:
    return float(np.abs(values).min(where=values != 0, initial=np.inf))


def load_matrix(matrix: MatrixLike, options: Options, name: str = "A") -> Matrix:
    matrix = as_matrix(matrix, name)
    if isinstance(matrix, np.ndarray):
        return _read_dense(matrix, options, name)
    return load_sparse(matrix, options, None, name)


def load_like(
    matrix: MatrixLike, options: Options, size: int, pattern: _core.Pattern | None
) -> Matrix:
    """New values for an analysed matrix, which was dense if it has no pattern."""
    matrix = as_matrix(matrix)
    if matrix.shape[0] != size:
        raise ValueError(f"A has shape {matrix.shape}, but the analysed one had {(size, size)}")
    if pattern is not None:
        return load_sparse(matrix, options, pattern)
    if not isinstance(matrix, np.ndarray):
        matrix = compressed_rows(matrix).to_scipy().toarray()
    return _read_dense(matrix, options, "A")


def converted(matrix: Matrix, dtype: DType, options: Options) -> Matrix:
    """The same matrix in a wider type."""
    whole = options.for_whole(matrix.hermitian)
    return load_like(matrix.whole().astype(dtype), whole, matrix.size, matrix.pattern)


def as_sparse(matrix: Matrix, options: Options) -> SparseMatrix:
    if isinstance(matrix, SparseMatrix):
        return matrix
    return load_sparse(matrix.whole(), options.for_whole(matrix.hermitian), None)


def _read_dense(array: Array, options: Options, name: str) -> DenseMatrix:
    size, dtype = len(array), working_type(array.dtype, name)
    require_memory(size**2 * dtype.itemsize, f"a dense matrix of order {size}", options)
    # The core reads by columns, so it sees a row-major array as its transpose.
    transposed = not array.flags.f_contiguous
    columns = contiguous(array if transposed else array.T, dtype)
    triangle = _TRIANGLES[options.triangle, transposed]
    threads = threads_for(size**2 / 4, options)

    def load(hermitian: bool) -> "_core.DenseMatrix":
        return _core.dense_matrix(columns, triangle, hermitian, hermitian and transposed, threads)

    core, hermitian = _load_symmetric(load, array, options, name)
    return DenseMatrix(core, size, dtype, hermitian)


def load_sparse(
    matrix: Any, options: Options, pattern: _core.Pattern | None, name: str = "A"
) -> SparseMatrix:
    if isinstance(matrix, np.ndarray):
        copy = int(np.count_nonzero(matrix)) * (2 * matrix.itemsize + _INDEX_BYTES_OF_AN_ENTRY)
        require_memory(matrix.nbytes + copy, f"a sparse copy of the dense {name}", options)
    rows = compressed_rows(matrix, name)
    triangle = _TRIANGLES[options.triangle, rows.transposed]
    if pattern is None:
        pattern = _core.Pattern(rows.starts, rows.columns, triangle)
    threads = threads_for(pattern.entries, options)

    def load(hermitian: bool) -> "_core.SparseMatrix":
        conjugate = hermitian and rows.transposed
        core = _core.sparse_matrix(*rows[:3], pattern, triangle, hermitian, conjugate, threads)
        if (outside := core.check.outside_entry) is not None:
            row, column = outside[::-1] if rows.transposed else outside
            raise ValueError(
                f"{name}[{row}, {column}] is nonzero but outside the analysed pattern; factorize "
                "anew, or store explicit zeros wherever entries may appear later"
            )
        return core

    core, hermitian = _load_symmetric(load, rows, options, name)
    return SparseMatrix(core, pattern.size, rows.dtype, hermitian, pattern)


def _indexable(source: Array | CompressedRows) -> Any:
    return source.to_scipy() if isinstance(source, CompressedRows) else source


def _symmetries(
    source: Array | CompressedRows, dtype: DType, options: Options, name: str
) -> tuple[bool, ...]:
    """The values of `hermitian` to try, in order."""
    if dtype.kind != "c":
        return (True,)
    if options.hermitian is not None:
        return (options.hermitian,)
    if options.triangle is not None:
        return (detect_from_triangle(_indexable(source), options.triangle, name),)
    return (True, False)


def _load_symmetric(
    load: Callable[[bool], _Core], source: Array | CompressedRows, options: Options, name: str
) -> tuple[_Core, bool]:
    """The core's copy under the symmetry that fits best, and whether that is the Hermitian one."""
    dtype = working_type(source.dtype, name)
    tried: list[tuple[float, bool, tuple[int, int] | None]] = []
    fitting = []
    for hermitian in _symmetries(source, dtype, options, name):
        core = load(hermitian)
        check = core.check
        if not check.finite:
            raise not_finite_error(_indexable(source), dtype, options.triangle, name)
        if check.asymmetry <= _PLAIN_ROUNDING * epsilon(dtype):
            return core, hermitian
        if check.asymmetry <= _ROUNDING * epsilon(dtype):
            fitting.append((core, hermitian))
        tried.append((check.asymmetry, hermitian, check.asymmetric_entry))
        del core, check
    if not fitting:
        raise asymmetry_error(_indexable(source), tried, name)
    return min(fitting, key=lambda loaded: loaded[0].check.asymmetry)
