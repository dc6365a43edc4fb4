"""The compiled core. Private: it trusts most of its arguments.

Each matrix and factor class exists once for each scalar type, with the type's name as a suffix;
here one class stands for the four.
"""

import enum
from collections.abc import Callable
from typing import Any, TypeAlias, type_check_only

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Indices: TypeAlias = NDArray[np.int32]
_Offsets: TypeAlias = NDArray[np.int64]
_Scale: TypeAlias = NDArray[np.float64]
_Flags: TypeAlias = NDArray[np.uint8]

def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def gaussians(seed: int, draw: int, count: int, /) -> _Scale:
    """The numbers of a sketch: row by row, the Ω of that draw."""

def share_cpus(cpus: list[int], /) -> None:
    """From now on, helper threads run on these processors as well as on their caller's."""

def hand_over_costs() -> tuple[float, float, float]: ...

class Trace:
    def start(self) -> None: ...
    def mark(self) -> None: ...
    def stop(self) -> None: ...
    def replay(self, cores: int, notice: float, transfer: float, wake: float, /) -> list[float]: ...

class Budget:
    limit: int
    peak: int
    room: int
    def __init__(self, limit: int, held: int) -> None: ...
    def take_refusal(self) -> int:
        """The total that the latest refused request would have made, once; otherwise zero."""

def chosen_budget() -> Budget | None: ...
def process_budget() -> Budget: ...

class Spending:
    """Chooses the budget for this thread. `explain` gets the bytes that a refusal was about."""

    def __init__(self, budget: Budget, explain: Callable[[int], object] | None, /) -> None: ...
    def __enter__(self) -> None: ...
    def __exit__(self, *error: object) -> None: ...

class Reservation:
    def __init__(self, count: int, /) -> None: ...
    def add(self, count: int, /) -> None: ...
    def __enter__(self) -> None: ...
    def __exit__(self, *error: object) -> None: ...

class Triangle(enum.Enum):
    WHOLE = 0
    LOWER = 1
    UPPER = 2

class RowOrder(enum.Enum):
    CANONICAL = 0
    UNSORTED = 1
    INVALID = 2

def inspect_rows(starts: _Offsets, columns: _Indices, /) -> RowOrder: ...

class Pattern:
    size: int
    entries: int
    given_bytes: int
    starts: _Offsets
    columns: _Indices
    diagonal: _Offsets
    def __init__(
        self, starts: _Offsets, columns: _Indices, triangle: Triangle, threads: int = 1
    ) -> None: ...
    def minimum_degree(self, weights: _Indices | None) -> _Indices: ...
    def nested_dissection(
        self, weights: _Indices | None, leaf_size: int, trials: int, threads: int
    ) -> _Indices: ...
    def level_widths(self, root: int, /) -> _Indices: ...
    def quotient(self, group: _Indices, groups: int, threads: int, /) -> Pattern: ...
    def matched_pairs(self, matched: _Indices, needy: _Flags, /) -> _Indices: ...
    def with_delays(self, order: _Indices, large: _Flags, /) -> tuple[_Indices, _Indices]: ...
    def fronts(
        self,
        order: _Indices,
        partner: _Indices | None,
        kept: int,
        replays: bool = False,
        threads: int = 1,
    ) -> Fronts: ...

def dissection_bytes(vertices: int, entries: int, /) -> int: ...

class Prediction:
    entries: int
    work_entries: int
    row_indices: int
    fronts: int
    replayed_nodes: int
    replayed_entries: int
    updates: int
    flops: float
    def factor_bytes(self, number: int, /) -> int: ...
    def work_bytes(self, number: int, /) -> int: ...
    def tree_bytes(self, pattern_entries: int, /) -> int: ...

class Fronts:
    count: int
    order: _Indices
    first: _Indices
    size: _Indices
    parent: _Indices
    def with_last_collector(self) -> Fronts: ...
    def predict(self) -> Prediction: ...

class AssemblyTree:
    def __init__(self, pattern: Pattern, fronts: Fronts, threads: int = 1) -> None: ...

