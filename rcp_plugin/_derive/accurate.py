"""Factors for results that no refinement can follow: entries of the inverse, and its root."""

import numpy as np

from .._errors import IllConditionedWarning, warn
from .._factor.driver import safer
from .._factor.numeric import NumericFactor
from .._refine.factors import once
from .._types import DType, is_single

# The elimination's own estimate of a pass's error may be this many times too low.
SLACK = 100
# With a single probe, the weakest direction would now and then be missed by a factor of 100.
_PROBES = 3


def unrefined_accuracy(dtype: DType) -> float:
    return 1e-3 if is_single(dtype) else 1e-9


def accurate_factors(factors: NumericFactor, result: str) -> NumericFactor:
    """These if a pass is accurate enough, else ones with twice the digits, or else a warning."""
    line = unrefined_accuracy(factors.dtype)
    if factors.pass_error * SLACK <= line or (error := measured_error(factors)) <= line:
        return factors
    if (other := safer(factors)) is not None and measured_error(other) < error:
        factors, error = other, measured_error(other)
    if error > line:
        warn_of_error(result, error, line)
    return factors


def warn_of_error(result: str, error: float, line: float) -> None:
    size = f"its relative error may be {error:.1e}" if error < 1 else "it may have no correct digit"
    warn(
        f"the matrix is too ill-conditioned for {result} to be accurate to {line:.0e}: {size}",
        IllConditionedWarning,
    )


@once
def measured_error(factors: NumericFactor) -> float:
    """Of a pass on random right-hand sides, relative to its result, in the equilibrated system."""
    scale = factors.equilibration[:, None]
    b = np.random.default_rng(factors.options.rng).standard_normal((len(scale), _PROBES))
    with np.errstate(all="ignore"):
        b = (b / scale).astype(factors.dtype)
        x = factors.apply(b)[0]
        correction = factors.apply(factors.residual(x, b)[0])[0]
        error, size = (np.abs(part / scale).max(initial=0) for part in (correction, x))
        return float(np.nan_to_num(error / size, nan=np.inf, posinf=np.inf)) if size else 0.0
