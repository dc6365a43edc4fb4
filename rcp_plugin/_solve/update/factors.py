"""The factors of an updated matrix: an elimination, and a correction for the terms since then."""

import dataclasses
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg

from ..._derive.halves import first_half, second_half
from ..._derive.null_space import null_space
from ..._factor.directions import SymmetricSystem
from ..._factor.numeric import NumericFactor
from ..._input.arrays import column_sizes
from ..._input.matrix import Matrix, row_structure
from ..._input.options import Options
from ..._refine.factors import once
from ..._results import Inertia
from ..._types import Array, DType, Scale, epsilon
from .border import leading_structure
from .changed import ChangedMatrix
from .correction import Correction
from .sums import Sums
from .terms import Terms


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class Eliminated:
    """The matrix as it was at its last elimination: `given` plus `sums` plus `long`."""

    factors: NumericFactor
    """Of `stored`, with the long terms as its border."""
    stored: Matrix
    """`given` plus `sums`, rounded."""
    tail: Any
    """What that rounding dropped, or None."""
    given: Any
    """A before all updates; None while `stored` is that."""
    sums: Sums
    long: Terms

    @classmethod
    def before_updates(cls, factors: NumericFactor) -> "Eliminated":
        matrix = factors.matrix
        return cls(factors, matrix, None, None, Sums.none(matrix.size), Terms.none(matrix.dtype))


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class UpdatedFactors:
    """`Factors` whose `matrix` has the exact sum as its original."""

    eliminated: Eliminated
    options: Options
    pending: Terms
    correction: Correction
    batches: tuple[int, ...] = ()
    """How many of the pending terms each update brought."""
    spent_seconds: float = 0.0
    """What they are predicted to have cost."""
    matrix: Matrix = dataclasses.field(init=False)
    derived: dict[Any, Any] = dataclasses.field(init=False, default_factory=dict)

    @classmethod
    def of(cls, eliminated: Eliminated, options: Options) -> "UpdatedFactors":
        factors = eliminated.factors
        correction = Correction.none(factors.matrix.size, factors.dtype)
        return cls(eliminated, options, Terms.none(factors.dtype), correction)

    def __post_init__(self) -> None:
        stored, tail, long = self.eliminated.stored, self.eliminated.tail, self.eliminated.long
        structure = leading_structure(row_structure(self.base.matrix), stored.size)
        terms = long + self.pending if long else self.pending
        exact = ChangedMatrix(stored, tail, terms, structure)
        object.__setattr__(self, "matrix", dataclasses.replace(stored, original=exact))

    @property
    def base(self) -> NumericFactor:
        return self.eliminated.factors

    @property
    def held_parts(self) -> tuple[object, ...]:
        old, new = self.eliminated, self.correction
        eliminated = old.factors, old.stored, old.tail, old.given, *old.sums, *old.long.arrays
        pending = *self.pending.arrays, new.solved, new.divided.data, new.small, new.inverse
        return *eliminated, *pending, *self.derived.values()

    @property
    def dtype(self) -> DType:
        return self.base.dtype

    @property
    def is_mixed(self) -> bool:
        return self.base.is_mixed

    @property
    def bytes(self) -> int:
        return self.base.bytes + 2 * self.correction.solved.data.nbytes

    @property
    def inertia(self) -> Inertia:
        negative = self.base.inertia.negative + self.correction.negatives
        negative -= int(np.count_nonzero(self.eliminated.long.weights.real > 0))
        return Inertia(self.matrix.size - negative - self.nullity, negative, self.nullity)

    @property
    def nullity(self) -> int:
        return self.base.nullity

    @property
    def zero_rows(self) -> Array:
        return _null_vectors(self)[0] if self.nullity else np.empty(0, np.intp)

    def are_few(self, vectors: int) -> bool:
        """Projections need a basis, as the tree's would count the border."""
        return True

    @property
    def scale(self) -> Scale:
        return self.base.scale[: self.matrix.size]

    @property
    def equilibration(self) -> Scale:
        return self.base.equilibration[: self.matrix.size]

    @property
    def pass_error(self) -> float:
        given, base = self.eliminated.given, self.base
        # A single-precision matrix stays rounded so when it is widened.
        rounding = epsilon(base.dtype if given is None else given.dtype)
        return base.pass_error * max(rounding / epsilon(base.dtype), 1) * self.correction.growth

    @property
    def has_exact_pivots(self) -> bool:
        return False

    def apply(self, b: Array, /) -> tuple[Array, bool]:
        size, base = len(b), self.base
        if self.eliminated.long:
            b = np.vstack([b, np.zeros((base.matrix.size - size, b.shape[1]), b.dtype)])
        with np.errstate(all="ignore"):
            x = (self._corrected_pass(b) if self.pending else base.apply(b)[0])[:size]
            if self.nullity:
                rows, vectors = _null_vectors(self)
                x -= vectors @ x[rows]
        return x, bool(np.isfinite(x).all())

    def _corrected_pass(self, b: Array) -> Array:
        base, scale = self.base, self.base.scale[:, None]
        scaled = b * scale
        if self.is_mixed:
            sizes = column_sizes(scaled)
            scaled, scale = scaled / sizes, scale * sizes
        y = first_half(base, scaled)
        self.correction.apply(y)
        return (second_half(base, y) * scale).astype(b.dtype, copy=False)


Held: TypeAlias = NumericFactor | UpdatedFactors


@once
def _null_vectors(factors: UpdatedFactors) -> tuple[Array, Array]:
    """Rows, and null vectors that are the identity in them. Zero pivots may lie in the border."""
    size, scale = factors.matrix.size, factors.equilibration[:, None]
    scaled = null_space(SymmetricSystem(factors.base), scaled=True)[:size]
    rows = scipy.linalg.qr(scaled.T, mode="r", pivoting=True)[1][: factors.nullity]
    vectors = scaled @ np.linalg.inv(scaled[rows]) * scale / scale[rows].T
    return rows, vectors.astype(factors.matrix.dtype)
