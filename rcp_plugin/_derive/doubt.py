"""Whether the matrix may be of lower rank than its stored entries are."""

import numpy as np

from .._errors import IllConditionedWarning, warn
from .._factor.null_pivots import doubtful_roundings
from .._factor.numeric import NumericFactor
from .._input.matrix import SparseMatrix
from .._refine.factors import once
from .._refine.system import LinearSystem
from .._types import Array, epsilon
from .projection import null_part

_INVERSE_ITERATIONS = 3
# The elimination's own estimate of a pivot's roundings may be this many times too high.
_SLACK = 1000
# A sum that was rounded has this many trailing zero bits only by chance.
_SPARE_BITS = 8


def warn_if_rank_is_in_doubt(factors: NumericFactor, result: str) -> None:
    options, line = factors.options, doubtful_roundings(epsilon(factors.dtype))
    if options.nullity is not None or options.zero_tol is not None:
        return
    if factors.pass_error * line * _SLACK < 1 or not (least := _least_roundings(factors)) <= line:
        return
    warn(
        f"the rank is in doubt: the matrix is taken to have {factors.nullity} null directions, but "
        f"one more is only {least:.3g} roundings from null. Entries that are long sums can err by "
        f"that much, and {result} is then wrong. If you know that exactly k directions are null, "
        f"pass nullity=k; nullity={factors.nullity} confirms this result",
        IllConditionedWarning,
    )


@once
def _least_roundings(factors: NumericFactor) -> float:
    """About the least |zᴴ A z| / (eps |z|ᵀ|A||z|) outside the null space, by inverse iteration."""
    if _has_unrounded_entries(factors):
        return np.inf
    system, dtype = LinearSystem(factors), factors.matrix.dtype
    scale = system.scale[:, None]
    product = np.random.default_rng(factors.options.rng).standard_normal(scale.shape) / scale
    roundings = np.inf
    with np.errstate(all="ignore"):
        for _ in range(_INVERSE_ITERATIONS):
            product = (_outside_null_space(system.adjoint(), product * scale) / scale).astype(dtype)
            z = _outside_null_space(system, system.apply(product)[0] / scale)
            length = np.abs(z).max()
            z = (z / length * scale).astype(dtype)
            sizes, bound = np.abs(z), system.residual(z, np.zeros_like(z))[1]
            pivot = (sizes * np.abs(product / length)).sum(dtype=float)
            roundings = pivot / (epsilon(dtype) * (sizes * bound).sum(dtype=float))
            if roundings <= doubtful_roundings(epsilon(dtype)):
                break
            product = bound * np.divide(z, sizes, out=np.zeros_like(z), where=sizes > 0)
    return float(roundings)


def _outside_null_space(system: LinearSystem[NumericFactor], vectors: Array) -> Array:
    """In scaled units."""
    return vectors - null_part(system, vectors, scaled=True) if system.factors.nullity else vectors


def _has_unrounded_entries(factors: NumericFactor) -> bool:
    matrix = factors.matrix
    if isinstance(matrix, SparseMatrix):
        blocks = iter([matrix.core.values])
    else:
        blocks = (matrix.core.rows(row, row + 1) for row in range(matrix.size))
    width = np.finfo(matrix.dtype).dtype.itemsize
    return not any((block.view(f"u{width}") % 2**_SPARE_BITS).any() for block in blocks)
