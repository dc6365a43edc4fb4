"""The pseudo-inverse and the pseudo-determinant, from the factors and their null vectors.

With orthonormal bases Z and Y for the null spaces of A and Aᴴ, and the generalized inverse G that a
pass applies, the pseudo-inverse is (I − Z Zᴴ) G (I − Y Yᴴ). Null vectors of unconnected parts of
the matrix share a column, so a graph of many components needs only one.

`counted` marks the rows that are the caller's own, and not those of a border.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from .._factor.numeric import FactoredSystem, NumericFactor, null_projector
from .._input.budget import require_memory
from .._input.matrix import as_given, row_structure
from .._input.symmetry import component_finder
from .._refine.refinement import refine
from .._refine.system import LinearSystem
from .._results import SignedLogDeterminant
from .._types import Array, epsilon, in_double
from .accurate import accurate_factors
from .doubt import warn_if_rank_is_in_doubt
from .pivots import Pivots, has_incomplete_rows

# Both bases and their images under G; and for one, residuals, bounds and corrections.
_COPIES = 10


class _NullSpaces:
    def __init__(self, factors: NumericFactor, counted: Array) -> None:
        matrix, zero_rows = factors.matrix, factors.zero_rows
        labels = np.zeros(matrix.size, np.intp)
        if factors.nullity > 1:
            labels = component_finder()(scipy.sparse.csr_array(as_given(matrix) != 0), False)[1]
        nullities = np.bincount(labels[zero_rows], minlength=labels.max() + 1)
        self._groups = list(_grouped(labels, nullities, counted))

        shape = (matrix.size, int(nullities.max()))
        needed = _COPIES * shape[0] * shape[1] * matrix.dtype.itemsize
        require_memory(needed, f"a null space of shape {shape}", factors.options)
        rows = zero_rows[np.argsort(labels[zero_rows], kind="stable")]
        columns = np.arange(rows.size) - (np.cumsum(nullities) - nullities)[labels[rows]]
        start = np.zeros(shape, matrix.dtype)
        start[rows, columns] = factors.scale[rows]

        self.system = LinearSystem(factors)
        self.right, phase, logarithm = self._orthonormal(self.system, start)
        self.left, self.phase, self.logarithm = self.right, 1.0, 2 * logarithm
        """The last two are of det(R_Y)* det(R_Z), for the vectors that begin as `start`."""
        if row_structure(matrix) or not matrix.hermitian:
            self.left, left_phase, left_logarithm = self._orthonormal(self.system.adjoint(), start)
            self.phase, self.logarithm = phase * np.conj(left_phase), logarithm + left_logarithm

    def _orthonormal(self, system: FactoredSystem, start: Array) -> tuple[Array, complex, float]:
        zero = np.zeros_like(start)
        vectors = start + system.apply(system.residual(start, zero)[0])[0]
        vectors = refine(system, vectors, zero, singular=True).x
        basis, phase, logarithm = zero, 1.0, 0.0
        for rows, count in self._groups:
            basis[rows, :count], upper = np.linalg.qr(vectors[rows, :count])
            terms = upper.diagonal(axis1=1, axis2=2).astype(in_double(upper.dtype))
            phase *= np.prod(terms / np.abs(terms))
            logarithm += np.log(np.abs(terms)).sum()
        return basis, phase, logarithm

    def blocks(self, *arrays: Array) -> Iterator[tuple[Array, list[Array]]]:
        """Stacks of the rows of like components, and of the arrays' blocks in those."""
        for rows, count in self._groups:
            yield rows, [array[rows, :count] for array in arrays]


def _grouped(labels: Array, nullities: Array, counted: Array) -> Iterator[tuple[Array, int]]:
    """The rows of all singular components that have one size and one nullity, and that nullity."""
    rows = np.flatnonzero(counted & (nullities[labels] > 0))
    sizes = np.bincount(labels[rows], minlength=nullities.size).astype(np.int64)
    kinds = (sizes * (nullities.max() + 1) + nullities)[labels[rows]]
    order = np.lexsort((labels[rows], kinds))
    for alike in np.split(rows[order], np.flatnonzero(np.diff(kinds[order])) + 1):
        label = labels[alike[0]]
        yield alike.reshape(-1, sizes[label]), int(nullities[label])


