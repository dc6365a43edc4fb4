"""The analysis of a matrix: what is decided before any numeric factorization."""

import dataclasses
import os
import time

import numpy as np

from . import _scaling
from ._matrix import Matrix, SparseMatrix
from ._options import Options
from ._ordering import Structure, choose_structure
from ._types import DType, Indices, Scale, in_single

_INDEX_BYTES = 4
# Vectors of the matrix's order, and the packed panels of the widest front.
_WORK_NUMBERS_PER_ROW = 24
_PACKED_NUMBERS_PER_ROW = 128


@dataclasses.dataclass(slots=True, eq=False)
class Plan:
    size: int
    structure: Structure | None
    """None for a dense matrix."""
    automatic_scaling: str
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

    def scaling(self, options: Options) -> str | None:
        return self.automatic_scaling if options.scaling == "auto" else options.scaling

    def fixed_bytes(self, dtype: DType) -> int:
        """Memory that does not depend on the pivots: the matrix, the tree and vectors."""
        vectors = _WORK_NUMBERS_PER_ROW * self.size * dtype.itemsize
        if self.structure is None:
            return vectors + (self.size + _PACKED_NUMBERS_PER_ROW) * self.size * dtype.itemsize
        matrix = self.structure.pattern.entries * (dtype.itemsize + 3 * _INDEX_BYTES)
        return vectors + matrix + 2 * _INDEX_BYTES * self.structure.prediction.row_indices

    def peak_bytes(self, dtype: DType, single: bool) -> int:
        number = (in_single(dtype) if single else dtype).itemsize
        if self.structure is None:
            return self.fixed_bytes(dtype) + (
                self.entries * number if number < dtype.itemsize else 0
            )
        prediction = self.structure.prediction
        fronts = (prediction.entries + prediction.work_entries) * number
        return self.fixed_bytes(dtype) + fronts + _INDEX_BYTES * prediction.row_indices


def make_plan(
    matrix: Matrix, options: Options, kept: Indices | None = None
) -> tuple[Plan, Scale | None]:
    """The plan, and this matrix's scale if the analysis has had to find it."""
    if not isinstance(options.ordering, str) and options.ordering.size != matrix.size:
        raise ValueError(
            f"ordering has {options.ordering.size} entries, but A has order {matrix.size}"
        )
    if not isinstance(matrix, SparseMatrix):
        return Plan(matrix.size, None, "equilibrate", 0.0), None
    start = time.perf_counter()
    if kept is None:
        kept = np.empty(0, np.int32)
    automatic, partner, scale = "equilibrate", None, None
    mode = os.environ.get("PAIR")
    if mode and not kept.size:
        matched, scale = _scaling.match(matrix)
        weak = np.abs(matrix.diagonal()) * scale * scale <= float(mode)
        partner = matrix.pattern.matched_pairs(matched, weak.view(np.uint8))
        scale = None
    structure = choose_structure(matrix.pattern, options.ordering, partner, kept)
    return Plan(matrix.size, structure, automatic, time.perf_counter() - start), scale
