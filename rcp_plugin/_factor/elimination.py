"""One run of the compiled factorization, exactly as told."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

from .. import _core
from .._analyse.symbolic import SymbolicFactor
from .._cost_model import FLOPS_PER_NUMBER, NUMBERS_PER_SPARSE_ROW
from .._input.matrix import Matrix
from .._input.options import Options
from .._input.resources import describe_memory_limit, memory_limit, threads_for, too_large
from .._scale.scaling import Scaling
from .._types import DType, epsilon, in_single, is_single
from .numeric import NumericFactor

_Result = TypeVar("_Result")

# A suspect has lost at least this share of its size to cancellation. Without such a limit, the
# estimate of the noise can run away along a chain whose pivots are all sound.
_LEAST_CANCELLATION = 2.0**-10


def _suspect_tolerance(size: int, dtype: DType, tight: bool) -> float:
    """A multiple of eps, relative to the estimate of core/dense/noise.hpp.

    It decides nothing but the cost: a pivot below it is tested on the matrix itself. Elimination
    alone leaves up to about 8. The rest is for the errors of assembly, and for the estimate's own.
    """
    if is_single(dtype):
        return (8 if tight else 64) * epsilon(dtype)
    return (64 if tight else min(max(16 * size, 64), 16384)) * epsilon(dtype)


def pivot_settings(
    matrix: Matrix, options: Options, dtype: DType, tight: bool = False
) -> _core.PivotSettings:
    if (tolerance := options.zero_tol) is None:
        tolerance, cap = _suspect_tolerance(matrix.size, dtype, tight), _LEAST_CANCELLATION
    else:
        cap = max(math.sqrt(epsilon(dtype)), tolerance) if tolerance else 0.0
    return _core.PivotSettings(
        matrix.hermitian,
        options.threshold,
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
    except OverflowError:
        raise OverflowError(
            f"the factors overflow {matrix.dtype} with scaling={options.scaling!r} and "
            f"threshold={options.threshold}"
        ) from None


def eliminate(
    matrix: Matrix,
    symbolic: SymbolicFactor,
    options: Options,
    scaling: Scaling | None = None,
    most_delay_flops: float = math.inf,
    tight: bool = False,
) -> NumericFactor:
    """`scaling` is given if it is known already; `tight` names fewer suspects."""
    start = time.perf_counter()
    if scaling is None:
        scaling = symbolic.scaling_for(matrix, options)
    scale, scaled = scaling.scale, time.perf_counter()
    single = options.precision == "mixed" and not is_single(matrix.dtype)
    dtype = in_single(matrix.dtype) if single else matrix.dtype
    settings = pivot_settings(matrix, options, dtype, tight or single)
    settings.most_delay_flops = most_delay_flops
    threads = threads_to_factor(symbolic, options)
    precision = _core.Precision.SINGLE if single else _core.Precision.OWN
    core = run_core(
        lambda *sparse: matrix.core.factorize(scale, settings, threads, precision, *sparse),
        matrix,
        symbolic,
        options,
        single,
    )
    seconds = (scaled - start, time.perf_counter() - scaled)
    return NumericFactor(
        matrix, symbolic, options, core, dtype, scale, scaling.method, threads, *seconds
    )