def projected_diagonal(
    factors: NumericFactor, diagonal: Array, counted: Array
) -> tuple[Array, float]:
    """That of the pseudo-inverse from that of G, and the factor by which its terms cancelled."""
    spaces = _NullSpaces(factors, counted)
    system, right, left = spaces.system, spaces.right, spaces.left
    image = system.apply(left)[0]
    adjoint_image = image if left is right else system.adjoint().apply(right)[0]
    diagonal, terms = diagonal.copy(), np.abs(diagonal)
    for rows, (z, y, gy, gz) in spaces.blocks(right, left, image, adjoint_image):
        outside = gy - z @ (z.conj().swapaxes(1, 2) @ gy)
        diagonal[rows] -= (outside * y.conj() + z * gz.conj()).sum(axis=2)
    # A zero diagonal can be the true one, so the result is sized by what it does to a vector.
    probe = np.random.default_rng(factors.options.rng).standard_normal((len(counted), 1))
    probe = (probe * counted[:, None]).astype(factors.dtype)
    probe = _outside(spaces, right, system.apply(_outside(spaces, left, probe))[0])
    size = max(np.abs(probe[counted]).max(), np.abs(diagonal[counted]).max())
    return diagonal, float(terms[counted].max() / size) if size else 0.0


def _outside(spaces: _NullSpaces, basis: Array, vector: Array) -> Array:
    for rows, (z,) in spaces.blocks(basis):
        vector[rows] -= z @ (z.conj().swapaxes(1, 2) @ vector[rows])
    return vector


def log_pseudo_determinant(factors: NumericFactor, size: int) -> SignedLogDeterminant:
    """det(A + ε I) begins with εᵏ times the nonzero pivots and the null vectors' Gram matrix."""
    result = "the pseudo-determinant"
    warn_if_rank_is_in_doubt(factors, result)
    factors = accurate_factors(factors, result)
    matrix, dtype = factors.matrix, factors.dtype
    sign, logarithm = Pivots(factors).log_of_product()
    if structure := row_structure(matrix):
        sign *= (-1) ** structure.negated * np.prod(structure.signs[factors.zero_rows])
    if not factors.nullity:
        pass
    elif size == matrix.size and _suits_the_tree(factors):
        projector, _ = null_projector(factors, False)
        inverse_lengths = projector.inverse_pivots()[0][factors.zero_places].real.astype(float)
        logarithm += (2 * np.log(factors.scale.max()) - np.log(inverse_lengths)).sum()
    else:
        phase, of_gram = _log_of_gram_matrix(_NullSpaces(factors, np.arange(matrix.size) < size))
        sign, logarithm = sign * phase, logarithm + of_gram
    return SignedLogDeterminant(dtype.type(sign), np.finfo(dtype).dtype.type(logarithm))


def _suits_the_tree(factors: NumericFactor) -> bool:
    """Whether there are many null vectors, whose Gram matrix `null_projector` has eliminated."""
    matrix, scale = factors.matrix, factors.scale
    is_plain = matrix.hermitian and not (row_structure(matrix) or has_incomplete_rows(factors))
    is_even = scale.min() / scale.max() >= float(np.finfo(factors.dtype).tiny) ** 0.45
    return is_plain and is_even and not factors.are_few(factors.nullity)


def _log_of_gram_matrix(spaces: _NullSpaces) -> tuple[complex, float]:
    phase, logarithm = spaces.phase, spaces.logarithm
    if spaces.left is spaces.right:
        return phase, logarithm
    for _, (z, y) in spaces.blocks(spaces.right, spaces.left):
        cosines = y.conj().swapaxes(1, 2) @ z
        if np.linalg.svd(cosines, compute_uv=False).min() <= epsilon(z.dtype) ** 0.5:
            raise np.linalg.LinAlgError(
                "the matrix has more zero eigenvalues than null directions, or very nearly so, "
                "and its factors do not give the product of the others"
            )
        signs, logarithms = np.linalg.slogdet(cosines.astype(in_double(z.dtype)))
        phase, logarithm = phase * np.prod(signs), logarithm + logarithms.sum()
    return phase, logarithm
