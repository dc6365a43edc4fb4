"""Orthogonal projections onto the null space of a singular matrix."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._analyse.symbolic import analyse
from .._cost_model import is_null_basis_cheap
from .._derive.null_space import null_space
from .._errors import IllConditionedWarning, warn
from .._factor.driver import factor
from .._factor.numeric import NumericFactor
from .._factor.system import System
from .._input.load import load_matrix
from .._input.options import Options
from .._types import Array
from .refinement import MOST_STEPS, refine
from .right_hand_sides import finite

Projection = Callable[[Array], Array]


def has_cheap_null_basis(factors: NumericFactor) -> bool:
    flops = factors.core.summary.flops
    return is_null_basis_cheap(factors.nullity, factors.matrix.size, factors.entries, flops)


def null_projection(system: System, scaled: bool = False) -> Projection:
    """The part of each column that lies in the null space of A, or of S A S."""
    factors, key = system.factors, (system.transposed, system.conjugated, scaled)
    if key not in factors.memo.projections:
        if scaled or factors.symbolic.structure is None or has_cheap_null_basis(factors):
            basis = null_space(system, scaled)
            factors.memo.projections[key] = lambda v: basis @ (basis.conj().T @ v)
        else:
            factors.memo.projections[key] = _by_augmented_system(system)
    return factors.memo.projections[key]


def _by_augmented_system(system: System) -> Projection:
    """For a null space too large to store.

    With C the independent rows of A, [[I, Cᴴ], [C, 0]] [p; y] = [v; 0] gives the projection p.
    """
    factors = system.factors
    size, given = factors.matrix.size, factors.options
    dependent = factors.suspect_rows()[factors.dependent_suspects()]
    rows = scipy.sparse.csr_array(system.whole())[np.delete(np.arange(size), dependent)]
    # Rows of like size: their scale does not change the projection, but it does the conditioning.
    largest = abs(rows).max(axis=1).toarray().ravel()
    rows = scipy.sparse.diags_array(np.ldexp(np.ones_like(largest), -np.frexp(largest)[1])) @ rows
    identity = scipy.sparse.eye_array(size, dtype=rows.dtype)
    options = Options(
        hermitian=True, rng=given.rng, threads=given.threads, max_memory=given.max_memory
    )
    blocks = [[identity, rows.conj().T], [rows, None]]
    matrix = load_matrix(scipy.sparse.block_array(blocks, format="csr"), options)
    symbolic, scaling = analyse(matrix, options)
    augmented = System(factor(matrix, symbolic, options, scaling))

    def project(vectors: Array) -> Array:
        b = np.zeros((matrix.size, vectors.shape[1]), matrix.dtype)
        b[:size] = vectors
        solution = refine(augmented, finite(*augmented.apply(b)), b, MOST_STEPS)
        if augmented.factors.nullity or not solution.is_accurate:
            warn(
                "the null space is too ill-conditioned to project onto: the solution may not be "
                "the shortest, nor its residual the least",
                IllConditionedWarning,
            )
        return solution.x[:size]

    return project