NOISE_ROWS: int

class TooManyDelays(Exception): ...

class Precision(enum.Enum):
    SINGLE = 0
    OWN = 1
    WIDE = 2

class PivotSettings:
    seed: int
    input_rounding: float
    compression: float
    most_delay_flops: float
    def __init__(
        self,
        hermitian: bool,
        threshold: float,
        zero_tolerance: float,
        zero_cap: float,
        drops_noise: bool,
        sketch_size: int,
        block_size: int,
        pivot_batch: int,
        seed: int,
    ) -> None: ...

class InputCheck:
    finite: bool
    asymmetry: float
    imaginary_sum: float
    imaginary_difference: float
    asymmetric_entry: tuple[int, int] | None
    outside_entry: tuple[int, int] | None

class PivotCounts:
    two_by_two: int
    delayed: int
    delay_flops: int
    dependent: int
    sketch_refreshes: int
    column_moves: int
    largest_multiplier: float
    amplification: float

class FactorSummary:
    positive: int
    negative: int
    zero: int
    entries: int
    bytes: int
    flops: float
    largest_pivot: float
    largest_entry: float
    counts: PivotCounts
    def copy(self) -> FactorSummary: ...

@type_check_only
class Factor:
    summary: FactorSummary
    held_bytes: int
    def permutation(self) -> _Indices: ...
    def diagonal(self) -> _Array: ...
    def below(self) -> _Array: ...
    def inverse_pivots(self) -> tuple[_Array, _Array]: ...
    def solve(
        self, b: _Array, scale: _Scale | None, threads: int, middle: _Array | None
    ) -> tuple[_Array, bool]: ...
    def discard_pivots(self, marked: _Flags, /) -> None:
        """Only before the factors are handed out: see core/factor/discard.hpp."""
    def null_projector(self, units: _Scale, threads: int, /) -> Factor: ...
    def dense_transpose(self) -> _Array: ...
    def columns(self) -> tuple[_Array, _Indices, _Offsets]: ...
    def supernodes(self) -> tuple[_Indices, _Indices, _Indices, _Indices, _Array]: ...

class CompressedFactor:
    summary: FactorSummary
    held_bytes: int
    def permutation(self) -> _Indices: ...
    def diagonal(self) -> _Array: ...
    def below(self) -> _Array: ...
    def solve(
        self, b: _Array, scale: _Scale, threads: int, middle: _Array | None
    ) -> tuple[_Array, bool]: ...
    def supernodes(self) -> tuple[_Indices, _Indices, _Indices, _Indices, _Indices]:
        """With the words of the tiles for values."""
    def expanded(self) -> Factor: ...

class ReplayedFactor:
    summary: FactorSummary
    held_bytes: int
    def solve(self, b: _Array, scale: _Scale, threads: int) -> tuple[_Array, bool]:
        """For one column."""
    def expanded(self) -> Factor: ...

@type_check_only
class _Matrix:
    check: InputCheck
    held_bytes: int
    row_maxima: _Scale
    def equilibrate(self, threads: int, /) -> _Scale: ...
    def residual(self, x: _Array, b: _Array, threads: int, /) -> tuple[_Array, _Array]: ...
    def factorize(
        self,
        scale: _Scale,
        settings: PivotSettings,
        threads: int,
        precision: Precision,
        /,
        *tree: AssemblyTree,
    ) -> Factor:
        """A sparse matrix also takes its AssemblyTree."""
    def schur(
        self,
        scale: _Scale,
        settings: PivotSettings,
        threads: int,
        kept: int,
        /,
        *tree: AssemblyTree,
    ) -> tuple[_Array | None, int]:
        """The complement if it exists, and the eliminated block's number of zero pivots."""

@type_check_only
class DenseMatrix(_Matrix):
    def diagonal(self) -> _Array: ...
    def rows(self, first: int, end: int, /) -> _Array: ...

