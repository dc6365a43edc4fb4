"""One run of the compiled factorization, exactly as told."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import TypeVar

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._cost_model import FLOPS_PER_NUMBER, NUMBERS_PER_SPARSE_ROW
from .._input.budget import require_memory, spending
from .._input.matrix import Matrix
from .._input.options import DEFAULT_THRESHOLD, Options
from .._input.resources import threads_for
from .._scale.scaling import Scaling
from .._types import DType, epsilon, in_double, in_single, is_single
from .numeric import NumericFactor

_Result = TypeVar("_Result")

# A suspect has lost at least this share of its size to cancellation. Without such a limit, the
# estimate of the noise can run away along a chain whose pivots are all sound.
_LEAST_CANCELLATION = 2.0**-10


def _suspect_tolerance(size: int, dtype: DType) -> float:
    """A multiple of eps, relative to the estimate of core/dense/noise.hpp.

    It decides nothing but the cost: a pivot below it is settled by other means. Elimination alone
    leaves up to about 8. The rest is for the errors of assembly, and for the estimate's own.
    """
    return (64 if is_single(dtype) else min(max(16 * size, 64), 16384)) * epsilon(dtype)


def pivot_settings(
    matrix: Matrix, options: Options, threshold: float, suspect_tolerance: float | None = None
) -> _core.PivotSettings:
    if (tolerance := options.zero_tol) is None:
        tolerance = suspect_tolerance or _suspect_tolerance(matrix.size, matrix.dtype)
        cap = _LEAST_CANCELLATION
    else:
        eps = epsilon(in_single(matrix.dtype) if options.precision == "mixed" else matrix.dtype)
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


def threads_to_factor(symbolic: SymbolicFactor, options: Options) -> int:
    per_row = 0 if symbolic.structure is None else NUMBERS_PER_SPARSE_ROW
    return threads_for(symbolic.flops / FLOPS_PER_NUMBER + per_row * symbolic.size, options)


def run_core(
    method: Callable[..., _Result],
    matrix: Matrix,
    symbolic: SymbolicFactor,
    options: Options,
    single: bool,
) -> _Result:
    """Call `method`, with the tree if the matrix is sparse, within the memory limit."""
    what = f"a factorization with {symbolic.entries:,} entries in L"
    require_memory(symbolic.peak_bytes(matrix.dtype, single), what, options)
    what += " and any delayed pivots" if symbolic.structure else ""
    try:
        with spending(options, what, lambda: matrix.held_bytes + symbolic.held_bytes):
            return method() if symbolic.structure is None else method(symbolic.structure.tree())
    except OverflowError:
        raise OverflowError(
            f"the factors overflow {matrix.dtype} with scaling={options.scaling!r} and "
            f"threshold={options.threshold or DEFAULT_THRESHOLD}"
        ) from None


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

    def with_limits(self, threshold: float, most_delay_flops: float) -> "Elimination":
        given = self.matrix, self.symbolic, self.options, self.scaling
        return Elimination(*given, threshold, most_delay_flops, self.start, self.scaled)

    def run(self, single: bool = False) -> NumericFactor:
        """Suspects, the pivots that may be rounding error, become zero pivots."""
        if not single:
            return self._run(_core.Precision.OWN, self.matrix.dtype, None)
        dtype = in_single(self.matrix.dtype)
        return self._run(_core.Precision.SINGLE, dtype, 8 * epsilon(dtype))

    def run_wide(self, leaves_out_rounding: bool) -> NumericFactor:
        """With twice the digits. Columns well within rounding of zero can be left out too."""
        dtype, eps = self.matrix.dtype, epsilon(self.matrix.dtype)
        wide_eps = epsilon(in_double(dtype)) if is_single(dtype) else eps**2
        rounding = eps if leaves_out_rounding and self.options.zero_tol is None else 0
        return self._run(_core.Precision.WIDE, dtype, 64 * wide_eps, rounding)

    def _run(
        self, precision: _core.Precision, dtype: DType, tolerance: float | None, rounding: float = 0
    ) -> NumericFactor:
        matrix, symbolic, options, scale = (
            self.matrix,
            self.symbolic,
            self.options,
            self.scaling.scale,
        )
        settings = pivot_settings(matrix, options, self.threshold, tolerance)
        settings.most_delay_flops, settings.input_rounding = self.most_delay_flops, rounding
        threads = threads_to_factor(symbolic, options)
        core = run_core(
            lambda *sparse: matrix.core.factorize(scale, settings, threads, precision, *sparse),
            matrix,
            symbolic,
            options,
            dtype != matrix.dtype,
        )
        record = self.scaling.method, self.threshold, threads
        seconds = self.scaled - self.start, time.perf_counter() - self.scaled
        is_wide = precision is _core.Precision.WIDE
        return NumericFactor(
            matrix, symbolic, options, core, dtype, scale, *record, *seconds, is_wide
        )
