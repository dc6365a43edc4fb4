"""Refines many columns of a well-conditioned dense system at the price of matrix products.

A residual in twice the precision costs about seven plain products. But the first solution need not
be kept whole: cut to about 22 bits, it has an almost exact residual in two products, and the
correction for that restores the bits that were cut, now without their error.
"""

import math

import numpy as np

from .. import _core
from .._factor.numeric import FactoredSystem
from .._input.matrix import DenseMatrix
from .._refine.accuracy import refined
from .._refine.refinement import FORESEEN, MARGIN, Solution
from .._refine.system import residual_threads
from .._types import Array, epsilon, is_single

# With fewer columns or rows, splitting the matrix takes longer than it saves.
_FEWEST_COLUMNS, _FEWEST_ROWS = 32, 200
# In units of the last bit kept. A smaller entry would be all correction, and a row that rests on
# such entries would keep the backward error of an unrefined solution.
_LEAST_ENTRY = 8
# Within this range no exact product underflows or overflows.
_SAFE_SIZE = 2.0**500


def refined_columns(system: FactoredSystem, x: Array, b: Array, most_steps: int) -> Solution:
    """As `refined`, which does whatever the short way does not settle."""
    factors = system.factors
    if not _suits(system, x):
        return refined(system, x, b, most_steps)
    eps, scale = epsilon(x.dtype), factors.equilibration
    # Products of whole numbers of so many bits in all can be summed exactly.
    bits = 53 - math.ceil(math.log2(len(x) * (2 if x.dtype.kind == "c" else 1)))
    matrix_bits = bits // 2 - 1
    with np.errstate(all="ignore"):
        short: Array = x / scale[:, None]
        sizes = np.abs(short)
        tops = sizes.max(axis=0)
        units = np.ldexp(1.0, np.frexp(tops)[1] - (bits - matrix_bits))
        is_even = sizes.min(axis=0) >= _LEAST_ENTRY * units
        # A pass errs on the residual's error as on any other, and that is below the matrix's last
        # bit in the scaled system. Undoing the scaling can make more of it, in each column its own.
        errors = 2.0**-matrix_bits * tops * scale.max() / np.abs(x).max(axis=0)
        is_even &= (tops < _SAFE_SIZE) & (tops > 1 / _SAFE_SIZE)
        is_even &= factors.pass_error * errors <= FORESEEN * eps
    if 2 * np.count_nonzero(is_even) < is_even.size:
        return refined(system, x, b, most_steps)

    shifter = np.where(is_even, units, 0) * 1.5 * 2.0**52 * (1 + 1j if x.dtype.kind == "c" else 1)
    short += shifter
    short -= shifter
    residual = _core.short_residual(
        factors.matrix.core, short, b, scale, matrix_bits, residual_threads(factors, x)
    )
    improved, finite = system.apply(residual)
    if not finite:
        return refined(system, x, b, most_steps)
    short *= scale[:, None]
    improved += short
    # How far the first solution was off shows what a pass does to this correction.
    off = _core.add_correction(x, np.subtract(improved, x, out=short), scale)[1]
    foreseen = max(factors.pass_error, off) * float(errors[is_even].max())
    if not foreseen <= FORESEEN * eps:
        return refined(system, improved, b, most_steps - 1)
    solution = Solution(improved, 1, eps, eps, eps + MARGIN * foreseen)
    if is_even.all():
        return solution
    uneven = np.flatnonzero(~is_even)
    rest = refined(system, x.take(uneven, axis=1), b.take(uneven, axis=1), most_steps)
    improved[:, uneven] = rest.x
    return solution.with_errors_of(rest)


def _suits(system: FactoredSystem, x: Array) -> bool:
    factors = system.factors
    return (
        x.shape[1] >= _FEWEST_COLUMNS
        and len(x) >= _FEWEST_ROWS
        and isinstance(factors.matrix, DenseMatrix)
        and not (is_single(factors.dtype) or factors.nullity or system.conjugated)
        and factors.matrix.original is None
    )
