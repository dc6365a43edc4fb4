"""The definition of a null direction, and the test of a few vectors by it.

The factors complete values in the rows of their zero pivots to a vector z for which A z is zero in
all other rows. Then zᴴ A z, formed in twice the working precision, is the true pivot of that
direction: an error in z enters it only to second order.
"""

import dataclasses

import numpy as np

from .._input.matrix import mirrored
from .._refine.refinement import refine
from .._refine.system import LinearSystem
from .._types import Array, epsilon, in_double
from .numeric import NumericFactor

# In units of one rounding: an error that changes no verdict.
_HARMLESS = 1e-3


def one_rounding(weights: Array, squared_lengths: Array, eps: float) -> Array:
    """What rounding the entries of A can do to zᴴ A z. A direction within that is null.

    `weights` are |z|ᵀ|A||z|, and the lengths those in the equilibrated matrix. Where z lives on a
    zero block, rows that agree to eleven digits count as dependent, as constraints that were
    printed and read back do: their pivot is the square of their distance.
    """
    return eps * weights + np.minimum(eps**1.25 * squared_lengths, eps**0.7 * weights)


def column_dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left, right, dtype=in_double(np.result_type(left, right)))


@dataclasses.dataclass(slots=True, eq=False)
class Directions:
    factors: NumericFactor
    vectors: Array
    residual: Array = dataclasses.field(init=False)
    """−A z"""
    bound: Array = dataclasses.field(init=False)
    """|A||z|"""
    correction: Array = dataclasses.field(init=False)
    """What a step of refinement would add to z."""
    errors: Array = dataclasses.field(init=False)
    """What the errors of the vectors may leave in the pivots."""
    rounding: Array = dataclasses.field(init=False)
    """Their `one_rounding`."""

    def __post_init__(self) -> None:
        factors = self.factors
        z = self.vectors = np.ascontiguousarray(self.vectors, factors.matrix.dtype)
        self.residual, self.bound = factors.residual(z, np.zeros_like(z))
        self.correction = factors.apply(self.residual)[0]
        self.errors = column_dots(np.abs(self.correction), np.abs(self.residual))
        sizes = np.abs(z)
        scaled = sizes / factors.equilibration[:, None]
        weights, squared_lengths = column_dots(sizes, self.bound), column_dots(scaled, scaled)
        self.rounding = one_rounding(weights, squared_lengths, epsilon(z.dtype))

    def refined(self, harmless: float = _HARMLESS) -> "Directions":
        """With errors below that share of a rounding, if refinement gets there."""
        if (self.errors <= harmless * self.rounding).all():
            return self
        z, system = self.vectors + self.correction, SymmetricSystem(self.factors)
        return Directions(self.factors, refine(system, z, np.zeros_like(z), singular=True).x)

    def schur_complement(self) -> Array:
        """Zᴴ A Z, in double precision."""
        matrix, dtype = self.factors.matrix, in_double(self.vectors.dtype)
        residual = self.residual.astype(dtype, copy=False)
        whole = -mirrored(self.vectors, matrix).T @ residual
        whole -= mirrored(residual, matrix).T @ self.correction
        return (whole + mirrored(whole, matrix).T) / 2

    def in_zero_rows(self) -> Array:
        """A z, to second order in the errors of z. In the other rows it is zero."""
        return -self.factors.residual(self.correction, self.residual)[0][self.factors.zero_rows]

    def are_null(self) -> bool:
        pivots = np.abs(self.schur_complement().diagonal())
        return bool((pivots + 2 * self.errors <= self.rounding).all())


def completed(factors: NumericFactor, values: Array) -> Directions:
    """The directions that have these values, in scaled units, in the rows of the zero pivots."""
    rows = factors.zero_rows
    vectors = np.zeros((factors.matrix.size, values.shape[1]), factors.matrix.dtype)
    vectors[rows] = values * factors.equilibration[rows, None]
    vectors += factors.apply(factors.residual(vectors, np.zeros_like(vectors))[0])[0]
    return Directions(factors, vectors)


class SymmetricSystem(LinearSystem[NumericFactor]):
    """That of the factors' own matrix, even if the caller's differs from it."""

    def residual(self, x: Array, b: Array) -> tuple[Array, Array]:
        return self.factors.residual(x, b)

    def apply(self, b: Array) -> tuple[Array, bool]:
        return self.factors.apply(b)
