"""The analysis of a matrix: what is decided before any numeric factorization."""

import dataclasses
import time

import numpy as np

from . import _scaling
from ._matrix import Matrix, SparseMatrix
from ._options import Options
from ._ordering import NO_VERTICES, Graph, Structure, factor_seconds
from ._resources import threads_for
from ._scaling import Scaling
from ._types import Array, DType, Indices, in_single

_INDEX_BYTES = 4
# A scaled entry below this is expected to fail the threshold test.
_LEAST_PIVOT = 0.01
# Delays cause further delays, and a front tries each column several times before it gives up.
_CASCADE = 3
# For each entry of the matrix, on the scale of `factor_seconds`.
_MATCHING_SECONDS = 1e-7
_ORDERING_SECONDS = 5e-8
# The prediction follows one thread; further ones work on ever smaller subtrees.
_SUBTREES_AT_ONCE = 2
# Vectors of the matrix's order, and the packed panels of the widest front.
_WORK_NUMBERS_PER_ROW = 24
_PACKED_NUMBERS_PER_ROW = 128


@dataclasses.dataclass(slots=True, eq=False)
class Plan:
    size: int
    structure: Structure | None
    """None for a dense matrix."""
    matching: Scaling | None
    """Of the analysed values, if equilibration would have left them with costly delays."""
    seconds: float

    @property
    def entries(self) -> int:
        if self.structure is None:
            return self.size * (self.size + 1) // 2
        return self.structure.prediction.entries

    @property
    def flops(self) -> float:
        if self.structure is None:
            return self.size * (self.size + 1) * (2 * self.size + 1) / 6
        return self.structure.prediction.flops

    @property
    def ordering(self) -> str:
        return "dense" if self.structure is None else self.structure.method

    def scaling_for(self, matrix: Matrix, options: Options) -> Scaling:
        method = options.scaling
        if method in ("auto", "matching") and self.matching is not None:
            if _scaling.still_serves(self.matching, matrix, options):
                return self.matching
            if method == "auto":
                method = self.matching.method
        return _scaling.scale_by("equilibrate" if method == "auto" else method, matrix, options)

    def _fixed_bytes(self, dtype: DType) -> int:
        """Memory that does not depend on the pivots: the matrix, the tree and vectors."""
        vectors = _WORK_NUMBERS_PER_ROW * self.size * dtype.itemsize
        if self.structure is None:
            return vectors + (self.size + _PACKED_NUMBERS_PER_ROW) * self.size * dtype.itemsize
        matrix = self.structure.pattern.entries * (dtype.itemsize + 3 * _INDEX_BYTES)
        return vectors + matrix + 2 * _INDEX_BYTES * self.structure.prediction.row_indices

    def peak_bytes(self, dtype: DType, single: bool) -> int:
        number = (in_single(dtype) if single else dtype).itemsize
        if self.structure is None:
            return self._fixed_bytes(dtype) + (
                self.entries * number if number < dtype.itemsize else 0
            )
        prediction = self.structure.prediction
        fronts = (prediction.entries + _SUBTREES_AT_ONCE * prediction.work_entries) * number
        return self._fixed_bytes(dtype) + fronts + _INDEX_BYTES * prediction.row_indices


def make_plan(
    matrix: Matrix, options: Options, kept: Indices = NO_VERTICES
) -> tuple[Plan, Scaling | None]:
    """The plan, and the scaling for these values if the analysis has found it on its way."""
    ordering = options.ordering
    if not isinstance(ordering, str) and ordering.size != matrix.size:
        raise ValueError(f"ordering has {ordering.size} entries, but A has order {matrix.size}")
    if not isinstance(matrix, SparseMatrix):
        return Plan(matrix.size, None, None, 0.0), None
    start = time.perf_counter()
    scaling = _scaling.scale_by("equilibrate", matrix, options)
    graph = Graph(matrix.pattern, None, kept)
    structure = graph.first_structure(ordering)
    matching = None
    if _seconds_of_delays(matrix, scaling, structure, options) > _MATCHING_SECONDS * matrix.entries:
        scaling = matching = _scaling.by_matching(matrix, scaling, options)
        delays = _seconds_of_delays(matrix, scaling, structure, options)
        if structure.method == "amd" and delays > _ORDERING_SECONDS * matrix.entries:
            graph = Graph(matrix.pattern, _pairs(matrix, matching, kept), kept)
            structure = graph.first_structure(ordering)
    structure = graph.final_structure(ordering, structure)
    plan = Plan(matrix.size, structure, matching, time.perf_counter() - start)
    return plan, scaling if options.scaling in ("auto", scaling.method) else None


def _weak_diagonals(matrix: SparseMatrix, scaling: Scaling) -> Array:
    return np.abs(matrix.diagonal()) * scaling.scale * scaling.scale < _LEAST_PIVOT


def _pairs(matrix: SparseMatrix, matching: Scaling, kept: Indices) -> Indices:
    """A partner for each weak diagonal, to make a 2x2 pivot with."""
    assert matching.matched is not None
    weak = _weak_diagonals(matrix, matching).view(np.uint8)
    partner = matrix.pattern.matched_pairs(matching.matched, weak)
    if kept.size:
        partner[np.isin(partner, kept)] = partner[kept] = -1
    return partner


def _seconds_of_delays(
    matrix: SparseMatrix, scaling: Scaling, structure: Structure, options: Options
) -> float:
    """What delayed pivots are expected to add to the time of a factorization."""
    if not _weak_diagonals(matrix, scaling).any():
        return 0.0
    large = matrix.core.large_entries(
        scaling.scale, _LEAST_PIVOT, threads_for(matrix.entries, options)
    )
    order, partner = matrix.pattern.with_delays(structure.order, large)
    delayed = matrix.pattern.fronts(order, partner, 0).predict()
    extra = factor_seconds(delayed) - factor_seconds(structure.prediction)
    return _CASCADE * extra
