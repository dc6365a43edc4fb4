"""Makes approximate eigenvectors accurate, and measures how far from the true ones they were."""

import dataclasses
import functools

import numpy as np

from ..._input.budget import reserve
from ..._input.matrix import Matrix
from ..._input.resources import threads_for
from ..._types import Array
from .pencil import Pencil, unit

_MOST_STEPS = 16
# An error that is below this is corrected without another look.
_CONVERGED = 1e-11
# NumPy takes so many of a matrix for LAPACK, and not as arrays.
_LAPACK_COPIES = 3
_ROUNDING = 4 * float(np.finfo(float).eps)


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class Pairs:
    """The vectors are orthonormal in M. Each array has a column or an entry for each."""

    values: Array
    vectors: Array
    weighted: Array
    """M times the vectors"""
    errors: Array
    """Of the vectors, outside their span"""
    roundings: Array
    """How far rounding the entries of the matrices can move the values"""

    @classmethod
    def none(cls, pencil: Pencil) -> "Pairs":
        numbers, columns = np.empty(0), np.empty((pencil.size, 0), pencil.a.dtype)
        return cls(numbers, columns, columns, numbers, numbers)

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self.values, self.vectors, self.weighted, self.errors, self.roundings

    def __add__(self, other: "Pairs") -> "Pairs":
        if not self.values.size:
            return other
        both = zip(self._arrays, other._arrays, strict=True)
        return Pairs(*(np.concatenate(arrays, axis=-1) for arrays in both))

    def chosen(self, which: Array) -> "Pairs":
        places = np.arange(self.values.size)[which]
        if places.size == self.values.size:
            return self
        return Pairs(*(array.take(places, axis=-1) for array in self._arrays))

    def outside(self, x: Array) -> Array:
        """The part that is orthogonal to the vectors."""
        return x - self.vectors @ (self.weighted.conj().T @ x) if self.values.size else x


class Products:
    """With A and M, rounded from twice the precision: a smooth mode cancels most of their terms."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    @functools.cached_property
    def _a(self) -> Matrix:
        return self.pencil.loaded(self.pencil.a)

    @functools.cached_property
    def _m(self) -> Matrix:
        return self.pencil.loaded(self.pencil.m)

    def with_a(self, x: Array) -> tuple[Array, Array]:
        """A x, and |x|ᵀ|A||x| for each column."""
        return self._product(self._a, x)

    def with_m(self, x: Array) -> tuple[Array, Array]:
        if (masses := self.pencil.masses) is None:
            return self._product(self._m, x)
        product = x * masses[:, None]
        return product, _dots(x, product)

    def roughly_with_m(self, x: Array) -> Array:
        masses = self.pencil.masses
        return self.pencil.m @ x if masses is None else (x.T * masses).T

    def _product(self, matrix: Matrix, x: Array) -> tuple[Array, Array]:
        threads = threads_for(matrix.entries * x.shape[1] / 2, self.pencil.options)
        negated, bound = matrix.core.residual(x, np.zeros(x.shape, x.dtype), threads)
        return np.negative(negated, out=negated), _dots(np.abs(x), bound)


class ShiftInvert:
    """The inverse of A − shift M, times a distance from the shift so that its size is about 1."""

    def __init__(self, products: Products, shift: float, distance: float) -> None:
        self.products, self.pencil, self._distance = products, products.pencil, distance
        self._factors, self._unit = self.pencil.inverse(shift), unit(shift) * distance

    def solve(self, b: Array) -> Array:
        columns = np.ascontiguousarray(b.reshape(len(b), -1) * self._unit, self.pencil.a.dtype)
        return self._factors.apply(columns)[0].reshape(b.shape)

    def improved(self, x: Array, known: Pairs) -> Pairs:
        """By inverse iteration on the residuals, with a Rayleigh-Ritz step before each.

        Gives no pairs if the vectors are not independent.
        """
        last: Array | float = np.inf
        pairs = Pairs.none(self.pencil)
        for _ in range(_MOST_STEPS if x.size else 0):
            try:
                pairs, residuals = self._ritz_pairs(np.ascontiguousarray(known.outside(x)))
            except np.linalg.LinAlgError:
                return Pairs.none(self.pencil)
            correction = known.outside(pairs.outside(self.solve(residuals / self._distance)))
            errors = np.sqrt(np.abs(_dots(correction, self.products.roughly_with_m(correction))))
            pairs.errors[:] = errors
            x = pairs.vectors + correction
            if errors.max() <= _CONVERGED:
                weighted = pairs.weighted + self.products.roughly_with_m(correction)
                return dataclasses.replace(pairs, vectors=x, weighted=weighted)
            if not (errors < last / 2).any(where=errors > _CONVERGED):
                break
            last = errors
        return pairs

    def _ritz_pairs(self, x: Array) -> tuple[Pairs, Array]:
        """Also λ M x − A x."""
        (stiff, stiff_terms), (weighted, mass_terms) = (
            self.products.with_a(x),
            self.products.with_m(x),
        )
        adjoint = x.conj().T
        projected = adjoint @ stiff, adjoint @ weighted
        if not all(np.isfinite(part).all() for part in projected):
            raise np.linalg.LinAlgError
        rotation = orthonormalizer(projected[1])
        rotation = rotation @ dense_pairs(rotation.conj().T @ projected[0] @ rotation)[1]
        x, stiff, weighted = x @ rotation, stiff @ rotation, weighted @ rotation
        # The dense solver's own values would err by roundings of the largest.
        values, shares = _dots(x, stiff) / _dots(x, weighted), np.abs(rotation.T) ** 2
        roundings = _ROUNDING * (shares @ stiff_terms + np.abs(values) * (shares @ mass_terms))
        return Pairs(
            values, x, weighted, np.empty_like(values), roundings
        ), weighted * values - stiff


def dense_pairs(matrix: Array) -> tuple[Array, Array]:
    with reserve(_LAPACK_COPIES * matrix.nbytes):
        values, vectors = np.linalg.eigh(matrix)
    return values, vectors


def orthonormalizer(gram: Array) -> Array:
    """The triangular matrix that makes vectors with this Gram matrix orthonormal."""
    with reserve(_LAPACK_COPIES * gram.nbytes):
        return np.linalg.inv(np.linalg.cholesky(gram).conj().T)


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left.conj(), right).real
