"""A matrix and an analysis that the solver takes for its own, but that use all ranks."""

import dataclasses
from collections.abc import Callable
from typing import Any, cast

import scipy.sparse

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._input.matrix import Original, SparseMatrix
from .._input.unsymmetric import RowStructure
from .._types import Array, DType, Scale, in_single
from .elimination import Request
from .factor import SpreadFactor, SpreadTree
from .layout import RowLayout
from .mapping import Mapping
from .residual import SpreadRows, spread_rows


class SpreadSymbolic(SymbolicFactor):
    """The memory limit holds for each rank."""

    def __init__(
        self, symbolic: SymbolicFactor, mapping: Mapping, tree: SpreadTree | None = None
    ) -> None:
        """Without a `tree` it only predicts. With one, rank 0 frees the tree of the whole."""
        for field in dataclasses.fields(symbolic):
            setattr(self, field.name, getattr(symbolic, field.name))
        self._peak_entries = mapping.peak_entries()
        if tree is not None:
            assert self.structure is not None
            self.structure = self.structure.with_tree(cast("_core.AssemblyTree", tree))

    def peak_bytes_by_rank(self, dtype: DType, single: bool) -> Array:
        fixed = self._fixed_bytes(dtype)
        # A rank's share of the matrix and the tree, all of which rank 0 has as well.
        peaks = self._peak_entries * (in_single(dtype) if single else dtype).itemsize
        peaks += fixed / peaks.size
        peaks[0] += fixed
        return peaks

    def peak_bytes(self, dtype: DType, single: bool) -> int:
        return int(self.peak_bytes_by_rank(dtype, single).max())


def spread_matrix(matrix: SparseMatrix, tree: SpreadTree, max_memory: int | None) -> SparseMatrix:
    core = cast("_core.SparseMatrix", _SpreadCore(matrix, tree, max_memory))
    original = matrix.original and _SpreadOriginal(matrix.original, tree.layout, matrix.dtype)
    return dataclasses.replace(matrix, core=core, original=original)


class _SpreadCore:
    """Leaves to the real one, on rank 0, all that it does not do itself."""

    def __init__(self, matrix: SparseMatrix, tree: SpreadTree, max_memory: int | None) -> None:
        self._matrix, self._tree, self._max_memory = matrix, tree, max_memory
        self._rows: SpreadRows | None = None
        # One object for all solves, so that it is sent once.
        self.row_maxima = matrix.core.row_maxima

    def __getattr__(self, name: str) -> Any:
        return getattr(self._matrix.core, name)

    def factorize(
        self,
        scale: Scale,
        settings: _core.PivotSettings,
        threads: int,
        precision: _core.Precision,
        tree: SpreadTree,
    ) -> "SpreadFactor | _core.Factor":
        matrix = self._matrix

        def on_rank_zero() -> "_core.Factor":
            whole = _core.AssemblyTree(matrix.pattern, tree.fronts)
            return matrix.core.factorize(scale, settings, threads, precision, whole)

        # The ranks exchange NumPy arrays, which have no wider type.
        if precision is _core.Precision.WIDE:
            return on_rank_zero()
        dtype = in_single(matrix.dtype) if precision is _core.Precision.SINGLE else matrix.dtype
        request = Request(settings, matrix.hermitian, dtype, threads, self._max_memory)
        return SpreadFactor(tree, matrix.core.values, scale, request, on_rank_zero)

    def residual(self, x: Any, b: Any, threads: int) -> tuple[Any, Any]:
        # Sent when first needed: a preconditioner may never form a residual.
        if self._rows is None:
            self._rows = SpreadRows(self._tree.row_pattern(), self._matrix.core.values)
        return self._rows.residual(x, b, threads)


class _SpreadOriginal:
    """The same for a matrix with Dirichlet rows or the like, as the caller gave it."""

    def __init__(self, real: Original, layout: RowLayout, dtype: DType) -> None:
        self._real, self._layout = real, layout
        self.asymmetry, self.is_stored = real.asymmetry, real.is_stored
        self._rows: dict[bool, SpreadRows] = {}
        self.structure: RowStructure | None = None
        if (rows := real.structure) is not None:
            parts = rows.signs, rows.before, rows.after, rows.dirichlet
            self.structure = _SpreadStructure(*parts, layout, dtype)

    @property
    def bytes(self) -> int:
        return self._real.bytes

    def whole(self) -> Any:
        return self._real.whole()

    def residual(self, x: Any, b: Any, threads: int, transposed: bool) -> tuple[Any, Any]:
        if transposed not in self._rows:
            whole = self._real.whole()
            self._rows[transposed] = spread_rows(self._layout, whole.T if transposed else whole)
        return self._rows[transposed].residual(x, b, threads)


@dataclasses.dataclass(frozen=True, eq=False)
class _SpreadStructure(RowStructure):
    """The steps before and after a pass. They are linear, so the ranks get them as matrices."""

    layout: RowLayout
    dtype: DType
    _matrices: dict[tuple[str, bool], SpreadRows] = dataclasses.field(default_factory=dict)

    def symmetric_right_side(self, b: Array, transposed: bool) -> Array:
        return self._applied(super().symmetric_right_side, b, transposed)

    def solution(self, y: Array, transposed: bool) -> Array:
        return self._applied(super().solution, y, transposed)

    def _applied(self, step: Callable[[Any, bool], Any], block: Any, transposed: bool) -> Any:
        if not self.layout.is_spread(block):
            return step(block, transposed)
        if (key := (step.__name__, transposed)) not in self._matrices:
            identity = scipy.sparse.eye_array(len(block), dtype=self.dtype, format="csr")
            self._matrices[key] = spread_rows(self.layout, step(identity, transposed))
        return self._matrices[key].product(block)
