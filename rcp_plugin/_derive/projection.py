"""Orthogonal projections onto the null space of a singular matrix."""

import numpy as np
import scipy.sparse.linalg

from .._factor.numeric import FactoredSystem, NumericFactor, null_projector
from .._input.arrays import column_sizes
from .._input.matrix import row_structure
from .._refine.factors import once
from .._refine.system import LinearSystem
from .._types import Array, epsilon
from .null_space import null_space


def has_null_basis(factors: NumericFactor) -> bool:
    """If not, projections have the accuracy of a pass, and not that of a refined solution."""
    return factors.are_few(factors.nullity)


def null_part(system: FactoredSystem, vectors: Array, scaled: bool = False) -> Array:
    """The part of each column that lies in the null space of A, or of S A S."""
    factors = system.factors
    if has_null_basis(factors):
        basis = _basis(factors, system.transposed, system.conjugated, scaled)
        return basis @ (basis.conj().T @ vectors)
    sizes = column_sizes(vectors)
    vectors = np.ascontiguousarray(vectors / sizes, factors.matrix.dtype)
    is_whole = not null_projector(factors, scaled)[0].summary.counts.dependent
    if is_whole and not row_structure(factors.matrix):
        return _by_tree(system, vectors, scaled) * sizes
    return np.hstack([_by_iteration(system, v[:, None], scaled) for v in vectors.T]) * sizes


@once
def _basis(factors: NumericFactor, transposed: bool, conjugated: bool, scaled: bool) -> Array:
    return null_space(LinearSystem(factors, transposed, conjugated), scaled)


def _by_tree(system: FactoredSystem, vectors: Array, scaled: bool) -> Array:
    if system.conjugated == (system.transposed and system.factors.matrix.hermitian):
        return system.factors.null_part(vectors, scaled)
    return system.factors.null_part(vectors.conj(), scaled).conj()


def _by_iteration(system: FactoredSystem, vector: Array, scaled: bool) -> Array:
    """Where L lacks rows, or A has Dirichlet rows, the tree's vectors are not yet null ones.

    With N = I − inv(F) A to complete them, M = N P Nᴴ is semidefinite and has the null space as its
    range. So the projection is the shortest solution of M p = M v, which conjugate gradients find.
    """
    adjoint, dtype = system.adjoint(), vector.dtype
    units = system.scale[:, None] if scaled else 1.0

    def multiply(v: Array) -> Array:
        v = np.ascontiguousarray(v.reshape(-1, 1) / units, dtype)
        v = adjoint.residual(adjoint.apply(v)[0], v)[0] * units
        z = np.ascontiguousarray(_by_tree(system, v, scaled) * units, dtype)
        return (z - system.apply(system.product(z))[0]) / units

    operator = scipy.sparse.linalg.LinearOperator((len(vector),) * 2, multiply, dtype=dtype)
    tolerance = epsilon(dtype) ** 0.6
    noise = 100 * epsilon(dtype) * np.linalg.norm(vector)
    part = scipy.sparse.linalg.cg(
        operator, multiply(vector), rtol=tolerance, atol=noise, maxiter=2 * system.factors.nullity
    )[0]
    return part[:, None]
