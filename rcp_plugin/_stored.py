"""The pickled form of analyses and factorizations: one flat dict of arrays and plain values.

Users keep these on disk. A change of the keys or their meaning needs a new VERSION and a migration
from the old one, and the public classes must stay importable from their present modules.
"""

import contextlib
import dataclasses
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from . import _core
from ._analyse.ordering import Structure
from ._analyse.replay import Replay
from ._analyse.symbolic import SymbolicFactor
from ._derive.legacy_weak_pivots import with_weak_pivots_in_l
from ._factor.driver import current, in_full_precision
from ._factor.numeric import NumericFactor
from ._input.load import load_like
from ._input.matrix import DenseMatrix, Matrix, SparseMatrix
from ._input.options import DEFAULTS, MOST_THREADS, Options, whole_number
from ._scale.scaling import Scaling
from ._solve.update.factors import Held, UpdatedFactors
from ._solve.update.state import state_of_updates, with_stored_updates
from ._types import Array, DType, epsilon, in_double, in_single, working_type

VERSION = 3
State = dict[str, Any]

_ORDERINGS = ("amd", "nd", "metis", "natural", "given", "dense")
_SUPERNODES = ("sizes", "pivots", "parent", "rows", "values")
_COUNTS = (
    "two_by_two",
    "delayed",
    "dependent",
    "sketch_refreshes",
    "column_moves",
    "largest_multiplier",
    "amplification",
)
_RECORD = (
    "scale",
    "scaling",
    "threads",
    "scale_seconds",
    "factor_seconds",
    "fallback",
    "threshold",
    "is_wide",
    "weak_pivots",
    "compression",
)
# The keys of the factors that mixed precision has fallen back to.
_FALLBACK = "in_double."
# Those of the low-rank updates, if there were any.
_UPDATE = "update."


def store_analysis(symbolic: SymbolicFactor, options: Options, dtype: DType) -> State:
    return _sealed(_symbolic_state(symbolic, options, dtype))


def restore_analysis(state: State) -> tuple[SymbolicFactor, Options, DType]:
    with _reading(state, "analysis") as state:
        return _restore_symbolic(state)


def store_factorization(held: Held, options: Options) -> State:
    factors = held if isinstance(held, NumericFactor) else held.base
    matrix = factors.matrix
    state = _symbolic_state(factors.symbolic, options, matrix.dtype)
    if matrix.original is not None:
        given = matrix.original.whole()
        if isinstance(given, np.ndarray):
            state["given"] = given
        else:
            state.update(given=given.data, given_starts=given.indptr, given_columns=given.indices)
    elif isinstance(matrix, SparseMatrix):
        state["matrix"] = matrix.core.values.copy()
    else:
        state["matrix"] = matrix.whole()[np.tri(matrix.size, dtype=bool)]
    state.update(_numeric_state(factors), hermitian=matrix.hermitian)
    if (fallback := current(factors)) is not factors:
        state.update({_FALLBACK + key: value for key, value in _numeric_state(fallback).items()})
    if isinstance(held, UpdatedFactors):
        state.update({_UPDATE + key: value for key, value in state_of_updates(held).items()})
    return _sealed(state)


def _numeric_state(factors: NumericFactor) -> State:
    held = factors.eliminated
    core = held if isinstance(held, _core.CompressedFactor) else factors.core
    state: State = dict(zip(_SUPERNODES, core.supernodes(), strict=True))
    state.update({name: getattr(factors, name) for name in _RECORD})
    state.update({name: getattr(core.summary.counts, name) for name in _COUNTS})
    state.update(
        permutation=core.permutation(),
        diagonal=core.diagonal(),
        below=core.below(),
        largest_entry=core.summary.largest_entry,
        is_replayed=core is not held,
    )
    return state


