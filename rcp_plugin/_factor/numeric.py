"""One numeric factorization with all that belongs to it.

A `NumericFactor` is never altered, apart from what it remembers. `refactor` replaces it whole, so a
solve in another thread finishes on the factors that it began with.
"""

import dataclasses
from typing import Any

import numpy as np
import scipy.linalg

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._input.arrays import column_sizes
from .._input.matrix import Matrix, mirrored
from .._input.options import Options
from .._input.resources import threads_for
from .._scale.scaling import scale_by
from .._types import Array, DType, Scale, epsilon


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class WeakPivots:
    """True pivots that the elimination could not tell from zero, and left out.

    With G the inverse of the rest, ``inv(A) = G + vectors @ diag(1 / values) @ vectors.H``.
    """

    vectors: Array
    """Columns z for which A z is zero but in the suspects' rows, and Zᴴ A Z is diagonal."""
    values: Array
    """That diagonal."""
    duals: Array
    """The suspects' Schur complement in S A S is ``duals @ diag(values) @ duals.H``."""


@dataclasses.dataclass(slots=True, eq=False)
class History:
    """What a sequence of refactorizations has seen since its analysis. Times are predicted ones."""

    first_seconds: float
    """Of the first factorization."""
    matched_scale: Scale
    """As a matching last gave it."""
    usual_delay_seconds: float | None
    """What delays cost even in an order that has just been learnt; None until that is known."""
    avoidable_seconds: float
    """What they have cost beyond that."""
    drift_bits: float = 0.0
    """A bound on the change of any entry since a second scaling last confirmed the rank."""


@dataclasses.dataclass(slots=True, eq=False)
class Memo:
    """What is worked out when first needed. Threads that race compute the same values."""

    in_double: "NumericFactor | None" = None
    """What mixed precision has gone over to."""
    widened: "NumericFactor | None" = None
    """For a double-precision b, if the matrix is in single precision."""
    alternative: "NumericFactor | None" = None
    """A factorization with other pivots that gave a better solution."""
    retried_in_vain: bool = False
    """Whether other pivots have failed to make a stable solution more accurate."""
    equilibration: Scale | None = None
    structural_nullity: int | None = None
    """The nullity that the places of the zeros alone force."""
    contracts: bool | None = None
    exactly_singular: bool | None = None
    projections: dict[tuple[bool, ...], Any] = dataclasses.field(default_factory=dict)
    warned: set[type[Warning]] = dataclasses.field(default_factory=set)


@dataclasses.dataclass(slots=True, eq=False)
class NumericFactor:
    matrix: Matrix
    symbolic: SymbolicFactor
    options: Options
    core: "_core.Factor"
    dtype: DType
    """Of L and D; narrower than the matrix's in mixed precision."""
    scale: Scale
    scaling: str | None
    threads: int
    scale_seconds: float
    factor_seconds: float
    fallback: str | None = None
    """Why these factors replaced those that the options asked for."""
    weak: WeakPivots | None = None
    history: History | None = None
    memo: Memo = dataclasses.field(init=False, default_factory=Memo)
    suspects: int = dataclasses.field(init=False)
    """The core's zero pivots: weak ones, and those that are truly zero."""
    nullity: int = dataclasses.field(init=False)
    entries: int = dataclasses.field(init=False)
    perturbation: float = dataclasses.field(init=False)
    """By how much, relative to their terms, the factors may differ from the matrix."""
    pass_error: float = dataclasses.field(init=False)
    """An estimate of the relative error of a pass on the scaled system, the weak pivots aside."""

    def __post_init__(self) -> None:
        summary, original = self.core.summary, self.matrix.original
        self.suspects, self.entries = summary.zero, summary.entries
        self.nullity = self.suspects - (0 if self.weak is None else self.weak.values.size)
        asymmetry = 0 if original is None else original.asymmetry
        self.perturbation = epsilon(self.dtype) + asymmetry + (self.options.zero_tol or 0)
        self.pass_error = self.perturbation * (1 + summary.counts.amplification)

    @property
    def is_mixed(self) -> bool:
        return self.dtype != self.matrix.dtype

    @property
    def equilibration(self) -> Scale:
        """A scale under which all rows are of like size, even if the factors have none."""
        if self.scaling is not None:
            return self.scale
        if self.memo.equilibration is None:
            self.memo.equilibration = scale_by("equilibrate", self.matrix, self.options).scale
        return self.memo.equilibration

    def suspect_places(self) -> Array:
        """Where D has the core's zero pivots."""
        alone = self.core.below() == 0
        alone[1:] &= alone[:-1].copy()
        return np.flatnonzero(alone & (self.core.diagonal() == 0))

    def suspect_rows(self) -> Array:
        return self.core.permutation()[self.suspect_places()]

    def dependent_suspects(self) -> Array:
        """As many of the suspects as the nullity, without which the matrix is regular."""
        if self.weak is None or not self.nullity:
            return np.arange(self.nullity)
        order = scipy.linalg.qr(self.weak.duals.T, mode="r", pivoting=True)[1]
        return order[self.weak.values.size :]

    def residual(self, x: Array, b: Array) -> tuple[Array, Array]:
        """b − A x, rounded from twice the working precision, and |A||x|, for the symmetric A."""
        return self.matrix.core.residual(x, b, self.residual_threads(x))

    def residual_threads(self, x: Array) -> int:
        return threads_for(self.matrix.entries * x.shape[1] / 2, self.options)

    def apply(self, b: Array) -> tuple[Array, bool]:
        """One pass on row-major columns of the matrix's type, and whether the result is finite."""
        x, finite = self.substitute(b)
        if self.weak is None:
            return x, finite
        return x, self.add_weak_part(x, b, self.weak.values)

    def add_weak_part(self, x: Array, b: Array, values: Array) -> bool:
        assert self.weak is not None
        vectors = self.weak.vectors
        with np.errstate(all="ignore"):
            x += vectors @ (mirrored(vectors, self.matrix).T @ b / values[:, None])
        return bool(np.isfinite(x).all())

    def substitute(self, b: Array, middle: Array | None = None) -> tuple[Array, bool]:
        """A pass through L and D alone, with `middle` in place of inv(D) if it is given."""
        threads = threads_for((self.entries + 8 * len(b)) * b.shape[1] / 4, self.options)
        if b.dtype == self.dtype:
            return self.core.solve(b, self.scale, threads, middle)
        with np.errstate(all="ignore"):
            scaled = b * self.scale[:, None]
            sizes = column_sizes(scaled)
            x, _ = self.core.solve((scaled / sizes).astype(self.dtype), None, threads, middle)
            x = x * sizes * self.scale[:, None]
        return x, bool(np.isfinite(x).all())
