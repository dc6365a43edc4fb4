"""The diagonal scaling S, always by powers of two so that S A S is exact."""

import dataclasses

import numpy as np

from .._input.load import as_sparse
from .._input.matrix import Matrix, SparseMatrix
from .._input.options import Options
from .._input.resources import threads_for
from .._types import Array, Indices, Scale, is_single

# Along a chain a matching can force scale factors to grow exponentially, until they drown most of
# a solution in the rounding errors of the rest. This many bits beyond equilibration's are allowed.
_MOST_EXTRA_BITS = 100
_MOST_EXTRA_BITS_IN_SINGLE = 40
# A scaling still serves while no matched entry is this many times smaller than any other entry.
_MOST_DRIFT = 32
# A scale follows new values while its factors move against each other by no more than this. Many
# scales equilibrate a saddle point, and one that followed for ever could drift to a poor one.
_MOST_MOVEMENT: dict[str | None, float] = {"matching": 2.0**20, "equilibrate": 2.0**12}
# Of a scale factor, which has to stay a normal number.
LARGEST_EXPONENT = 1000


@dataclasses.dataclass(slots=True, eq=False)
class Scaling:
    method: str | None
    scale: Scale
    matched: Indices | None = None
    """The column that a matching gave each row, or −1."""


def diagonal_sizes(matrix: Matrix, scale: Scale) -> Array:
    """The moduli on the diagonal of S A S."""
    return np.abs(matrix.diagonal()) * scale * scale


def scale_by(method: str | None, matrix: Matrix, options: Options) -> Scaling:
    if method is None:
        return Scaling(None, np.ones(matrix.size))
    balanced = Scaling("equilibrate", matrix.core.equilibrate(threads_for(matrix.entries, options)))
    return balanced if method == "equilibrate" else by_matching(matrix, balanced, options)


def by_matching(matrix: Matrix, balanced: Scaling, options: Options) -> Scaling:
    """The scale that makes a maximum product matching the largest entries, if it is a safe one."""
    matched, logarithms = as_sparse(matrix, options).core.match()
    single = is_single(matrix.dtype) or options.precision != "full"
    extra_bits = np.abs(logarithms - np.log2(balanced.scale)).max(initial=0)
    too_wide = extra_bits > (_MOST_EXTRA_BITS_IN_SINGLE if single else _MOST_EXTRA_BITS)
    if too_wide or np.abs(logarithms).max(initial=0) > LARGEST_EXPONENT:
        return Scaling(balanced.method, balanced.scale, matched)
    return Scaling("matching", np.ldexp(1.0, np.floor(logarithms).astype(np.int32)), matched)


def rebalanced(
    earlier: Scaling, origin: Scale, matrix: SparseMatrix, options: Options
) -> Scaling | None:
    """Equilibrates from an earlier scale; None if that leads far from where that began."""
    scale = matrix.core.equilibrate_from(earlier.scale, threads_for(matrix.entries, options))
    with np.errstate(all="ignore"):
        moves = scale / origin
        return kept_if_near(earlier.method, scale, moves.max(initial=0) / moves.min(initial=np.inf))


def kept_if_near(method: str | None, scale: Scale, movement: float) -> Scaling | None:
    """`movement` is by what factor the scale's entries have moved against each other."""
    return Scaling(method, scale) if 0 < movement <= _MOST_MOVEMENT[method] else None


def still_serves(earlier: Scaling, matrix: Matrix, options: Options) -> bool:
    """Whether a scaling from other values' matching is as good for these as their own would be."""
    if (
        not isinstance(matrix, SparseMatrix)
        or earlier.method != "matching"
        or earlier.matched is None
    ):
        return False
    least, most = matrix.core.matched_range(
        earlier.scale, earlier.matched, threads_for(matrix.entries, options)
    )
    return most <= _MOST_DRIFT * least and 2.0**-20 < most < 2.0**20