def restore_factorization(state: State) -> tuple[Held, Options]:
    with _reading(state, "factorization") as state:
        symbolic, options, dtype = _restore_symbolic(state)
        matrix = _restore_matrix(state, symbolic, options, dtype)
        factors = _restore_numeric(state, matrix, symbolic, options)
        if "weak_values" in state:
            weak = (state[f"weak_{name}"] for name in ("values", "duals"))
            factors = with_weak_pivots_in_l(factors, *weak)
        if other := _under(_FALLBACK, state):
            in_full_precision(factors, "", _restore_numeric(other, matrix, symbolic, options))
        if updates := _under(_UPDATE, state):
            return with_stored_updates(factors, options, updates), options
        return factors, options


def _under(prefix: str, state: State) -> State:
    return {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}


def _restore_numeric(
    state: State, matrix: Matrix, symbolic: SymbolicFactor, options: Options
) -> NumericFactor:
    state = {"compression": 0.0} | state
    scale, dtype, own = state["scale"], matrix.dtype, state["values"].dtype
    if state["compression"]:
        _require(0 < state["compression"] < 1, "the tolerance is out of range")
        is_tiled = own == np.int32 and state["diagonal"].dtype == in_single(dtype)
        _require(is_tiled and symbolic.structure is not None, "the factors have the wrong type")
        own = in_double(dtype)
    else:
        _require(own in (dtype, in_single(dtype)), "the factors have the wrong type")
    _require(state["permutation"].shape == scale.shape == (symbolic.size,), "the orders differ")
    _require(scale.dtype == float and bool((scale > 0).all()), "the scale is not positive")
    _require(state["scaling"] in ("equilibrate", "matching", None), "the scaling is unknown")
    for name in ("values", "diagonal", "below", "scale", "largest_entry"):
        _require(bool(np.isfinite(state[name]).all()), f"{name} is not finite")
    _require(state["amplification"] >= 0, "the condition estimate is negative")
    _require(0 < state["threshold"] <= 1, "the threshold is out of range")
    threads = whole_number("threads", state["threads"], most=MOST_THREADS)
    # The passes of replayed factors are not divided, which shows in their last bits.
    core = _restore_core(state, matrix, 1 if state.get("is_replayed") else threads)
    core.summary.largest_entry = state["largest_entry"]
    for name in _COUNTS:
        setattr(core.summary.counts, name, state[name])
    record = {name: state[name] for name in _RECORD}
    # Factors that have fallen back to double precision do not return to single.
    is_exact = own == dtype and not state["compression"]
    used = dataclasses.replace(options, precision="full") if is_exact else options
    factors = NumericFactor(matrix, symbolic, used, core, own, **record, was_stored=True)
    # Nothing is ever taken on trust from compressed factors.
    is_sound = factors.compression > 0 or _multiply_to_the_matrix(factors)
    _require(is_sound, "the factors are not those of the matrix")
    return factors


def _restore_core(
    state: State, matrix: Matrix, threads: int
) -> "_core.Factor | _core.CompressedFactor":
    shared = {name: state[name] for name in ("values", "permutation", "diagonal", "below")}
    shape = {name: state[name] for name in _SUPERNODES if name not in shared}
    if tolerance := state["compression"]:
        rest = {"hermitian": matrix.hermitian, "planned_threads": threads, "tolerance": tolerance}
        return _core.compressed_from_supernodes(**shared, **shape, **rest)
    one_front: list[Any] = [[matrix.size], [matrix.size], [-1], np.arange(matrix.size)]
    fits_beside = isinstance(matrix, DenseMatrix) and shared["values"].dtype == matrix.dtype
    if fits_beside and all(map(np.array_equal, shape.values(), one_front)):
        assert isinstance(matrix, DenseMatrix)
        return _core.factor_beside(matrix.core, **shared, planned_threads=threads)
    return _core.factor_from_supernodes(
        **shared, **shape, hermitian=matrix.hermitian, planned_threads=threads
    )


