"""One analysis and the factors of its latest values, on one rank or spread over several."""

import contextlib
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._analyse.symbolic import analyse
from .._cost_model import (
    is_worth_spreading,
    may_be_worth_spreading,
    rank_zero_seconds,
    tolerable_delay_flops,
)
from .._factor.driver import Foresight, factor, outline_of
from .._factor.numeric import NumericFactor
from .._factor.refactor import History, refactor
from .._factorization import Factorization, holding
from .._input.budget import spending
from .._input.load import load_like, load_matrix
from .._input.matrix import SparseMatrix
from .._input.options import DEFAULT_THRESHOLD, DEFAULTS
from .._types import Array, MatrixLike
from .columns import solve_callers_rows
from .factor import Share, SpreadFactor, SpreadTree
from .layout import RowLayout
from .mapping import Mapping
from .ranks import Ranks
from .stand_ins import SpreadSymbolic, spread_matrix


class Factorizer:
    """Lives on rank 0. Unlike `Factorization.refactor`, it frees the old factors first."""

    def __init__(
        self, A: MatrixLike, keywords: dict[str, Any], ranks: int = 1, spread: bool | None = None
    ) -> None:
        """Analyse `A`. With `spread` None, predicted time and memory decide on using the ranks."""
        self._options = DEFAULTS.updated(keywords)
        with spending(self._options, "the analysis"):
            self._matrix = load_matrix(A, self._options)
            self._symbolic, self._scaling = analyse(self._matrix, self._options)
        self._ranks, self._wish = ranks, spread
        self._mapping = self._mapped()
        self._spread: tuple[SpreadSymbolic, SpreadTree] | None = None
        self._last_delay_flops: float | None = None
        """The most of any rank, in the last spread factors on this analysis."""
        self._last_threshold = DEFAULT_THRESHOLD
        self._on_this_rank: Factorization | None = None
        self._last: tuple[NumericFactor, History | None] | None = None
        self._handed_out: weakref.ref[Factorization] | None = None
        self.factors: Factorization | None = None
        """If they are spread, they can only be used within `Ranks.lead`, and have no `L`."""

    def _mapped(self) -> Mapping | None:
        structure, options, matrix = self._symbolic.structure, self._options, self._matrix
        if self._ranks == 1 or self._wish is False or structure is None or not matrix.size:
            return None
        # The ranks exchange columns of L as arrays of numbers.
        if options.precision == "compressed":
            return None
        is_needed = self._wish or not self._symbolic.fits(matrix.dtype, options)
        if not (is_needed or may_be_worth_spreading(structure.prediction)):
            return None
        mapping = Mapping(structure.fronts, self._ranks, options.block_size)
        saved = mapping.serial_seconds - mapping.seconds
        pays = is_worth_spreading(saved, matrix.entries, self._ranks)
        return mapping if is_needed or pays else None

    @property
    def wants_ranks(self) -> bool:
        return self._mapping is not None

    def load(self, A: MatrixLike) -> None:
        """Free the factors, and take new values on the same pattern."""
        self._last = None
        if self.factors is not None and self.factors is self._on_this_rank:
            last, history = self.factors._state
            assert isinstance(last, NumericFactor)
            self._last = outline_of(last), history
            self._symbolic = self._last[0].symbolic
        self.factors = self._on_this_rank = self._scaling = None
        # A program that still holds the factorization sees it follow the matrix.
        if self._handed_out and (held := self._handed_out()) is not None:
            held.refactor(A)
            self._on_this_rank = held
        with spending(self._options, "the new values", lambda: self._symbolic.held_bytes):
            self._matrix = load_like(A, self._options, self._matrix.size, self._matrix.pattern)
            symbolic = self._symbolic.for_reuse(self._matrix, self._options)
        if symbolic is not self._symbolic:
            self._symbolic, self._spread, self._last = symbolic, None, None
            self._mapping, self._last_delay_flops = self._mapped(), None

    def factor(self, ranks: Ranks | None, row_cuts: Array | None = None) -> Factorization:
        """On `ranks` if they are wanted. `row_cuts` divide the caller's rows, by default evenly."""
        if ranks is None:
            self.factors = self._factored_here()
            return self.factors
        if row_cuts is None:
            row_cuts = np.arange(ranks.size + 1) * self._matrix.size // ranks.size
        self.factors = holding(self._factored_by(RowLayout(ranks, row_cuts)), self._options)
        return self.factors

    def _factored_here(self) -> Factorization:
        if self._on_this_rank is None:
            history = None
            with spending(self._options, "the factorization", self._held_bytes):
                if self._last is not None:
                    factors, history = refactor(self._matrix, *self._last, self._options)
                else:
                    factors = factor(self._matrix, self._symbolic, self._options, self._scaling)
            self._last = None
            self._on_this_rank = holding(factors, self._options, history)
        return self._on_this_rank

    def _held_bytes(self) -> int:
        return self._matrix.held_bytes + self._symbolic.held_bytes

    def _factored_by(self, layout: RowLayout) -> NumericFactor:
        """As on one rank, values that the analysis of earlier ones does not suit get their own."""
        if self._last_delay_flops is not None:
            assert self._mapping is not None
            last = self._last_delay_flops, self._mapping.seconds, self._matrix.entries
            with contextlib.suppress(_core.TooManyDelays, MemoryError):
                return self._spread_factors(
                    layout, Foresight(tolerable_delay_flops(*last), self._last_threshold)
                )
            self._spread = self._last_delay_flops = None
            self._symbolic, self._scaling = analyse(self._matrix, self._options, reused=True)
            assert self._symbolic.structure is not None
            fronts = self._symbolic.structure.fronts
            self._mapping = Mapping(fronts, self._ranks, self._options.block_size)
        return self._spread_factors(layout, None)

    def _spread_factors(self, layout: RowLayout, foresight: Foresight | None) -> NumericFactor:
        structure, mapping = self._symbolic.structure, self._mapping
        assert structure is not None
        assert mapping is not None
        assert isinstance(self._matrix, SparseMatrix)
        if self._spread is None:
            tree = SpreadTree(layout, structure, mapping)
            self._spread = SpreadSymbolic(self._symbolic, mapping, tree), tree
        symbolic, tree = self._spread
        matrix = spread_matrix(self._matrix, tree, self._options.max_memory)
        factors = factor(matrix, symbolic, self._options, self._scaling, foresight)
        core = factors.core
        self._last_delay_flops = core.most_delay_flops if isinstance(core, SpreadFactor) else None
        self._last_threshold = factors.threshold
        return factors

    def solve_callers_rows(self, solve: Callable[[Any], Any]) -> None:
        """With spread factors: replace each rank's `callers_rows` by what `solve` makes of them."""
        assert self._spread is not None
        solve_callers_rows(self._spread[1].layout, solve)

    def whole_factorization(self) -> Factorization:
        """For a program to keep. The other ranks may be elsewhere, so spread ones are made anew."""
        factorization = self._factored_here()
        self._handed_out = weakref.ref(factorization)
        return factorization

    def shares(self) -> list[Share]:
        """Of each rank, or none if the factors are not spread."""
        core = None if self.factors is None else self.factors._factors.core
        return core.shares if isinstance(core, SpreadFactor) else []


