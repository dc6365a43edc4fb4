"""The analysis of a matrix: what is decided before any numeric factorization."""

import dataclasses
import time

from .._cost_model import FEW_DELAYS, MANY_FACTORIZATIONS
from .._input.budget import memory_limit
from .._input.matrix import Matrix, SparseMatrix
from .._input.options import Options
from .._scale.scaling import Scaling, by_matching, scale_by, still_serves
from .._types import DType, Indices, in_single
from . import footprint
from .compression import first_tolerance
from .delays import count_weak_diagonals, matched_pairs, worth_matching, worth_pairing
from .ordering import NO_VERTICES, Graph, Structure
from .replay import Replay, replay_of

# A smaller share of weak diagonals, such as the pressures of a flow, seldom needs pairs.
_WEAK_SHARE_FOR_PAIRS = 0.2


@dataclasses.dataclass(slots=True, eq=False)
class SymbolicFactor:
    size: int
    structure: Structure | None
    """None for a dense matrix."""
    matching: Scaling | None
    """Of the analysed values, if equilibration would have left them with costly delays."""
    weak_diagonals: int
    """How many diagonal entries of the analysed values were too small for pivots."""
    seconds: float
    input_bytes: int = 0
    """What the analysed matrix took beyond the solver's own copy, for the form it came in."""
    replay: Replay | None = None
    _peaks: dict[tuple[DType, bool], int] = dataclasses.field(init=False, default_factory=dict)

    @property
    def replays(self) -> bool:
        """A replay serves only the structure that it was planned for."""
        return self.replay is not None and self.replay.in_fronts is self.structure

    @property
    def planned(self) -> Structure | None:
        """For an elimination in the matrix's own precision."""
        return self.replay if self.replays else self.structure

    @property
    def entries(self) -> int:
        if (planned := self.planned) is None:
            return self.size * (self.size + 1) // 2
        return planned.prediction.entries

    @property
    def flops(self) -> float:
        if (planned := self.planned) is None:
            return self.size * (self.size + 1) * (2 * self.size + 1) / 6
        return planned.prediction.flops

    @property
    def ordering(self) -> str:
        return "dense" if self.structure is None else self.structure.method

    def scaling_for(self, matrix: Matrix, options: Options) -> Scaling:
        method, earlier = options.scaling, self.matching
        if method in ("auto", "matching") and earlier and still_serves(earlier, matrix, options):
            return earlier
        if method != "auto":
            return scale_by(method, matrix, options)
        balanced = scale_by("equilibrate", matrix, options)
        if self._needs_matching(matrix, balanced, options):
            return by_matching(matrix, balanced, options)
        return balanced

    def _needs_matching(self, matrix: Matrix, balanced: Scaling, options: Options) -> bool:
        if self.structure is None or not isinstance(matrix, SparseMatrix):
            return False
        if self.matching is not None:
            return self.matching.method == "matching"
        # An interior-point method drives diagonal entries to zero that were harmless when analysed.
        newly_weak = count_weak_diagonals(matrix, balanced) - self.weak_diagonals
        return newly_weak > FEW_DELAYS and worth_matching(matrix, balanced, self.structure, options)

    @property
    def held_bytes(self) -> int:
        """Of the analysis itself, with the tree that factoring adds to it."""
        return 0 if self.planned is None else footprint.of_analysis(self.planned)

    def _fixed_bytes(self, dtype: DType) -> int:
        """Memory that does not depend on the pivots: the matrix, the analysis and vectors."""
        pattern = None if self.structure is None else self.structure.pattern
        matrix = footprint.of_matrix(self.size, pattern, dtype)
        return matrix + self.held_bytes + footprint.of_solving(self.size, dtype)

    def peak_bytes(self, dtype: DType, single: bool) -> int:
        """From reading the matrix to a checked solve, on one thread and without delayed pivots."""
        if (known := self._peaks.get((dtype, single))) is not None:
            return known
        number, planned = (in_single(dtype), self.structure) if single else (dtype, self.planned)
        if planned is None:
            peak = footprint.dense_peak(self.size, dtype, number)
        else:
            peak = footprint.sparse_peak(planned, self.matching is not None, dtype, number)
        return self._peaks.setdefault((dtype, single), self.input_bytes + peak)

    def compressed_bytes(self, dtype: DType, tolerance: float) -> int:
        """`peak_bytes` for compressed factors, whose size can only be estimated."""
        assert self.structure is not None
        peak = footprint.compressed_peak(
            self.structure, self.matching is not None, dtype, tolerance
        )
        return self.input_bytes + peak

    def needed_bytes(self, dtype: DType, options: Options) -> int:
        if options.precision == "compressed" and self.structure is not None:
            return self.compressed_bytes(dtype, first_tolerance(self.size, options))
        return self.peak_bytes(dtype, options.precision != "full")

    def fits(self, dtype: DType, options: Options) -> bool:
        return self.needed_bytes(dtype, options) <= memory_limit(options)

    def for_reuse(self, matrix: Matrix, options: Options) -> "SymbolicFactor":
        """With the ordering that suits many factorizations: this very object if it has that."""
        return _dissected_if_worth(self, matrix, options, MANY_FACTORIZATIONS)


