"""One run of the compiled factorization, exactly as told."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._cost_model import FLOPS_PER_NUMBER, NUMBERS_PER_REPLAYED_ROW, NUMBERS_PER_SPARSE_ROW
from .._input.budget import describe_bytes, memory_limit, require_memory, spending
from .._input.matrix import Matrix, SparseMatrix
from .._input.options import DEFAULT_THRESHOLD, DEFAULTS, Options
from .._input.resources import threads_for
from .._scale.scaling import Scaling
from .._types import DType, epsilon, in_double, in_single, is_single
from .numeric import NumericFactor

_Result = TypeVar("_Result")
_OWN, _SINGLE, _WIDE = _core.Precision.OWN, _core.Precision.SINGLE, _core.Precision.WIDE

# A suspect has lost at least this share of its size to cancellation. Without such a limit, the
# estimate of the noise can run away along a chain whose pivots are all sound.
_LEAST_CANCELLATION = 2.0**-10


class _Shape(NamedTuple):
    size: int
    dtype: DType
    hermitian: bool


def _suspect_tolerance(size: int, dtype: DType) -> float:
    """A multiple of eps, relative to the estimate of core/dense/noise.hpp.

    It decides nothing but the cost: a pivot below it is settled by other means. Elimination alone
    leaves up to about 8. The rest is for the errors of assembly, and for the estimate's own.
    """
    return (64 if is_single(dtype) else min(max(16 * size, 64), 16384)) * epsilon(dtype)


def pivot_settings(
    matrix: Matrix | _Shape,
    options: Options,
    threshold: float,
    suspect_tolerance: float | None = None,
) -> _core.PivotSettings:
    if (tolerance := options.zero_tol) is None:
        tolerance = suspect_tolerance or _suspect_tolerance(matrix.size, matrix.dtype)
        cap = _LEAST_CANCELLATION
    else:
        eps = epsilon(in_single(matrix.dtype) if options.precision != "full" else matrix.dtype)
        cap = max(math.sqrt(eps), tolerance) if tolerance else 0.0
    return _core.PivotSettings(
        matrix.hermitian,
        threshold,
        tolerance,
        cap,
        options.zero_tol is not None,
        options.sketch_size,
        options.block_size or 0,
        options.pivot_batch,
        options.rng,
    )


def default_settings(size: int) -> _core.PivotSettings:
    """For a double-precision matrix of which only the order is known."""
    shape = _Shape(size, np.dtype(np.float64), True)
    return pivot_settings(shape, DEFAULTS, DEFAULT_THRESHOLD)


def threads_to_factor(symbolic: SymbolicFactor, options: Options) -> int:
    per_row = 0 if symbolic.structure is None else NUMBERS_PER_SPARSE_ROW
    if symbolic.replays:
        per_row = NUMBERS_PER_REPLAYED_ROW
    return threads_for(symbolic.flops / FLOPS_PER_NUMBER + per_row * symbolic.size, options)


def run_core(
    method: Callable[..., _Result],
    matrix: Matrix,
    symbolic: SymbolicFactor,
    options: Options,
    single: bool,
    replays: bool = False,
    compression: float = 0,
) -> _Result:
    """Call `method`, with the tree if the matrix is sparse, within the memory limit."""

    def what() -> str:
        return f"a factorization with {symbolic.entries:,} entries in L"

    dtype = matrix.dtype
    needed = (
        symbolic.compressed_bytes(dtype, compression)
        if compression
        else symbolic.peak_bytes(dtype, single)
    )
    if needed > memory_limit(options):
        require_memory(needed, what(), options, _precision_that_fits(matrix, symbolic, options))
    try:
        if options.max_memory is None:
            return method(*_tree_for(symbolic, replays))
        delays = " and any delayed pivots" if symbolic.structure else ""
        with spending(options, what() + delays, lambda: matrix.held_bytes + symbolic.held_bytes):
            return method(*_tree_for(symbolic, replays))
    except OverflowError:
        raise OverflowError(
            f"the factors overflow {matrix.dtype} with scaling={options.scaling!r} and "
            f"threshold={options.threshold or DEFAULT_THRESHOLD}"
        ) from None


def _precision_that_fits(matrix: Matrix, symbolic: SymbolicFactor, options: Options) -> str:
    smaller = {"full": ("mixed", "compressed"), "mixed": ("compressed",)}.get(options.precision, ())
    for precision in smaller if symbolic.structure else ():
        other = dataclasses.replace(options, precision=precision)
        if symbolic.fits(matrix.dtype, other):
            need = describe_bytes(symbolic.needed_bytes(matrix.dtype, other))
            return f'; precision="{precision}" would need about {need}'
    return ""


def _tree_for(symbolic: SymbolicFactor, replays: bool) -> tuple[_core.AssemblyTree, ...]:
    if (structure := symbolic.replay if replays else symbolic.structure) is None:
        return ()
    # An analysis keeps only the tree that it has planned for.
    if symbolic.replays and not replays:
        return (_core.AssemblyTree(structure.pattern, structure.fronts),)
    return (structure.tree(),)


@dataclasses.dataclass(slots=True)
class Elimination:
    matrix: Matrix
    symbolic: SymbolicFactor
    options: Options
    scaling: Scaling
    threshold: float
    most_delay_flops: float
    start: float
    """When the scaling was begun."""
    scaled: float = dataclasses.field(default_factory=time.perf_counter)
    compression: float = 0
    """If positive, the tolerance of the tiles that an elimination in single precision leaves."""

    def with_limits(self, threshold: float, most_delay_flops: float) -> "Elimination":
        given = self.matrix, self.symbolic, self.options, self.scaling
        return Elimination(
            *given, threshold, most_delay_flops, self.start, self.scaled, self.compression
        )

    def run(self, single: bool = False) -> NumericFactor:
        """Suspects, the pivots that may be rounding error, become zero pivots."""
        if not single:
            return self._run(_OWN, self.matrix.dtype, None)
        dtype = in_single(self.matrix.dtype)
        return self._run(_SINGLE, dtype, 8 * epsilon(dtype))

    def run_wide(self, leaves_out_rounding: bool) -> NumericFactor:
        """With twice the digits. Columns well within rounding of zero can be left out too."""
        dtype, eps = self.matrix.dtype, epsilon(self.matrix.dtype)
        wide_eps = epsilon(in_double(dtype)) if is_single(dtype) else eps**2
        rounding = eps if leaves_out_rounding and self.options.zero_tol is None else 0
        return self._run(_WIDE, dtype, 64 * wide_eps, rounding)

    def _run(
        self, precision: _core.Precision, dtype: DType, tolerance: float | None, rounding: float = 0
    ) -> NumericFactor:
        matrix, symbolic, options = self.matrix, self.symbolic, self.options
        settings = pivot_settings(matrix, options, self.threshold, tolerance)
        settings.most_delay_flops, settings.input_rounding = self.most_delay_flops, rounding
        scale, threads = self.scaling.scale, threads_to_factor(symbolic, options)
        replays = precision is _OWN and symbolic.replays
        compression = settings.compression = self.compression if precision is _SINGLE else 0
        method: Callable[..., Any]
        if replays and isinstance(matrix, SparseMatrix):
            method = functools.partial(_core.replay, matrix.core, scale, settings, threads)
        elif compression and isinstance(matrix, SparseMatrix):
            method = functools.partial(matrix.core.compress, scale, settings, threads)
            dtype = in_double(dtype)
        else:
            method = functools.partial(matrix.core.factorize, scale, settings, threads, precision)
        core: Any = run_core(
            method, matrix, symbolic, options, precision is _SINGLE, replays, compression
        )
        record = self.scaling.method, self.threshold, threads
        seconds = self.scaled - self.start, time.perf_counter() - self.scaled
        is_wide = precision is _WIDE
        return NumericFactor(
            matrix, symbolic, options, core, dtype, scale, *record, *seconds, is_wide, compression
        )