@type_check_only
class SparseMatrix(_Matrix):
    values: _Array
    def equilibrate_from(self, scale: _Scale, threads: int, /) -> _Scale: ...
    def compress(
        self, scale: _Scale, settings: PivotSettings, threads: int, tree: AssemblyTree, /
    ) -> CompressedFactor: ...
    def match(self) -> tuple[_Indices, _Scale]: ...
    def large_entries(self, scale: _Scale, least: float, threads: int, /) -> _Flags: ...
    def matched_range(
        self, scale: _Scale, matched: _Indices, threads: int, /
    ) -> tuple[float, float]: ...

def dense_matrix(
    columns: _Array, triangle: Triangle, hermitian: bool, conjugate: bool, threads: int
) -> DenseMatrix: ...
def sparse_matrix(
    values: _Array,
    starts: _Offsets,
    columns: _Indices,
    pattern: Pattern,
    triangle: Triangle,
    hermitian: bool,
    conjugate: bool,
    threads: int,
) -> SparseMatrix: ...
def reload(
    last: SparseMatrix,
    values: _Array,
    starts: _Indices | _Offsets,
    columns: _Indices,
    triangle: Triangle,
    conjugate: bool,
    start: _Scale,
    origin: _Scale,
    threads: int,
) -> tuple[SparseMatrix, _Scale, float] | None: ...
def replay(
    matrix: SparseMatrix,
    scale: _Scale,
    settings: PivotSettings,
    threads: int,
    tree: AssemblyTree,
    /,
) -> ReplayedFactor: ...

# Checked solves in one call: see core/bindings/small.cpp.

SMALL_FRONT: int

def solve_factored(
    factor: Factor | ReplayedFactor, matrix: _Matrix, scale: _Scale, b: _Array
) -> _Array | None: ...
def solve_dense(rows: _Array, b: _Array, settings: PivotSettings) -> _Array | None: ...
def solve_sparse(
    values: _Array,
    starts: _Indices,
    columns: _Indices,
    transposed: bool,
    b: _Array,
    settings: PivotSettings,
    most_flops: float,
    /,
) -> _Array | None: ...
def solve_stack(
    matrices: _Array,
    of_a: _Offsets,
    sides: _Array,
    of_b: _Offsets,
    settings: PivotSettings,
    threads: int,
) -> tuple[_Array, _Flags]: ...
def sparse_residual(
    values: _Array, starts: _Offsets, columns: _Indices, x: _Array, b: _Array, threads: int
) -> tuple[_Array, _Array]: ...
def dense_residual(a: _Array, x: _Array, b: _Array, threads: int) -> tuple[_Array, _Array]: ...
def long_residual(
    values: _Array, starts: _Offsets, columns: _Indices, x: _Array, b: _Array
) -> tuple[_Array, _Array]:
    """b − A x as the sum of two arrays: see core/residual/long.hpp."""

def short_residual(
    a: _Matrix, x: _Array, b: _Array, scale: _Scale, bits: int, threads: int
) -> _Array:
    """b − A S x for a dense A, and an x of few digits: see core/residual/short_solution.hpp."""

def backward_error(
    x: _Array, b: _Array, residual: _Array, bound: _Array, row_maxima: _Scale, scale: _Scale
) -> tuple[float, float]:
    """The componentwise and the rowwise one."""

def add_correction(x: _Array, correction: _Array, scale: _Scale) -> tuple[float, float, float]:
    """Adds x to the correction, and returns the sizes of core/residual/correction.hpp."""

# The parts of a divided factorization. An array of columns has one in each row, and begins at the
# first one's diagonal. A part's factor comes with the delayed columns and the noise rows.

def factorize_subtrees(
    matrix: SparseMatrix,
    settings: PivotSettings,
    threads: int,
    tree: AssemblyTree,
    schur: list[_Array],
) -> tuple[Factor, _Array, _Array]:
    """Given blocks of columns for `schur`, leaves out the last front and fills them for it."""

