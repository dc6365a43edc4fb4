"""What follows from the pivots alone: the block diagonal D."""

from typing import Any

import numpy as np
import scipy.sparse

from .._factor.numeric import NumericFactor
from .._input.matrix import row_structure
from .._results import SignedLogDeterminant
from .._types import Array, epsilon, in_double


def has_incomplete_rows(factors: NumericFactor) -> bool:
    """Whether the core's L lacks entries in the rows of its zero pivots; see `export`."""
    return bool(factors.summary.counts.dependent)


class Pivots:
    def __init__(self, factors: NumericFactor) -> None:
        self._factors = factors
        self._diagonal, self._below = factors.pivots.diagonal(), factors.pivots.below()
        self._above = self._below.conj() if factors.matrix.hermitian else self._below
        self._pairs = np.flatnonzero(self._below)
        self._alone = np.ones(self._diagonal.size, bool)
        self._alone[self._pairs] = self._alone[self._pairs + 1] = False

    def matrix(self) -> Any:
        return self._assembled(self._diagonal, self._below)

    def inverse(self) -> Any:
        """With zero in place of the inverse of a zero pivot."""
        return self._assembled(*self._factors.core.inverse_pivots())

    def _assembled(self, diagonal: Array, below: Array) -> Any:
        pairs, places = self._pairs, np.flatnonzero(diagonal)
        above = below.conj() if self._factors.matrix.hermitian else below
        values = np.concatenate([diagonal[places], below[pairs], above[pairs]])
        rows = np.concatenate([places, pairs + 1, pairs])
        columns = np.concatenate([places, pairs, pairs + 1])
        return scipy.sparse.csc_array((values, (rows, columns)), shape=(diagonal.size,) * 2)

    def _blocks(self) -> tuple[Array, Array]:
        """The 2x2 blocks in double precision, divided by the moduli of their corners; and those."""
        pairs = self._pairs
        entries = [
            self._diagonal[pairs],
            self._above[pairs],
            self._below[pairs],
            self._diagonal[pairs + 1],
        ]
        blocks = np.stack(entries, axis=1).reshape(-1, 2, 2).astype(in_double(self._diagonal.dtype))
        sizes = np.abs(blocks[:, 1, 0])
        return blocks / sizes[:, None, None], sizes

    def log_determinant(self) -> SignedLogDeterminant:
        factors, dtype = self._factors, self._diagonal.dtype
        real = np.finfo(dtype).dtype.type
        if factors.nullity:
            return SignedLogDeterminant(dtype.type(0), real(-np.inf))
        sign, logarithm = self.log_of_product()
        if structure := row_structure(factors.matrix):
            sign *= (-1) ** structure.negated
        return SignedLogDeterminant(dtype.type(sign), real(logarithm))

    def log_of_product(self) -> tuple[Any, float]:
        """The sign and the logarithm for all nonzero pivots, divided by det(S)², in double."""
        blocks, sizes = self._blocks()
        determinants = blocks[:, 0, 0] * blocks[:, 1, 1] - blocks[:, 0, 1] * blocks[:, 1, 0]
        terms = np.r_[self._diagonal[self._alone & (self._diagonal != 0)], determinants]
        half = np.log(sizes).sum() - np.log(self._factors.scale).sum()
        moduli = np.abs(terms)
        sign = np.prod(np.sign(terms.real) if self._factors.matrix.hermitian else terms / moduli)
        return sign / abs(sign), np.log(moduli).sum() + 2 * half

    def inverse_of_absolute(self, power: float = 1) -> Array:
        """The diagonal and subdiagonal of inv(|D|); a zero pivot counts as the largest entry."""
        middle = np.zeros((2, self._diagonal.size), self._diagonal.dtype)
        moduli = np.abs(self._diagonal)
        largest = self._factors.summary.largest_entry or 1
        middle[0] = 1 / np.where(self._alone & (moduli > 0), moduli, largest) ** power
        if has_incomplete_rows(self._factors):
            # Those rows must then carry next to no weight.
            middle[0, self._factors.zero_places] *= epsilon(middle.dtype) ** power
        blocks, sizes = self._blocks()
        values, vectors = np.linalg.eigh(blocks)
        inverses = (vectors / np.abs(values)[:, None, :] ** power) @ vectors.conj().swapaxes(1, 2)
        middle[0, self._pairs] = inverses[:, 0, 0].real / sizes**power
        middle[0, self._pairs + 1] = inverses[:, 1, 1].real / sizes**power
        middle[1, self._pairs] = inverses[:, 1, 0] / sizes**power
        return middle
