"""From factors and terms to the factors of their sum: by a correction, or by a new elimination."""

import dataclasses
from typing import Any

import numpy as np

from ... import _core
from ..._analyse.symbolic import analyse
from ..._cost_model import correction_seconds, reelimination_seconds
from ..._factor import driver as plain_driver
from ..._factor.numeric import NumericFactor
from ..._factor.refactor import History, refactor
from ..._input.arrays import as_matrix, compressed_rows
from ..._input.entries import on_pattern, places_among, rows_of
from ..._input.load import converted, load_like, load_matrix
from ..._input.matrix import Matrix, as_given, row_structure
from ..._input.options import Options
from ..._refine.accuracy import contracts
from ..._refine.factors import once
from ..._refine.refinement import TRUSTED_PASS_ERROR
from ..._types import DType, MatrixLike, epsilon, in_double
from .border import bordered, split_off_long
from .factors import Eliminated, Held, UpdatedFactors
from .sums import Sums, rounded_sum
from .terms import Terms, read_terms

# Powers of eps: a correction may cost a pass this share of its digits (growth up to 8,000 in double
# precision), and must leave it that share.
_MOST_LOST, _LEAST_LEFT = 0.25, 0.4


def update(held: Held, U: MatrixLike, c: Any, options: Options) -> Held:
    matrix = held.matrix
    terms, *are_complex = read_terms(U, c, matrix.size)
    dtype, hermitian = _kind_of_sum(matrix, *are_complex)
    if not terms:
        return held
    terms = terms.astype(in_double(dtype))
    if isinstance(held, NumericFactor):
        held = UpdatedFactors.of(Eliminated.before_updates(held), options)
    if dtype == matrix.dtype and _is_cheaper_to_correct(held, terms):
        corrected = with_terms(held, terms)
        if corrected is not None and _is_safe(corrected):
            return corrected
    return _eliminate(held, terms, dtype, hermitian)


def _kind_of_sum(matrix: Matrix, complex_u: bool, complex_c: bool) -> tuple[DType, bool]:
    """Its type, and whether it is Hermitian."""
    if complex_c and matrix.hermitian and (complex_u or matrix.dtype.kind == "c"):
        raise ValueError("c must be real, or the updated matrix would not be Hermitian")
    if matrix.dtype.kind == "c" or not (complex_u or complex_c):
        return matrix.dtype, matrix.hermitian
    return np.promote_types(matrix.dtype, np.complex64), not complex_c


def _seconds(factors: UpdatedFactors, terms: Terms) -> float:
    pending, solved = len(factors.pending), factors.correction.solved.nnz
    return correction_seconds(pending, solved, len(terms), factors.base.entries)


def _is_cheaper_to_correct(factors: UpdatedFactors, terms: Terms) -> bool:
    """Corrections grow dearer with every term, and may cost in all what an elimination does."""
    # A correction works on the columns of L, which would have to be unpacked.
    if factors.base.compression:
        return False
    most = reelimination_seconds(factors.base.summary, factors.matrix.entries)
    return factors.spent_seconds + _seconds(factors, terms) <= most


def _is_safe(factors: UpdatedFactors) -> bool:
    """Then the matrix is regular, and the inertia and the determinant can be trusted."""
    eps = epsilon(factors.dtype)
    most_error = min(eps**_LEAST_LEFT, TRUSTED_PASS_ERROR)
    return factors.correction.growth <= eps**-_MOST_LOST and factors.pass_error <= most_error


def with_terms(factors: UpdatedFactors, terms: Terms) -> UpdatedFactors | None:
    with np.errstate(all="ignore"):
        correction = factors.correction.extended(factors.base, terms)
    if correction is None:
        return None
    record = (*factors.batches, len(terms)), factors.spent_seconds + _seconds(factors, terms)
    pending = factors.pending + terms
    return UpdatedFactors(factors.eliminated, factors.options, pending, correction, *record)


def _eliminate(old: UpdatedFactors, more: Terms, dtype: DType, hermitian: bool) -> UpdatedFactors:
    last = old.eliminated
    options = dataclasses.replace(
        old.options.for_whole(hermitian),
        precision=old.base.options.precision,
        nullity=old.base.options.nullity,
    )
    short, long = split_off_long(last.long + old.pending + more, last.stored)
    given = as_given(last.stored) if last.given is None else last.given
    sums = last.sums.plus(short, hermitian, options)
    stored, tail = stored_sum(given, sums, dtype, last.stored.pattern, options, last.stored)
    matrix = stored
    if long:
        matrix, options = _symmetric(last.stored, lambda: bordered(stored, long, options))
    try:
        factors = factored_like(matrix, old.base, options)[0]
    except ValueError:
        if options.nullity is None:
            raise
        # The update has plainly changed the rank that the caller knew.
        factors = factored_like(matrix, old.base, dataclasses.replace(options, nullity=None))[0]
    return UpdatedFactors.of(Eliminated(factors, stored, tail, given, sums, long), old.options)