def factorize_front(
    columns: _Array, noise: _Array, settings: PivotSettings, threads: int
) -> tuple[Factor, _Array, _Array]: ...
def last_rows_of_front(factor: Factor, count: int, /) -> _Array:
    """Of its columns of L."""

def extend_add(columns: _Array, rows: _Indices, target: _Array) -> None:
    """Adds the last entries of each column to these rows of the target, which ascend."""

def substitute_half(
    factor: Factor, x: _Array, backward: bool, threads: int, middle: _Array | None
) -> None: ...

@type_check_only
class BlockUpdater:
    def subtract(
        self,
        l: _Array,
        d: _Array,
        hermitian: bool,
        target: _Array,
        threads: int,
    ) -> None:
        """target -= L D Lᴴ, for the last rows of L. `d` is the diagonal and the one below it."""

def factor_from_supernodes(
    sizes: _Indices,
    pivots: _Indices,
    parent: _Indices,
    rows: _Indices,
    values: _Array,
    permutation: _Indices,
    diagonal: _Array,
    below: _Array,
    hermitian: bool,
    planned_threads: int,
) -> Factor: ...
def compressed_from_supernodes(
    sizes: _Indices,
    pivots: _Indices,
    parent: _Indices,
    rows: _Indices,
    values: _Indices,
    permutation: _Indices,
    diagonal: _Array,
    below: _Array,
    hermitian: bool,
    planned_threads: int,
    tolerance: float,
) -> CompressedFactor: ...
def dense_matrix_from_lower_rows(values: _Array, size: int, hermitian: bool) -> DenseMatrix: ...
def factor_beside(
    matrix: DenseMatrix,
    values: _Array,
    permutation: _Indices,
    diagonal: _Array,
    below: _Array,
    planned_threads: int,
) -> Factor:
    """A factor of one supernode, kept in the free half of the matrix's array."""

def sum_terms_of_rows(factor: Factor, /) -> _Scale:
    """|L|² times the row sums of |D|, in the order of the pivots."""

def multiply_factors(factor: Factor, x: _Scale, /) -> _Array:
    """L D Lᴴ x in double precision, in the order of the pivots."""

def inverse_entries(
    factor: Factor, scale: _Scale, rows: _Indices, columns: _Indices, threads: int, /
) -> _Array: ...
def solve_half_sparse(
    factor: Factor, values: _Array, places: _Indices, starts: _Offsets, /
) -> tuple[_Array, _Array, _Indices, _Offsets]:
    """For compressed columns B: the values of inv(L) B and of inv(L D) B, and their pattern."""

def substitute_back(
    factor: Factor, weights: _Scale, z: _Array, scale: _Scale, threads: int, /
) -> tuple[_Array, bool]:
    """That of core/factor/back_substitution.hpp, and whether it is finite."""

def subtract_outer_products(
    values: _Array,
    rows: _Indices,
    starts: _Offsets,
    weights: _Array,
    hermitian: bool,
    x: _Array,
    leading: _Array,
    rest: _Array,
    bound: _Scale,
) -> None:
    """For this and the next, see core/residual/outer_products.hpp."""

def add_outer_products(
    values: _Array,
    rows: _Indices,
    starts: _Offsets,
    weights: _Array,
    hermitian: bool,
    terms: _Indices,
    term_starts: _Offsets,
    parts: _Array,
    columns: _Indices,
    row_starts: _Offsets,
) -> tuple[_Array, _Indices, _Offsets]: ...
def solve_sparse_lower(
    l_values: _Array,
    l_rows: _Indices,
    l_starts: _Offsets,
    b_values: _Array,
    b_rows: _Indices,
    b_starts: _Offsets,
) -> tuple[_Array, _Indices, _Offsets]: ...
def compressed_columns(
    width: int,
    rows: _Indices,
    columns: _Indices,
    values: _Array,
    mirrored: _Array | None,
    threads: int,
) -> tuple[_Array, _Indices, _Indices]: ...
def parse_plain_entries(
    text: bytes, indices: int, numbers: int
) -> tuple[_Indices, _Array] | None: ...