def analyse(
    matrix: Matrix, options: Options, kept: Indices = NO_VERTICES, reused: bool = False
) -> tuple[SymbolicFactor, Scaling | None]:
    """The symbolic factor, and the scaling for these values if that was found on the way.

    A pattern that will be `reused` for many factorizations is worth a costlier ordering.
    """
    ordering = options.ordering
    if not isinstance(ordering, str) and ordering.size != matrix.size:
        raise ValueError(f"ordering has {ordering.size} entries, but A has order {matrix.size}")
    if not isinstance(matrix, SparseMatrix):
        return SymbolicFactor(matrix.size, None, None, 0, 0.0, matrix.input_bytes), None
    start = time.perf_counter()
    scaling = scale_by("equilibrate", matrix, options)
    graph = Graph(matrix.pattern, None, kept, options)
    weak = count_weak_diagonals(matrix, scaling)
    by_metis = _asks_for("metis", options)
    structure = graph.structure(provisional=by_metis or weak > _WEAK_SHARE_FOR_PAIRS * matrix.size)
    scaling, paired = _against_delays(matrix, scaling, structure, options)
    if paired or by_metis:
        structure = (paired or graph).structure()
    symbolic = SymbolicFactor(
        matrix.size, structure, _if_matched(scaling), weak, 0.0, matrix.input_bytes
    )
    is_tight = not symbolic.fits(matrix.dtype, options)
    factorizations = MANY_FACTORIZATIONS if reused or is_tight else 1
    symbolic = _dissected_if_worth(symbolic, matrix, options, factorizations)
    # Weak diagonals need the choice of pivots that fronts give, until a factorization has made it.
    if not weak:
        symbolic = with_replay(symbolic, symbolic.entries, options, 1)
    if symbolic.planned is not None and symbolic.fits(matrix.dtype, options):
        symbolic.planned.tree()
    symbolic.seconds = time.perf_counter() - start
    scaling = symbolic.matching or scaling
    return symbolic, scaling if options.scaling in ("auto", scaling.method) else None


def with_replay(
    symbolic: SymbolicFactor, entries: int, options: Options, factorizations: int
) -> SymbolicFactor:
    """If that pays, for an L of about so many `entries`."""
    if symbolic.structure is None or options.precision != "full":
        return symbolic
    replay = replay_of(symbolic.structure, entries, factorizations)
    return symbolic if replay is None else dataclasses.replace(symbolic, replay=replay)


def _asks_for(ordering: str, options: Options) -> bool:
    return isinstance(options.ordering, str) and options.ordering == ordering


def _if_matched(scaling: Scaling) -> Scaling | None:
    return None if scaling.matched is None else scaling


def _against_delays(
    matrix: SparseMatrix, scaling: Scaling, structure: Structure, options: Options
) -> tuple[Scaling, Graph | None]:
    """A matching's scaling if this order needs one, and a graph of pairs if it needs more."""
    if scaling.matched is None:
        if not worth_matching(matrix, scaling, structure, options):
            return scaling, None
        scaling = by_matching(matrix, scaling, options)
    if structure.method in ("amd", "nd") and worth_pairing(matrix, scaling, structure, options):
        kept = structure.kept_vertices
        return scaling, Graph(matrix.pattern, matched_pairs(matrix, scaling, kept), kept, options)
    return scaling, None


def _dissected_if_worth(
    symbolic: SymbolicFactor, matrix: Matrix, options: Options, factorizations: int
) -> SymbolicFactor:
    old, matching = symbolic.structure, symbolic.matching
    if old is None or not isinstance(matrix, SparseMatrix) or not _asks_for("auto", options):
        return symbolic
    if not old.may_gain_by_dissection(factorizations):
        return symbolic
    start = time.perf_counter()
    new = Graph(old.pattern, old.partner, old.kept_vertices, options).by_dissection()
    # Weak diagonals that were harmless in the old order need not be so in the new.
    if old.partner is None and new.is_cheaper_than(old):
        if matching is None or not still_serves(matching, matrix, options):
            scaling = scale_by("equilibrate", matrix, options)
        else:
            scaling = matching
        scaling, paired = _against_delays(matrix, scaling, new, options)
        matching = _if_matched(scaling) or matching
        new = paired.by_dissection() if paired else new
    seconds = symbolic.seconds + time.perf_counter() - start
    better = dataclasses.replace(symbolic, structure=new, matching=matching, seconds=seconds)
    fits = better.fits(matrix.dtype, options) or not symbolic.fits(matrix.dtype, options)
    if fits and new.is_cheaper_than(old):
        return better
    old.beat_dissection = True
    return symbolic
