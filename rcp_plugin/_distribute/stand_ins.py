"""A matrix and an analysis that the solver takes for its own, but that use all ranks."""

import dataclasses
from collections.abc import Callable
from typing import Any, cast

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._input.arrays import CompressedRows, compressed_rows
from .._input.matrix import SparseMatrix
from .._input.unsymmetric import UnsymmetricMatrix
from .._types import Array, DType, Scale, in_single
from .elimination import Request
from .factor import SpreadFactor, SpreadTree
from .mapping import Mapping
from .ranks import Ranks
from .residual import SpreadRows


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


class _StandIn:
    """Leaves to the real object, on rank 0, all that it does not do itself."""

    def __init__(self, real: Any, ranks: Ranks) -> None:
        self._real, self._ranks = real, ranks
        self._spread: dict[bool, SpreadRows] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def _spread_rows(self, transposed: bool, rows: Callable[[], CompressedRows]) -> SpreadRows:
        """Sent when first needed: a preconditioner may never form a residual."""
        if transposed not in self._spread:
            self._spread[transposed] = SpreadRows(self._ranks, rows())
        return self._spread[transposed]


class _SpreadCore(_StandIn):
    def __init__(self, matrix: SparseMatrix, tree: SpreadTree) -> None:
        super().__init__(matrix.core, tree.ranks)
        self._matrix, self._tree = matrix, tree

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
        def rows() -> CompressedRows:
            pattern = self._matrix.pattern
            return CompressedRows(self._real.values, pattern.starts, pattern.columns, False)

        return self._spread_rows(False, rows).residual(x, b, threads)


class _SpreadOriginal(_StandIn):
    def residual(self, x: Array, b: Array, threads: int, transposed: bool) -> tuple[Array, Array]:
        def rows() -> CompressedRows:
            whole = self._real.whole()
            return compressed_rows((whole.T if transposed else whole).tocsr())

        return self._spread_rows(transposed, rows).residual(x, b, threads)