def _multiply_to_the_matrix(factors: NumericFactor) -> bool:
    """On one random vector, within what rounding and dropped noise allow for any pivots."""
    matrix, core, scale = factors.matrix, factors.core, factors.scale
    tolerance = max(math.sqrt(epsilon(factors.dtype)), factors.options.zero_tol or 0)
    incomplete, order = factors.zero_places, core.permutation()
    # In place: beside a very sparse factor, a few vectors are much of the memory.
    with np.errstate(all="ignore"):
        sizes = _core.sum_terms_of_rows(core)
        sizes += float(np.finfo(factors.dtype).tiny) / tolerance
        np.sqrt(sizes, out=sizes)
        probe = np.random.default_rng(0).uniform(-1, 1, matrix.size)
        probe /= sizes
        probe[incomplete] = 0
        errors = _core.multiply_factors(core, probe)
        probe *= scale[order]
        x = np.empty((matrix.size, 1), matrix.dtype)
        x[order, 0] = probe
        del probe
        negated = factors.residual(x, np.zeros(x.shape, x.dtype))[0][:, 0]
        del x
        negated = (negated * scale)[order]
        errors += negated
        errors[incomplete] = errors[~np.isfinite(negated)] = 0
        errors /= sizes
        return not (np.abs(errors) > 10 * tolerance * math.sqrt(matrix.size)).any()


def _symbolic_state(symbolic: SymbolicFactor, options: Options, dtype: DType) -> State:
    state: State = {f"option.{name}": value for name, value in vars(options).items()}
    state.update(
        size=symbolic.size,
        dtype=dtype.name,
        ordering=symbolic.ordering,
        weak_diagonals=symbolic.weak_diagonals,
        analyse_seconds=symbolic.seconds,
    )
    if (matching := symbolic.matching) is not None:
        state.update(
            matching=matching.method, matched=matching.matched, matching_scale=matching.scale
        )
    if (structure := symbolic.structure) is not None:
        state.update(
            starts=structure.pattern.starts.copy(),
            columns=structure.pattern.columns.copy(),
            order=structure.order,
            partner=structure.partner,
            replays=symbolic.replays,
        )
    return state


def _restore_symbolic(state: State) -> tuple[SymbolicFactor, Options, DType]:
    state = {"option.compression_tol": None} | state
    keywords = {name: state[f"option.{name}"] for name in vars(DEFAULTS)}
    if keywords["threshold"] is None:
        del keywords["threshold"]
    if keywords["precision"] != "compressed":
        del keywords["compression_tol"]
    # The stored number is the kernel's seed itself, not one to draw it from.
    seed = whole_number("rng", keywords.pop("rng"), 0, 2**63)
    options = dataclasses.replace(DEFAULTS.updated(keywords), rng=seed)
    size, dtype = whole_number("size", state["size"], 0), np.dtype(state["dtype"])
    _require(dtype == working_type(dtype, "dtype"), "the scalar type is unknown")
    matching = None
    if "matching" in state:
        matching = Scaling(state["matching"], state["matching_scale"], state["matched"])
        _require(matching.method in ("equilibrate", "matching"), "the scaling is unknown")
        _require(
            matching.scale.shape == state["matched"].shape == (size,),
            "the matching has the wrong size",
        )
        usable = matching.scale.dtype == float and (matching.scale > 0) & (matching.scale < np.inf)
        _require(bool(np.all(usable)), "the matching's scale is not positive and finite")
        _require(_are_rows_or_none(state["matched"], size), "the matching is out of range")
    _require(state["ordering"] in _ORDERINGS, "the ordering is unknown")
    structure = None
    if state["ordering"] != "dense":
        starts, columns = state["starts"], state["columns"]
        is_sorted = _core.inspect_rows(starts, columns) is _core.RowOrder.CANONICAL
        _require(is_sorted and starts.shape == (size + 1,), "the pattern's rows are damaged")
        pattern = _core.Pattern(starts, columns, _core.Triangle.WHOLE)
        _require(np.array_equal(pattern.columns, columns), "the pattern is not symmetric")
        order, partner = state["order"], state["partner"]
        _require(_is_permutation(order, size), "the order is no permutation")
        if partner is not None:
            _require(_are_rows_or_none(partner, size), "a partner is out of range")
            paired = np.flatnonzero(partner >= 0)
            _require(np.array_equal(partner[partner[paired]], paired), "the pairs do not agree")
        structure = Structure(pattern, state["ordering"], order, partner)
    weak = whole_number("weak_diagonals", state["weak_diagonals"], 0)
    replay = Replay(structure) if structure and state.get("replays") else None
    seconds = state["analyse_seconds"]
    return SymbolicFactor(size, structure, matching, weak, seconds, 0, replay), options, dtype