def stored_sum(
    given: Any,
    sums: Sums,
    dtype: DType,
    pattern: _core.Pattern | None,
    options: Options,
    before: Matrix | None = None,
) -> tuple[Matrix, Any]:
    """On that pattern if it suffices, and what rounding dropped."""
    values, tail = rounded_sum(given, sums, dtype, bool(options.hermitian))
    if pattern is not None and _covers(pattern, values):
        return _symmetric(before, lambda: load_like(values, options, pattern.size, pattern)), tail
    return _symmetric(before, lambda: load_matrix(values, options)), tail


def _symmetric(before: Matrix | None, load: Any) -> Any:
    try:
        return load()
    except ValueError:
        if before is None or row_structure(before) is None:
            raise
        raise ValueError(
            "the updated matrix would not be symmetric in substance: a column of U joins a "
            "Dirichlet row to other rows, or a negated row to one that is not. Set U to zero in "
            "the Dirichlet rows, or factor A with those columns zeroed and no row negated"
        ) from None


def _covers(pattern: _core.Pattern, values: Any) -> bool:
    """Whether it holds all nonzeros of a compressed sparse array."""
    has_same_rows = np.array_equal(values.indptr, pattern.starts)
    if has_same_rows and np.array_equal(values.indices, pattern.columns):
        return True
    places = places_among(pattern.starts, pattern.columns, rows_of(values.indptr), values.indices)
    return not values.data[places < 0].any()


def factored_like(
    matrix: Matrix, last: NumericFactor, options: Options
) -> tuple[NumericFactor, History | None]:
    if matrix.pattern is last.matrix.pattern:
        return refactor(matrix, last, None, options)
    symbolic, scaling = analyse(matrix, options)
    return plain_driver.factor(matrix, symbolic, options, scaling), None


def refactored(
    factors: UpdatedFactors, A: MatrixLike, options: Options
) -> tuple[NumericFactor, History | None]:
    """New values may have the entries of the updates, whether or not those were eliminated yet."""
    stored, A = factors.eliminated.stored, as_matrix(A)
    if (pattern := stored.pattern) is not None and A.shape[0] == stored.size:
        rows = compressed_rows(A)._replace(transposed=False).to_scipy()
        if not _covers(pattern, rows):
            either = on_pattern(np.ones(pattern.entries), pattern.starts, pattern.columns)
            either = compressed_rows(
                either + on_pattern(np.ones(rows.nnz), rows.indptr, rows.indices)
            )
            pattern = _core.Pattern(either.starts, either.columns, _core.Triangle.WHOLE)
    return factored_like(load_like(A, options, stored.size, pattern), factors.base, options)


def plain(held: Held) -> Held:
    """The factors of the last elimination, if those say all that there is to say."""
    if isinstance(held, NumericFactor) or held.pending or held.eliminated.long:
        return held
    return held.base if held.eliminated.tail is None or held.nullity else held


def settled(factors: UpdatedFactors) -> UpdatedFactors:
    """Without pending terms."""
    return _eliminated_now(factors) if factors.pending else factors


@once
def _eliminated_now(factors: UpdatedFactors) -> UpdatedFactors:
    matrix = factors.matrix
    return _eliminate(factors, Terms.none(matrix.dtype), matrix.dtype, matrix.hermitian)


def on_base(factors: UpdatedFactors, base: NumericFactor) -> UpdatedFactors:
    """With other factors for the last elimination, which may be those of a wider matrix."""
    eliminated = dataclasses.replace(factors.eliminated, factors=base)
    if (dtype := base.matrix.dtype) != factors.matrix.dtype:
        stored = eliminated.stored
        stored = converted(stored, dtype, factors.options) if eliminated.long else base.matrix
        eliminated = dataclasses.replace(eliminated, stored=stored)
    bare, terms = UpdatedFactors.of(eliminated, factors.options), factors.pending
    if not terms:
        return bare
    return with_terms(bare, terms) or _eliminate(bare, terms, dtype, bare.matrix.hermitian)


def in_full_precision(factors: UpdatedFactors, reason: str) -> UpdatedFactors:
    if not factors.is_mixed:
        return factors
    plain_driver.in_full_precision(factors.base, reason)
    return current(factors)


def current(factors: UpdatedFactors) -> UpdatedFactors:
    """On the double-precision factors if mixed precision has fallen back."""
    return factors if plain_driver.current(factors.base) is factors.base else _fallen_back(factors)


@once
def _fallen_back(factors: UpdatedFactors) -> UpdatedFactors:
    return on_base(factors, plain_driver.current(factors.base))


@once
def widened(factors: UpdatedFactors) -> UpdatedFactors:
    return on_base(factors, plain_driver.widened(factors.base))


def fit_for_inertia(held: Held) -> Held:
    if isinstance(held := plain(held), NumericFactor):
        return plain_driver.fit_for_inertia(held)
    if held.is_mixed and not contracts(held):
        return plain(in_full_precision(held, "single precision cannot decide the inertia"))
    return held
