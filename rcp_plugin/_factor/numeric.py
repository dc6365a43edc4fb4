"""One numeric factorization L D Lᴴ with all that belongs to it."""

import dataclasses
import math
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._cost_model import are_few_vectors
from .._input.arrays import column_sizes, contiguous
from .._input.matrix import Matrix
from .._input.options import DEFAULT_THRESHOLD, Options
from .._input.resources import threads_for
from .._refine.factors import once
from .._refine.system import LinearSystem, residual_threads
from .._results import Inertia
from .._scale.scaling import scale_by
from .._types import Array, DType, Scale, epsilon, is_single

_PACKED = _core.ReplayedFactor, _core.CompressedFactor


class Outline:
    """What a refactorization learns from factors, without the memory of their L."""

    held_bytes = 0

    def __init__(self, factors: "NumericFactor") -> None:
        # The core's own summary is a view that would keep it alive.
        self.summary = factors.summary.copy()
        self.order: tuple[Array, Array] = factors.order


# Not frozen only because that would take a tenth of a small refactorization.
@dataclasses.dataclass(slots=True, eq=False)
class NumericFactor:
    """The `Factors` of an elimination. L and D are the only inverse."""

    matrix: Matrix
    symbolic: SymbolicFactor
    options: Options
    eliminated: "_core.Factor | _core.ReplayedFactor | _core.CompressedFactor | Outline"
    dtype: DType
    """Of the arithmetic in a pass."""
    scale: Scale
    scaling: str | None
    threshold: float
    threads: int
    scale_seconds: float
    factor_seconds: float
    is_wide: bool = False
    """Whether L and D were rounded from an elimination with twice the digits."""
    compression: float = 0
    """The tolerance of compressed factors."""
    weak_pivots: int = 0
    fallback: str | None = None
    """Why these factors replaced those that the options asked for."""
    was_stored: bool = False
    """Then eliminating again, on this machine and in this release, may give other factors."""
    summary: _core.FactorSummary = dataclasses.field(init=False)
    nullity: int = dataclasses.field(init=False)
    entries: int = dataclasses.field(init=False)
    pass_error: float = dataclasses.field(init=False)
    derived: dict[Any, Any] = dataclasses.field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.summary = summary = self.eliminated.summary
        original = self.matrix.original
        asymmetry = 0 if original is None else original.asymmetry
        rounding = epsilon(self.dtype) + asymmetry + (self.options.zero_tol or 0)
        self.nullity, self.entries = summary.zero, summary.entries
        # The estimate knows nothing of the errors in tiles.
        amplification = math.inf if self.compression else summary.counts.amplification
        self.pass_error = rounding * (1 + amplification)

    @property
    def core(self) -> "_core.Factor":
        """As supernodes in the order of the pivots, which other forms become when needed."""
        held = self.eliminated
        assert not isinstance(held, Outline)
        return _expanded(self) if isinstance(held, _PACKED) else held

    @property
    def pivots(self) -> "_core.Factor | _core.CompressedFactor":
        """What knows D, at the least cost."""
        held = self.eliminated
        return held if isinstance(held, _core.CompressedFactor) else self.core

    @property
    def order(self) -> tuple[Array, Array]:
        """The rows in the order of their pivots, and the places at which 2x2 pivots begin."""
        if isinstance(self.eliminated, Outline):
            return self.eliminated.order
        return self.pivots.permutation(), np.flatnonzero(self.pivots.below())

    @property
    def is_mixed(self) -> bool:
        """Whether the factors are less accurate than the matrix's own type allows."""
        return self.dtype != self.matrix.dtype or self.compression > 0

    @property
    def precision(self) -> str:
        return "compressed" if self.compression else "single" if is_single(self.dtype) else "double"

    @property
    def has_exact_pivots(self) -> bool:
        is_plain = self.matrix.original is None or not self.matrix.original.asymmetry
        is_modest = self.threshold >= DEFAULT_THRESHOLD and not self.is_mixed
        return self.is_wide and is_plain and is_modest and self.options.zero_tol is None

    @property
    def bytes(self) -> int:
        return self.summary.bytes

    @property
    def inertia(self) -> Inertia:
        summary = self.summary
        return Inertia(summary.positive, summary.negative, summary.zero)

    @property
    def equilibration(self) -> Scale:
        return self.scale if self.scaling is not None else _equilibrated(self)

    @property
    def zero_places(self) -> Array:
        """Where D has its zero pivots."""
        alone = self.core.below() == 0
        alone[1:] &= alone[:-1].copy()
        return np.flatnonzero(alone & (self.core.diagonal() == 0))

    @property
    def zero_rows(self) -> Array:
        return _zero_rows(self)

    def are_few(self, vectors: int) -> bool:
        """Whether passes on so many vectors take little time beside the factorization."""
        return are_few_vectors(vectors, self.matrix.size, self.entries, self.summary.flops)

    def residual(self, x: Array, b: Array) -> tuple[Array, Array]:
        """b − A x, rounded from twice the working precision, and |A||x|, for the symmetric A."""
        return self.matrix.core.residual(x, b, residual_threads(self, x))

    def pass_threads(self, b: Array) -> int:
        return threads_for((self.entries + 8 * len(b)) * b.shape[1] / 4, self.options)

    def apply(self, b: Array, middle: Array | None = None) -> tuple[Array, bool]:
        """With `middle` in place of inv(D), if it is given."""
        threads, held = self.pass_threads(b), self.eliminated
        if isinstance(held, _core.CompressedFactor):
            wide = None if middle is None else middle.astype(self.dtype)
            x, finite = held.solve(contiguous(b, self.dtype), self.scale, threads, wide)
            if x.dtype == b.dtype:
                return x, finite
            x = contiguous(x, b.dtype)
            return x, bool(np.isfinite(x).all())
        if b.dtype == self.dtype:
            if isinstance(held, _core.ReplayedFactor) and b.shape[1] == 1 and middle is None:
                return held.solve(b, self.scale, threads)
            return self.core.solve(b, self.scale, threads, middle)
        with np.errstate(all="ignore"):
            scaled = b * self.scale[:, None]
            sizes = column_sizes(scaled)
            x, _ = self.core.solve((scaled / sizes).astype(self.dtype), None, threads, middle)
            x = x * sizes * self.scale[:, None]
        return x, bool(np.isfinite(x).all())

    def null_part(self, vectors: Array, scaled: bool) -> Array:
        """The projection onto the null space of L D Lᴴ, in the caller's units or in scaled ones."""
        (projector, units), hermitian = null_projector(self, scaled), self.matrix.hermitian
        vectors = np.ascontiguousarray(vectors if hermitian else vectors.conj(), self.dtype)
        part = projector.solve(vectors, units, self.pass_threads(vectors), None)[0]
        return part if hermitian else part.conj()


def is_outline(factors: object) -> bool:
    return type(factors) is NumericFactor and type(factors.eliminated) is Outline


FactoredSystem: TypeAlias = LinearSystem[NumericFactor]


@once
def null_projector(factors: NumericFactor, scaled: bool) -> tuple["_core.Factor", Scale]:
    """That of core/factor/null_projector.hpp, and its units."""
    units = factors.scale / factors.equilibration if scaled else factors.scale
    # Their squares must stay in range.
    units = np.maximum(units / units.max(), float(np.finfo(factors.dtype).tiny) ** 0.45)
    return factors.core.null_projector(units, factors.threads), units


@once
def _expanded(factors: NumericFactor) -> "_core.Factor":
    assert isinstance(factors.eliminated, _PACKED)
    return factors.eliminated.expanded()


@once
def _equilibrated(factors: NumericFactor) -> Scale:
    return scale_by("equilibrate", factors.matrix, factors.options).scale


@once
def _zero_rows(factors: NumericFactor) -> Array:
    if not factors.nullity:
        return np.empty(0, np.intp)
    return factors.core.permutation()[factors.zero_places]
