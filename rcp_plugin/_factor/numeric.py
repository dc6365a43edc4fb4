"""One numeric factorization with all that belongs to it.

A `NumericFactor` is never altered, apart from what it caches. `refactor` replaces it whole, so a
solve in another thread finishes on the factors that it began with.
"""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._cost_model import FLOPS_PER_NUMBER, NUMBERS_PER_SPARSE_ROW
from .._input.arrays import column_sizes
from .._input.matrix import Matrix
from .._input.options import Options
from .._input.resources import describe_memory_limit, memory_limit, threads_for, too_large
from .._scale.scaling import Scaling
from .._types import Array, DType, Scale, epsilon, in_single, is_single

_Result = TypeVar("_Result")


@dataclasses.dataclass(slots=True, eq=False)
class NumericFactor:
    matrix: Matrix
    symbolic: SymbolicFactor
    options: Options
    core: "_core.Factor"
    dtype: DType
    """Of L and D; narrower than the matrix's in mixed precision."""
    scale: Scale
    scaling: str | None
    threads: int
    scale_seconds: float
    factor_seconds: float
    fallback: str | None = None
    """Why these factors replaced those that the options asked for."""
    cache: dict[str, Any] = dataclasses.field(default_factory=dict)
    nullity: int = dataclasses.field(init=False)
    entries: int = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        summary = self.core.summary
        self.nullity, self.entries = summary.zero, summary.entries

    @property
    def is_mixed(self) -> bool:
        return self.dtype != self.matrix.dtype

    def cached(self, key: str, compute: Callable[[], _Result]) -> _Result:
        """Threads that race here compute the same value, and all get the first one stored."""
        if key not in self.cache:
            self.cache.setdefault(key, compute())
        return self.cache[key]

    def apply(self, b: Array, middle: Array | None = None) -> tuple[Array, bool]:
        """One pass on row-major columns of the matrix's type, and whether the result is finite."""
        work = (self.entries + 8 * len(b)) * b.shape[1] / 4
        threads = threads_for(work, self.options)
        if b.dtype == self.dtype:
            return self.core.solve(b, self.scale, threads, middle)
        with np.errstate(all="ignore"):
            scaled = b * self.scale[:, None]
            sizes = column_sizes(scaled)
            x, _ = self.core.solve((scaled / sizes).astype(self.dtype), None, threads, middle)
            x = x * sizes * self.scale[:, None]
        return x, bool(np.isfinite(x).all())


def default_zero_tolerance(size: int, dtype: DType) -> float:
    """A multiple of eps, relative to the estimate of core/dense/noise.hpp.

    Elimination alone needs about 8. The rest grows with the order, as in NumPy's `matrix_rank`,
    for the errors that a matrix has from being assembled or stored; single precision has no digits
    to spare for those.
    """
    return (8 if is_single(dtype) else min(max(16 * size, 64), 16384)) * epsilon(dtype)


def pivot_settings(matrix: Matrix, options: Options, dtype: DType) -> _core.PivotSettings:
    eps = epsilon(dtype)
    tolerance = options.zero_tol
    if tolerance is None:
        tolerance = default_zero_tolerance(matrix.size, dtype)
    cap = max(math.sqrt(eps), tolerance) if tolerance else 0.0
    return _core.PivotSettings(
        matrix.hermitian,
        options.threshold,
        tolerance,
        cap,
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
    """Call `method` with the arguments that only a sparse matrix has, within the memory limit."""
    needed = symbolic.peak_bytes(matrix.dtype, single)
    spare = memory_limit(options) - needed
    if spare < 0:
        raise too_large(needed, f"a factorization with {symbolic.entries:,} entries in L", options)
    try:
        if symbolic.structure is None:
            return method()
        return method(symbolic.structure.tree(), spare)
    except MemoryError as error:
        raise MemoryError(
            f"out of memory: {error}. The prediction was {needed:,} bytes in all, without delayed "
            f"pivots, and {describe_memory_limit(options)}"
        ) from None


def factor_once(
    matrix: Matrix, symbolic: SymbolicFactor, options: Options, scaling: Scaling | None = None
) -> NumericFactor:
    """Factor exactly as told; `scaling` is given if it is known already."""
    start = time.perf_counter()
    if scaling is None:
        scaling = symbolic.scaling_for(matrix, options)
    scale, scaled = scaling.scale, time.perf_counter()
    single = options.precision == "mixed" and not is_single(matrix.dtype)
    dtype = in_single(matrix.dtype) if single else matrix.dtype
    settings, threads = pivot_settings(matrix, options, dtype), threads_to_factor(symbolic, options)
    core = run_core(
        lambda *sparse: matrix.core.factorize(scale, settings, threads, single, *sparse),
        matrix,
        symbolic,
        options,
        single,
    )
    seconds = (scaled - start, time.perf_counter() - scaled)
    return NumericFactor(
        matrix, symbolic, options, core, dtype, scale, scaling.method, threads, *seconds
    )
