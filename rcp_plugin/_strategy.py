"""Which factorization to keep: when to leave single precision, and when to doubt a zero pivot."""

import dataclasses
import math

import numpy as np

from . import _matrix, _scaling
from ._factors import Factors, factor_once
from ._matrix import Matrix
from ._options import Options
from ._plan import Plan
from ._resources import threads_for
from ._scaling import Scaling
from ._types import Scale, epsilon, in_double, is_single

_DOUBLE = "in double precision"
# Scale factors that differ by more bits than this show a badly scaled matrix.
_WIDE_SCALE_BITS = 12
# Two scalings whose ratios differ by no more bits than this see the same zeros.
_SIMILAR_SCALE_BITS = 4
# A scaled diagonal with no entry below this is itself a good enough matching.
_STRONG_DIAGONAL = 1e-6


def factor(matrix: Matrix, plan: Plan, options: Options, scaling: Scaling | None = None) -> Factors:
    if options.precision == "mixed" and not is_single(matrix.dtype):
        try:
            factors = factor_once(matrix, plan, options, scaling)
        except OverflowError:
            return _in_double(matrix, plan, options, "the single-precision factors overflowed")
        if not factors.nullity:
            return factors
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
    """Equilibration can leave a badly scaled matrix looking singular; a matching seldom does."""
    matrix, options = factors.matrix, factors.options
    automatic = options.scaling == "auto" and options.zero_tol is None
    if not (factors.nullity and automatic and factors.scaling == "equilibrate"):
        return factors
    if (np.abs(matrix.diagonal()) * factors.scale * factors.scale >= _STRONG_DIAGONAL).all():
        return factors
    if not _is_badly_scaled(matrix, factors.scale):
        return factors
    try:
        matching = _scaling.by_matching(matrix, Scaling(factors.scaling, factors.scale), options)
        if np.ptp(np.log2(matching.scale / factors.scale)) <= _SIMILAR_SCALE_BITS:
            return factors
        other = factor_once(matrix, factors.plan, options, matching)
    except (MemoryError, OverflowError):
        return factors
    return other if other.nullity < factors.nullity else factors


def _is_badly_scaled(matrix: Matrix, scale: Scale) -> bool:
    """Whether the scale factors spread widely, or leave entries that are tiny but not zero."""
    if np.ptp(np.log2(scale)) > _WIDE_SCALE_BITS:
        return True
    least = matrix.least_magnitude() * float(scale.min()) * float(scale.min())
    return least < math.sqrt(epsilon(matrix.dtype))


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
