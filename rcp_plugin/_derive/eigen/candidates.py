"""Three ways to approximate the eigenvectors whose eigenvalues are nearest to a shift."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigsh

from ..._types import Array
from .pencil import Pencil
from .ritz import Pairs, ShiftInvert, dense_pairs

# Beyond so many restarts, a narrower slice is the quicker way.
_MOST_RESTARTS = 12
_LEAST_BASIS = 20
_TOLERANCE = 1e-13


def by_lanczos(operator: ShiftInvert, count: int, known: Pairs) -> Array:
    """Up to so many, other than the known ones."""
    pencil = operator.pencil
    shape, dtype = (pencil.size,) * 2, pencil.a.dtype
    inverse = LinearOperator(shape, lambda b: known.outside(operator.solve(b)), dtype=dtype)
    mass = LinearOperator(shape, operator.products.roughly_with_m, dtype=dtype)
    is_identity = pencil.masses is not None and (pencil.masses == 1).all()
    basis = min(max(2 * count + 1, _LEAST_BASIS), pencil.mass.positive - known.values.size)
    try:
        # Given OPinv, eigsh takes only the shape and the type from its first argument.
        vectors = eigsh(
            inverse,
            count,
            M=None if is_identity else mass,
            sigma=0,
            OPinv=inverse,
            v0=known.outside(_random(pencil, known.values.size, 1)[:, 0]),
            ncv=basis,
            maxiter=_MOST_RESTARTS,
            tol=_TOLERANCE,
        )[1]
    except ArpackNoConvergence as partial:
        vectors = partial.eigenvectors
    except ArpackError:
        return np.empty((pencil.size, 0), dtype)
    # Where there is no mass, the method cannot see its errors.
    return _power_step(operator, vectors) if pencil.mass.zero and vectors.size else vectors


def by_power_steps(operator: ShiftInvert, count: int) -> Array:
    """For a cluster that is much nearer than any other eigenvalue."""
    vectors = _random(operator.pencil, 0, count)
    for _ in range(3):
        vectors = _power_step(operator, vectors)
    return vectors


def by_dense_solver(operator: ShiftInvert, count: int) -> Array:
    """With M = R Rᴴ, from the eigenvectors of Rᴴ inv(A − shift M) R."""
    root = _root_of_mass(operator.pencil)
    image = operator.solve(root.toarray() if scipy.sparse.issparse(root) else root)
    if not np.isfinite(whole := root.conj().T @ image).all():
        return image[:, :0]
    values, vectors = dense_pairs(whole)
    nearest = np.argsort(-np.abs(values), kind="stable")[:count]
    nearest = nearest[values[nearest] != 0]
    return image @ (vectors[:, nearest] / values[nearest])


def _root_of_mass(pencil: Pencil) -> Any:
    diagonal = pencil.m.diagonal().real
    rows = np.flatnonzero(diagonal > 0)
    sizes = np.sqrt(diagonal[rows])
    if pencil.masses is not None:
        shape = pencil.size, rows.size
        return scipy.sparse.csr_array((sizes, (rows, np.arange(rows.size))), shape)
    block = pencil.m[rows][:, rows]
    block = block.toarray() if scipy.sparse.issparse(block) else block
    values, vectors = dense_pairs(block / sizes / sizes[:, None])
    kept = slice(rows.size - pencil.mass.positive, None)
    root = np.zeros((pencil.size, pencil.mass.positive), block.dtype)
    root[rows] = sizes[:, None] * vectors[:, kept] * np.sqrt(np.abs(values[kept]))
    return root


def _random(pencil: Pencil, draw: int, count: int) -> Array:
    """Of like weight in every row that has mass."""
    generator = np.random.default_rng([pencil.options.rng, draw])
    masses = pencil.m.diagonal().real[:, None]
    vectors = generator.standard_normal((pencil.size, count))
    return (vectors / np.sqrt(np.where(masses > 0, masses, np.inf))).astype(pencil.a.dtype)


def _power_step(operator: ShiftInvert, vectors: Array) -> Array:
    return operator.solve(operator.products.roughly_with_m(vectors))
