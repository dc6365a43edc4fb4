"""What a pickle holds of updated factors, beside their last elimination."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from ... import _core
from ..._factor.numeric import NumericFactor
from ..._input.options import Options
from ..._types import in_double
from .driver import stored_sum, with_terms
from .factors import Eliminated, UpdatedFactors
from .sums import Sums, rounded_sum
from .terms import Terms

State = dict[str, Any]

_TERMS = ("values", "rows", "starts", "weights")


def state_of_updates(factors: UpdatedFactors) -> State:
    old, nullity = factors.eliminated, factors.base.options.nullity
    own: State = {"batches": np.array(factors.batches, np.int64), "nullity": nullity}
    for kind, terms in (("long", old.long), ("pending", factors.pending)):
        own.update({f"{kind}_{name}": getattr(terms, name) for name in _TERMS})
    own.update({f"sum_{name}": array for name, array in old.sums._asdict().items()})
    if scipy.sparse.issparse(given := old.given):
        own.update(given_columns=given.indices, given_starts=given.indptr)
        given = given.data
    return own | {"given": given}


def with_stored_updates(base: NumericFactor, options: Options, own: State) -> UpdatedFactors:
    if own["nullity"] is None and options.nullity is not None:
        base = dataclasses.replace(base, options=base.options.updated({"nullity": None}))
    size = base.matrix.size - own["long_weights"].size
    long, pending = (_terms(own, kind, base, size) for kind in ("long", "pending"))
    factors = UpdatedFactors.of(_eliminated(own, base, long, size), options)
    batches = own["batches"].tolist()
    _require(min(batches, default=1) > 0 and sum(batches) == len(pending), "a term is missing")
    # The same steps give the same bits.
    for count in batches:
        first = len(factors.pending)
        later = with_terms(factors, pending.chosen(np.arange(first, first + count)))
        if later is None:
            raise ValueError("the terms do not suit the factors")
        factors = later
    return factors


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _terms(own: State, kind: str, base: NumericFactor, size: int) -> Terms:
    terms = Terms(*(own[f"{kind}_{name}"] for name in _TERMS))
    values, weights = terms.values, terms.weights
    _require(values.dtype == weights.dtype == in_double(base.dtype), "a term has the wrong type")
    _require(bool(np.isfinite(values).all() and np.isfinite(weights).all()), "a term is not finite")
    is_whole = terms.starts[-1:].tolist() == [values.size] and bool((terms.lengths > 0).all())
    _require(is_whole and bool(weights.all()), "a term is damaged")
    _require(_checked(terms.columns(size)).has_canonical_format, "a term's rows are not sorted")
    return terms


def _checked(matrix: Any) -> Any:
    matrix.check_format(full_check=True)
    return matrix


def _eliminated(own: State, base: NumericFactor, long: Terms, size: int) -> Eliminated:
    if (given := own["given"]) is None:
        _require(not long, "the matrix is missing")
        return Eliminated.before_updates(base)
    if base.matrix.pattern is not None:
        arrays = given, own["given_columns"], own["given_starts"]
        given = _checked(scipy.sparse.csr_array(arrays, shape=(size, size)))
    sums = Sums(*(own[f"sum_{name}"] for name in Sums._fields))
    is_sorted = _core.inspect_rows(sums.starts, sums.columns) is _core.RowOrder.CANONICAL
    shapes = given.shape, sums.starts.shape, sums.parts.shape
    expected = (size, size), (size + 1,), (sums.columns.size, 3)
    _require(is_sorted and shapes == expected, "the sum of the updates is damaged")
    matrix = base.matrix
    if long:
        options = base.options.for_whole(matrix.hermitian)
        matrix, tail = stored_sum(given, sums, matrix.dtype, None, options)
    else:
        tail = rounded_sum(given, sums, matrix.dtype, matrix.hermitian)[1]
    return Eliminated(base, matrix, tail, given, sums, long)
