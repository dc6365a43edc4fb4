"""Asks the matrix itself whether a direction is null.

The elimination leaves its suspects out, so its factors are those of the other rows. Given values in
the suspects' rows, they complete a vector z for which A z is zero in all other rows. Then zᴴ A z,
formed in twice the working precision, is the true pivot of that direction: an error in z enters it
only to second order. The direction is null if rounding the entries of A could have made that pivot.
"""

import dataclasses

import numpy as np

from .._input.matrix import mirrored
from .._types import Array, epsilon, in_double
from .numeric import NumericFactor

_MOST_STEPS = 12
# In units of what one rounding of the entries does to a pivot: an error that changes no verdict.
_HARMLESS = 1e-3
# A redundant constraint's pivot is the square of the entries' errors, so that assembly errors of
# four roundings make it 16 times that of one.
_SECOND_ORDER_ROUNDINGS = 16


@dataclasses.dataclass(slots=True, eq=False)
class Directions:
    factors: NumericFactor
    vectors: Array
    residual: Array
    """−A z"""
    bound: Array
    """|A||z|"""
    correction: Array
    """What a further step of refinement would add to z."""
    weights: Array = dataclasses.field(init=False)
    """|z|ᵀ|A||z|"""
    errors: Array = dataclasses.field(init=False)
    """What the errors of the vectors may leave in the pivots."""
    squared_lengths: Array = dataclasses.field(init=False)
    """In the equilibrated matrix."""

    def __post_init__(self) -> None:
        sizes = np.abs(self.vectors)
        self.weights = _column_dots(sizes, self.bound)
        self.errors = _column_dots(np.abs(self.correction), np.abs(self.residual))
        scaled = sizes / self.factors.equilibration[:, None]
        self.squared_lengths = _column_dots(scaled, scaled)

    def pivots(self) -> Array:
        matrix = self.factors.matrix
        pivots = -_column_dots(mirrored(self.vectors, matrix), self.residual)
        pivots -= _column_dots(mirrored(self.residual, matrix), self.correction)
        return pivots.real if matrix.hermitian else pivots

    def schur_complement(self) -> Array:
        """Zᴴ A Z, in double precision."""
        matrix, dtype = self.factors.matrix, in_double(self.vectors.dtype)
        residual = self.residual.astype(dtype, copy=False)
        whole = -mirrored(self.vectors, matrix).T @ residual
        whole -= mirrored(residual, matrix).T @ self.correction
        return (whole + mirrored(whole, matrix).T) / 2

    def in_suspect_rows(self) -> Array:
        """A z, to second order in the errors of z. In the other rows it is zero."""
        return -self.factors.residual(self.correction, self.residual)[0][
            self.factors.suspect_rows()
        ]

    def are_weak(self) -> Array:
        """Which pivots are more than rounding the entries of A could make."""
        eps, z, weights = epsilon(self.vectors.dtype), self.vectors, self.weights
        # Where z lives on a zero block, rows that agree to eleven digits count as dependent, as
        # constraints that were printed and read back do. Their eigenvalue is the square of that.
        zero_block = np.minimum(eps**1.25 * self.squared_lengths, eps**0.7 * weights)
        excess = np.abs(self.pivots()) - (eps * weights + zero_block + 2 * self.errors)
        if not (excess > 0).any():
            return excess > 0
        # There, too, rounding has an effect only to second order.
        sizes = np.abs(z)
        perturbation = eps * self.bound * np.divide(z, sizes, out=np.ones_like(z), where=sizes > 0)
        response = np.abs(self.factors.substitute(perturbation)[0])
        return excess > _SECOND_ORDER_ROUNDINGS * _column_dots(np.abs(perturbation), response)

    def are_plainly_null(self) -> bool:
        """Whether no combination of them can be weak, as A z is zero to the second order."""
        scale, eps = self.factors.equilibration[:, None], epsilon(self.vectors.dtype)
        products = np.abs(self.in_suspect_rows()) * scale[self.factors.suspect_rows()]
        return bool((products <= 16 * eps**2 * (np.abs(self.vectors) / scale).max(axis=0)).all())

    def are_exactly_null(self) -> bool:
        """Whether the pivots are zero, as far as twice the working precision can tell."""
        eps, matrix, weights = epsilon(self.vectors.dtype), self.factors.matrix, self.weights
        summing = eps * _column_dots(np.abs(self.vectors), np.abs(self.residual))
        noise = 16 * np.sqrt(matrix.entries / matrix.size) * eps**2 * weights
        if not (np.abs(self.pivots()) <= noise + 4 * (summing + self.errors)).all():
            return False
        scale = self.factors.equilibration
        sizes = np.abs(self.vectors).max(axis=1) / scale
        # Vectors that refinement could not make accurate prove nothing.
        if not (np.abs(self.correction).max(axis=1) / scale).max() <= eps**0.75 * sizes.max():
            return False
        # An entry enters a pivot by its square, so a tiny one could leave a pivot below the noise.
        reached = sizes > np.sqrt(eps) * sizes.max()
        return bool((matrix.least_in_rows(scale) * scale)[reached].min() > eps**0.75)


def _column_dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left, right, dtype=in_double(np.result_type(left, right)))


def completed(factors: NumericFactor, values: Array, exactly: bool = False) -> Directions:
    """The directions that have these values, in scaled units, in the suspects' rows."""
    rows = factors.suspect_rows()
    vectors = np.zeros((factors.matrix.size, values.shape[1]), factors.matrix.dtype)
    vectors[rows] = values * factors.equilibration[rows, None]
    vectors += factors.apply(factors.residual(vectors, np.zeros_like(vectors))[0])[0]
    return refined(factors, vectors, exactly)


def refined(factors: NumericFactor, vectors: Array, exactly: bool = False) -> Directions:
    """Refines vectors until their pivots are clear of rounding, or `exactly` of zero."""
    vectors = np.ascontiguousarray(vectors, factors.matrix.dtype)
    eps, zero = epsilon(vectors.dtype), np.zeros_like(vectors)
    before = np.full(vectors.shape[1], np.inf)
    for _ in range(_MOST_STEPS):
        residual, bound = factors.residual(vectors, zero)
        found = Directions(factors, vectors, residual, bound, factors.apply(residual)[0])
        errors = found.errors
        if exactly:
            enough = np.maximum(eps**2 * found.weights, _HARMLESS * np.abs(found.pivots()))
        else:
            enough = _HARMLESS * eps * (found.weights + eps * found.squared_lengths)
        if not ((errors > enough) & (errors < before / 2)).any():
            break
        vectors, before = vectors + found.correction, errors
    return found
