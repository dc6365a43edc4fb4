"""What `_derive` gives, for factors that may have been updated."""

from typing import Any

import numpy as np

from ..._analyse.symbolic import analyse
from ..._derive.accurate import accurate_factors, unrefined_accuracy, warn_of_error
from ..._derive.doubt import warn_if_rank_is_in_doubt
from ..._derive.inverse import inverse_entries
from ..._derive.pivots import Pivots
from ..._derive.pseudo import log_pseudo_determinant
from ..._derive.root import Root
from ..._errors import SingularMatrixError
from ..._factor import driver as plain_driver
from ..._factor.numeric import NumericFactor
from ..._input.budget import require_memory
from ..._input.entries import on_pattern, pattern_of, read_pattern, rows_of
from ..._input.load import load_matrix
from ..._input.matrix import Matrix, as_given
from ..._input.options import Options
from ..._refine.factors import once
from ..._refine.system import LinearSystem
from ..._results import SignedLogDeterminant
from ..._types import Array, MatrixLike
from .driver import in_full_precision, settled
from .factors import Held, UpdatedFactors

# While the entries of a full sum are formed and copied, in numbers of the matrix.
_NUMBERS_FOR_AN_ENTRY = 8
_PROBES = 3


def last_elimination(held: Held) -> NumericFactor:
    return plain_driver.current(held if isinstance(held, NumericFactor) else held.base)


def with_border(held: Held, what: str) -> NumericFactor:
    """Full-precision factors of the present matrix, or of one whose inverse begins with its."""
    factors = held if isinstance(held, NumericFactor) else settled(held).base
    return plain_driver.in_full_precision(factors, f"{what} cannot be refined")


def selected_inverse(held: Held, pattern: MatrixLike | None) -> Any:
    if pattern is not None:
        starts, columns = read_pattern(pattern, held.matrix.size)
    elif isinstance(held, NumericFactor):
        starts, columns = pattern_of(held.matrix)
    else:
        starts, columns = pattern_of(settled(held).eliminated.stored)
    factors = with_border(held, "the selected inverse")
    values = inverse_entries(factors, held.matrix.size, rows_of(starts), columns)
    return on_pattern(values, starts, columns)


def without_border(held: Held) -> NumericFactor:
    """L and D of the present matrix itself."""
    if isinstance(held, UpdatedFactors) and (held := settled(held)).eliminated.long:
        return plain_driver.current(_of_full_sum(held))
    return last_elimination(held)


@once
def _of_full_sum(factors: UpdatedFactors) -> NumericFactor:
    longest, matrix = int(factors.eliminated.long.lengths.max()), factors.matrix
    needed = _NUMBERS_FOR_AN_ENTRY * matrix.dtype.itemsize * longest**2
    require_memory(needed, f"L after an update with {longest:,} nonzeros", factors.options)
    options = _own_options(factors, factors.base.options.precision)
    return _factored(load_matrix(as_given(matrix), options), options)


def _own_options(factors: UpdatedFactors, precision: str) -> Options:
    options = factors.options.for_whole(factors.matrix.hermitian)
    return options.updated({"nullity": None, "precision": precision})


def _factored(matrix: Matrix, options: Options) -> NumericFactor:
    symbolic, scaling = analyse(matrix, options)
    return plain_driver.factor(matrix, symbolic, options, scaling)


def log_determinant(held: Held, pseudo: bool) -> SignedLogDeterminant:
    what, size = "the determinant", held.matrix.size
    if isinstance(held, NumericFactor):
        factors = with_border(held, what)
        return (
            log_pseudo_determinant(factors, size) if pseudo else Pivots(factors).log_determinant()
        )
    held = in_full_precision(settled(held) if pseudo else held, f"{what} cannot be refined")
    sign, logarithm = log_pseudo_determinant(held.base, size) if pseudo else _of_base(held.base)
    ratio, of_ratio = held.correction.log_of_ratio()
    corner = -held.eliminated.long.weights
    ratio *= np.prod(corner / np.abs(corner))
    ratio = np.sign(ratio.real) if held.matrix.hermitian else ratio
    of_ratio += np.log(np.abs(corner)).sum()
    return SignedLogDeterminant(type(sign)(sign * ratio), type(logarithm)(logarithm + of_ratio))


@once
def _of_base(factors: NumericFactor) -> SignedLogDeterminant:
    return Pivots(factors).log_determinant()


def inverse_root(held: Held) -> Root:
    what = "the root of the inverse"
    if isinstance(held, UpdatedFactors):
        held = in_full_precision(settled(held), f"{what} cannot be refined")
    if isinstance(held, NumericFactor) or not held.eliminated.long:
        # Only factors that are accurate have the right signs.
        _require_definite(factors := accurate_factors(own := with_border(held, what), what))
        warn_if_rank_is_in_doubt(own, what)
        return Root(factors)

    # The bordered matrix is indefinite, so its factors have no root.
    _require_definite(held)
    stored, long = held.eliminated.stored, held.eliminated.long
    factors = _factored(stored, _own_options(held, "full"))
    with np.errstate(all="ignore"):
        root = Root(factors, long.columns(stored.size).toarray(), long.weights.real)
        error = _error_of(root, LinearSystem(held))
    if not error <= (line := unrefined_accuracy(stored.dtype)):
        warn_of_error(what, error, line)
    return root


def _error_of(root: Root, system: LinearSystem[Any]) -> float:
    """Of W Wᴴ as a pass, as in `measured_error`."""
    scale, dtype = system.scale[:, None], root.factors.dtype
    b: Array = np.random.default_rng(root.factors.options.rng).standard_normal(
        (len(scale), _PROBES)
    )
    b = (b / scale).astype(dtype)
    x = root.apply(root.adjoint(b)[0])[0]
    correction = system.apply(system.residual(x, b)[0])[0]
    return float(np.abs(correction / scale).max() / np.abs(x / scale).max())


def _require_definite(held: Held) -> None:
    positive, negative, zero = inertia = held.inertia
    message = f"inverse_root needs a positive definite matrix, but the inertia is {tuple(inertia)}"
    if negative:
        advice = "" if positive or zero else ": this one is negative definite, so factor -A"
        raise np.linalg.LinAlgError(message + advice)
    if zero:
        raise SingularMatrixError(
            f"{message}. With Z = F.null_space(), F.update(Z, 1) makes it definite; a sample x "
            "less Z @ (Z.conj().T @ x) then has the pseudo-inverse as its covariance"
        )
