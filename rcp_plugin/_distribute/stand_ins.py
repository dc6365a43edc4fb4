"""A matrix and an analysis that the solver takes for its own, but that use all ranks."""

import dataclasses
from typing import Any, cast

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._input.arrays import compressed_rows
from .._input.matrix import SparseMatrix
from .._input.unsymmetric import UnsymmetricMatrix
from .._types import Array, DType, Scale, in_single
from .elimination import Request
from .factor import SpreadFactor, SpreadTree
from .mapping import Mapping
from .ranks import Ranks
from .residual import SpreadPattern, SpreadRows


class SpreadSymbolic(SymbolicFactor):
    """The memory limit holds for each rank."""

    def __init__(self, symbolic: SymbolicFactor, mapping: Mapping) -> None:
        for field in dataclasses.fields(symbolic):
            setattr(self, field.name, getattr(symbolic, field.name))
        self._peak_entries = mapping.peak_entries()

    def peak_bytes_by_rank(self, dtype: DType, single: bool) -> Array:
        fixed = self._fixed_bytes(dtype)
        # A rank's share of the matrix and the tree, all of which rank 0 has as well.
        peaks = self._peak_entries * (in_single(dtype) if single else dtype).itemsize
        peaks += fixed / peaks.size
        peaks[0] += fixed
        return peaks

    def peak_bytes(self, dtype: DType, single: bool) -> int:
        return int(self.peak_bytes_by_rank(dtype, single).max())


def spread_matrix(matrix: SparseMatrix, tree: SpreadTree) -> SparseMatrix:
    core = cast("_core.SparseMatrix", _SpreadCore(matrix, tree))
    original = matrix.original and _SpreadOriginal(matrix.original, tree.ranks)
    return dataclasses.replace(matrix, core=core, original=cast("UnsymmetricMatrix", original))


class _SpreadCore:
    """Leaves to the real one, on rank 0, all that it does not do itself."""

    def __init__(self, matrix: SparseMatrix, tree: SpreadTree) -> None:
        self._matrix, self._tree = matrix, tree
        self._rows: SpreadRows | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._matrix.core, name)

    def factorize(
        self,
        scale: Scale,
        settings: _core.PivotSettings,
        threads: int,
        single: bool,
        whole_tree: _core.AssemblyTree,
        spare_bytes: int,
    ) -> SpreadFactor:
        matrix = self._matrix
        dtype = in_single(matrix.dtype) if single else matrix.dtype
        request = Request(settings, matrix.hermitian, dtype, threads, spare_bytes)
        return SpreadFactor(self._tree, matrix.core.values, scale, request)

    def residual(self, x: Array, b: Array, threads: int) -> tuple[Array, Array]:
        # Sent when first needed: a preconditioner may never form a residual.
        if self._rows is None:
            self._rows = SpreadRows(self._tree.row_pattern(), self._matrix.core.values)
        return self._rows.residual(x, b, threads)


class _SpreadOriginal:
    """The same for a matrix with Dirichlet rows or the like, as the caller gave it."""

    def __init__(self, real: UnsymmetricMatrix, ranks: Ranks) -> None:
        self._real, self._ranks = real, ranks
        self._rows: dict[bool, SpreadRows] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def residual(self, x: Array, b: Array, threads: int, transposed: bool) -> tuple[Array, Array]:
        if transposed not in self._rows:
            whole = self._real.whole()
            values, starts, columns, _ = compressed_rows((whole.T if transposed else whole).tocsr())
            self._rows[transposed] = SpreadRows(SpreadPattern(self._ranks, starts, columns), values)
        return self._rows[transposed].residual(x, b, threads)
