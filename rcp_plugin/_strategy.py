"""Which factorization to keep: when to leave single precision, and when to doubt a zero pivot."""

import dataclasses

import numpy as np

from . import _matrix
from ._factors import Factors, factor_once
from ._matrix import Matrix
from ._options import Options
from ._plan import Plan
from ._resources import threads_for
from ._scaling import Scaling
from ._types import in_double, is_single
from ._units import second_opinion

_DOUBLE = "in double precision"


def factor(matrix: Matrix, plan: Plan, options: Options, scaling: Scaling | None = None) -> Factors:
    if options.precision == "mixed" and not is_single(matrix.dtype):
        try:
            factors = factor_once(matrix, plan, options, scaling)
        except OverflowError:
            return _in_double(matrix, plan, options, "the single-precision factors overflowed")
        if not factors.nullity:
            return _with_zeros_confirmed(factors)
        del factors
        return _in_double(matrix, plan, options, "the matrix is singular in single precision")
    try:
        return _with_zeros_confirmed(factor_once(matrix, plan, options, scaling))
    except OverflowError:
        raise OverflowError(
            f"the factors overflow {matrix.dtype} with scaling={options.scaling!r} and "
            f"threshold={options.threshold}"
        ) from None


def _with_zeros_confirmed(factors: Factors) -> Factors:
    """A bad scaling can make an entry look like rounding error, but cannot do the opposite."""
    if not (factors.nullity or factors.core.summary.counts.dropped):
        return factors
    try:
        other = in_neutral_units(factors)
    except (MemoryError, OverflowError):
        return factors
    return other if other and other.nullity <= factors.nullity else factors


def in_neutral_units(factors: Factors) -> Factors | None:
    """None unless the caller's units may have spoilt these factors."""
    scaling = second_opinion(factors.matrix, factors.scale, factors.options)
    if scaling is None:
        return None
    return factor_once(factors.matrix, factors.plan, factors.options, scaling)


def _in_double(matrix: Matrix, plan: Plan, options: Options, reason: str) -> Factors:
    factors = factor(matrix, plan, dataclasses.replace(options, precision="full"))
    return dataclasses.replace(factors, fallback=reason)


def current(factors: Factors) -> Factors:
    """The factors in use: the double-precision ones, once mixed precision has fallen back."""
    return factors.cache.get(_DOUBLE, factors)


def in_full_precision(factors: Factors, reason: str) -> Factors:
    if not factors.is_coarse:
        return factors
    return factors.cached(
        _DOUBLE, lambda: _in_double(factors.matrix, factors.plan, factors.options, reason)
    )


def widened(factors: Factors) -> Factors:
    """Single-precision factors as mixed-precision ones, for a double-precision b."""

    def widen() -> Factors:
        matrix = _matrix.converted(factors.matrix, in_double(factors.dtype), factors.options)
        return dataclasses.replace(factors, matrix=matrix, cache={})

    return factors.cached("widened", widen)


def fit_for_inertia(factors: Factors) -> Factors:
    if factors.is_coarse and not factors.cached("contracts", lambda: _contracts(factors)):
        return in_full_precision(factors, "single precision cannot decide the inertia")
    return factors


def _contracts(factors: Factors) -> bool:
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