class Scalability(NamedTuple):
    """A prediction for one numeric factorization."""

    ranks: int
    speed_up: float
    speed_up_of_fronts: float
    """Without the work that rank 0 does on the matrix."""
    bytes_on_rank_zero: float
    most_bytes_elsewhere: float
    bytes_sent: float


def predict_scaling(A: MatrixLike, counts: Sequence[int]) -> Iterator[Scalability]:
    """From the mapping of a sparse matrix's assembly tree to each number of ranks."""
    matrix = load_matrix(A, DEFAULTS)
    symbolic, _ = analyse(matrix, DEFAULTS, reused=True)
    if symbolic.structure is None:
        raise ValueError("only a sparse matrix is spread over the ranks")
    for ranks in counts:
        mapping = Mapping(symbolic.structure.fronts, ranks, None)
        alone = mapping.serial_seconds + rank_zero_seconds(matrix.entries, 1)
        speed_up = alone / (mapping.seconds + rank_zero_seconds(matrix.entries, ranks))
        peaks = SpreadSymbolic(symbolic, mapping).peak_bytes_by_rank(matrix.dtype, False)
        own = peaks[0] if ranks > 1 else symbolic.peak_bytes(matrix.dtype, False)
        sent = mapping.sent_entries() * matrix.dtype.itemsize
        of_fronts = mapping.serial_seconds / mapping.seconds
        yield Scalability(ranks, speed_up, of_fronts, own, peaks[1:].max(initial=0), sent)
