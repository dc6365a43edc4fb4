"""Which factorization to keep: when to leave single precision, and when to doubt a zero pivot."""

import dataclasses

import numpy as np

from .._analyse.symbolic import SymbolicFactor
from .._input.matrix import Matrix, converted
from .._input.options import Options
from .._input.resources import threads_for
from .._scale.curtis_reid import second_opinion
from .._scale.scaling import Scaling
from .._types import in_double, is_single
from .numeric import NumericFactor, factor_once

_DOUBLE = "in double precision"


def factor(
    matrix: Matrix, symbolic: SymbolicFactor, options: Options, scaling: Scaling | None = None
) -> NumericFactor:
    if options.precision == "mixed" and not is_single(matrix.dtype):
        try:
            factors = factor_once(matrix, symbolic, options, scaling)
        except OverflowError:
            return _in_double(matrix, symbolic, options, "the single-precision factors overflowed")
        if not factors.nullity:
            return _with_zeros_confirmed(factors)
        del factors
        return _in_double(matrix, symbolic, options, "the matrix is singular in single precision")
    try:
        return _with_zeros_confirmed(factor_once(matrix, symbolic, options, scaling))
    except OverflowError:
        raise OverflowError(
            f"the factors overflow {matrix.dtype} with scaling={options.scaling!r} and "
            f"threshold={options.threshold}"
        ) from None


def _with_zeros_confirmed(factors: NumericFactor) -> NumericFactor:
    """A bad scaling can make an entry look like rounding error, but cannot do the opposite."""
    if not (factors.nullity or factors.core.summary.counts.dropped):
        return factors
    try:
        other = in_neutral_units(factors)
    except (MemoryError, OverflowError):
        return factors
    return other if other and other.nullity <= factors.nullity else factors


def in_neutral_units(factors: NumericFactor) -> NumericFactor | None:
    """None unless the caller's units may have spoilt these factors."""
    scaling = second_opinion(factors.matrix, factors.scale, factors.options)
    if scaling is None:
        return None
    return factor_once(factors.matrix, factors.symbolic, factors.options, scaling)


def _in_double(
    matrix: Matrix, symbolic: SymbolicFactor, options: Options, reason: str
) -> NumericFactor:
    factors = factor(matrix, symbolic, dataclasses.replace(options, precision="full"))
    return dataclasses.replace(factors, fallback=reason)


def current(factors: NumericFactor) -> NumericFactor:
    """The factors in use: the double-precision ones, once mixed precision has fallen back."""
    return factors.cache.get(_DOUBLE, factors)


def in_full_precision(factors: NumericFactor, reason: str) -> NumericFactor:
    if not factors.is_mixed:
        return factors
    return factors.cached(
        _DOUBLE, lambda: _in_double(factors.matrix, factors.symbolic, factors.options, reason)
    )


def widened(factors: NumericFactor) -> NumericFactor:
    """Single-precision factors as mixed-precision ones, for a double-precision b."""

    def widen() -> NumericFactor:
        matrix = converted(factors.matrix, in_double(factors.dtype), factors.options)
        return dataclasses.replace(factors, matrix=matrix, cache={})

    return factors.cached("widened", widen)


def fit_for_inertia(factors: NumericFactor) -> NumericFactor:
    if factors.is_mixed and not factors.cached("contracts", lambda: _contracts(factors)):
        return in_full_precision(factors, "single precision cannot decide the inertia")
    return factors


def _contracts(factors: NumericFactor) -> bool:
    """Whether refinement shrinks every error, tried on random ones.

    If I − inv(F) A has no eigenvalue of modulus 1 or more, no matrix between F and A is singular,
    and so the two have one inertia. An eigenvector that does not shrink would survive these steps
    unless every probe had missed it by a factor of 1e10.
    """
    matrix, scale = factors.matrix, factors.scale[:, None]
    generator = np.random.default_rng(factors.options.rng)
    error = (generator.standard_normal((matrix.size, 2)) * scale).astype(matrix.dtype)
    zero = np.zeros_like(error)
    threads = threads_for(matrix.entries, factors.options)
    size = np.inf
    for _ in range(40):
        correction, finite = factors.apply(matrix.residual(error, zero, threads)[0])
        if not finite:
            return False
        error += correction
        size, before = np.abs(error / scale).max(initial=0), size
        if size < 1e-10:
            return True
        if size > before / 2:
            return False
    return False