def _is_permutation(order: Array, size: int) -> bool:
    if not _are_rows_or_none(order, size):
        return False
    taken = np.zeros(size + 1, bool)
    taken[order] = True
    return bool(taken[:size].all())


def _are_rows_or_none(rows: Array, size: int) -> bool:
    if rows.dtype != np.int32 or rows.shape != (size,):
        return False
    return bool(((rows >= -1) & (rows < size)).all())


def _restore_matrix(
    state: State, symbolic: SymbolicFactor, options: Options, dtype: DType
) -> Matrix:
    size, values = symbolic.size, state["given" if "given" in state else "matrix"]
    _require(values.dtype == dtype, "the matrix has the wrong type")
    if "given" in state:
        options = options.updated({"triangle": None, "hermitian": state["hermitian"]})
        if symbolic.structure is None:
            return load_like(values, options, size, None)
        arrays = (values, state["given_columns"], state["given_starts"])
        given = scipy.sparse.csr_array(arrays, shape=(size, size))
        return load_like(given, options, size, symbolic.structure.pattern)
    options = options.updated({"triangle": "lower", "hermitian": state["hermitian"]})
    if symbolic.structure is not None:
        return load_like(
            _on_pattern(values, state, size), options, size, symbolic.structure.pattern
        )
    _require(values.shape == (symbolic.entries,), "the matrix has the wrong size")
    core = _core.dense_matrix_from_lower_rows(values, size, state["hermitian"])
    _require(core.check.finite and not core.check.asymmetry, "the matrix is damaged")
    return DenseMatrix(core, size, dtype, state["hermitian"])


def _on_pattern(values: Array, state: State, size: int) -> Any:
    return scipy.sparse.csr_array((values, state["columns"], state["starts"]), shape=(size, size))


def _checksum(state: State) -> int:
    checksum = 0
    for name in sorted(state.keys() - {"checksum"}):
        value = state[name]
        if isinstance(value, np.ndarray):
            checksum = zlib.crc32(np.ascontiguousarray(value).data, checksum)
            value = f"{value.dtype.name}{value.shape}"
        checksum = zlib.crc32(f"{name}={value}".encode(), checksum)
    return checksum


def _sealed(state: State) -> State:
    state["version"] = VERSION
    state["checksum"] = _checksum(state)
    return state


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _migrated(state: State) -> State:
    threshold = state["option.threshold"]
    # Version 1 has no condition estimate, so its solves take nothing on trust.
    known = {"amplification": math.inf} if state["version"] == 1 else {}
    new = {"threshold": threshold, "is_wide": False, "weak_pivots": 0, "option.nullity": None}
    # A threshold that was given could not be told from the default, and was never relaxed.
    return known | state | new


@contextlib.contextmanager
def _reading(state: State, what: str) -> Iterator[State]:
    """Gives the state in the present version's keys."""
    version = state.get("version") if isinstance(state, dict) else None
    if version not in range(1, VERSION + 1):
        raise ValueError(
            f"the stored {what} has format version {version!r}, and this release of rcp_plugin "
            f"reads versions 1 to {VERSION}"
        )
    try:
        _require(state["checksum"] == _checksum(state), "its checksum does not match")
        yield state if version == VERSION else _migrated(state)
    except KeyError as error:
        raise ValueError(f"the stored {what} is inconsistent: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"the stored {what} is inconsistent: {error}") from None
