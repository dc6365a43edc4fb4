"""What entry_points.cpp calls, with every pointer as an integer.

Ipopt keeps two pointers for each problem. The first is for the analysis, but the real one has to
wait for values, and Ipopt may pass this pointer uninitialized or overwrite it. So it owns nothing,
and holds just the order of the matrix and the ordering. The second names a `MatrixSequence`.
"""

import ctypes
import functools
import itertools
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import rcp_plugin as rcp

from ._sequence import MatrixSequence, Ordering
from ._structures import Control, Flag, Info, as_long

_log = logging.getLogger(__package__)

_REAL_INDEFINITE = 4
_WHOLE_SOLVE = 0
_AMD, _METIS, _AUTOMATIC, _MATCHED_AMD, _MATCHED_METIS = 1, 3, 5, 7, 8
_ORDERINGS: dict[int, Ordering] = {
    _AMD: "amd",
    _METIS: "metis",
    _AUTOMATIC: "auto",
    _MATCHED_AMD: "amd",
    _MATCHED_METIS: "metis",
}
# Ipopt allows a threshold of 0, and the solver any positive one.
_LEAST_THRESHOLD = 1e-300
# One type serves every length, since ctypes keeps each array type that it has made.
_Memory = ctypes.c_char * 2**48
_InfoBytes = ctypes.c_char * ctypes.sizeof(Info)
_CLEARED = bytes(ctypes.sizeof(Info))

_sequences: dict[int, MatrixSequence] = {}
_handles = itertools.count(1)


class _Analysis(ctypes.Structure):
    """What stands in the place of Ipopt's first pointer."""

    _fields_ = (("size", ctypes.c_int32), ("ordering", ctypes.c_int32))


def _reporting(function: Callable[..., None]) -> Callable[..., None]:
    """Give the function a cleared `Info`, and turn its exceptions into a flag and a log record."""

    @functools.wraps(function)
    def entry_point(info_at: int, *arguments: int) -> None:
        _InfoBytes.from_address(info_at).raw = _CLEARED
        info = Info.from_address(info_at)
        try:
            function(info, *arguments)
        except Exception as error:
            info.flag = Flag.FAILED
            _log.error(
                "rcp: cannot %s for Ipopt: %s: %s",
                function.__name__,
                type(error).__name__,
                str(error),  # a record that held the exception would keep the factors alive
                exc_info=_log.isEnabledFor(logging.DEBUG),
            )

    return entry_point


def default_control(control_at: int) -> None:
    control = Control.from_address(control_at)
    control.accepts_singular, control.ordering, control.threshold = True, _AUTOMATIC, 0.01


@_reporting
def analyse(
    info: Info, size: int, starts_at: int, rows_at: int, analysis_at: int, control_at: int
) -> None:
    analysis, control = _Analysis.from_address(analysis_at), Control.from_address(control_at)
    analysis.size = analysis.ordering = 0
    if control.ordering not in _ORDERINGS:
        raise ValueError(f"ordering {control.ordering} is not one of {list(_ORDERINGS)}")
    lower = _lower_triangle(*_pattern(size, starts_at, rows_at, control))
    info.ordering = control.ordering
    # For ma97_order=best, Ipopt asks for both of these and compares their predictions.
    if control.ordering in (_AMD, _METIS):
        prediction = rcp.analyze(lower, triangle="lower", ordering=_ORDERINGS[control.ordering])
        info.entries, info.flops = as_long(prediction.nnz), as_long(prediction.flops)
    analysis.size, analysis.ordering = size, control.ordering


@_reporting
def factor(
    info: Info,
    matrix_type: int,
    starts_at: int,
    rows_at: int,
    values_at: int,
    analysis_at: int,
    handle_at: int,
    control_at: int,
    scale_at: int,
) -> None:
    analysis, control = _Analysis.from_address(analysis_at), Control.from_address(control_at)
    handle = ctypes.c_size_t.from_address(handle_at)
    # Until this call succeeds, a solve must not find the factors of the matrix before.
    sequence = _sequences.pop(handle.value, None)
    if matrix_type != _REAL_INDEFINITE:
        raise ValueError(f"matrix type {matrix_type} is not {_REAL_INDEFINITE}, real indefinite")
    if not analysis.ordering:
        raise ValueError(
            "the matrix has not been analysed. Ipopt omits that for ma97_order=matched-amd and "
            "matched-metis, unless ma97_scaling=mc64"
        )
    size, ordering = analysis.size, _ORDERINGS[analysis.ordering]
    if sequence is None or not sequence.is_for(size, starts_at, rows_at, ordering):
        lower = _lower_triangle(*_pattern(size, starts_at, rows_at, control))
        sequence = MatrixSequence(lower, starts_at, rows_at, ordering)
    factors = sequence.factor(values_at, max(control.threshold, _LEAST_THRESHOLD))
    handle.value = handle.value or next(_handles)
    _sequences[handle.value] = sequence

    _describe_inertia(sequence.inertia, info)
    _describe_cost(factors.stats, info)
    info.entries = as_long(factors.nnz)
    if sequence.inertia.zero:
        info.flag = Flag.SINGULAR_AND_FACTORED if control.accepts_singular else Flag.SINGULAR
    if scale_at and control.scaling > 0:
        _array(scale_at, analysis.size, np.float64)[:] = factors.scale


@_reporting
def solve(info: Info, job: int, columns: int, x_at: int, stride: int, handle_at: int) -> None:
    sequence = _sequences.get(ctypes.c_size_t.from_address(handle_at).value)
    if sequence is None:
        raise ValueError("no matrix has been factored")
    if job != _WHOLE_SOLVE:
        raise ValueError(f"job {job} is a partial solve, and only job {_WHOLE_SOLVE} is offered")
    size = sequence.size
    if columns < 1 or stride < size:
        raise ValueError(f"{columns} right-hand sides of length {stride} do not fit order {size}")
    x = _array(x_at, columns * stride, np.float64)
    x = x[:size] if columns == 1 else x.reshape(columns, stride)[:, :size].T
    # Ipopt refines by itself, on a larger system than this one.
    x[:] = sequence.factors.dot(x)
    # Ipopt takes the inertia from this call. Without it, it would later mistake too many negative
    # eigenvalues for too few, and perturb the constraints.
    _describe_inertia(sequence.inertia, info)


def release(handle_at: int) -> None:
    _sequences.pop(ctypes.c_size_t.from_address(handle_at).value, None)


def _describe_inertia(inertia: rcp.Inertia, info: Info) -> None:
    info.rank, info.negative = inertia.positive + inertia.negative, inertia.negative


def _describe_cost(stats: rcp.Stats, info: Info) -> None:
    info.flops = as_long(stats.flops)
    info.delayed_pivots, info.two_by_two_pivots = stats.delayed_pivots, stats.two_by_two_pivots
    info.ordering = _AMD if stats.ordering == "amd" else _METIS


def _array(address: int, length: int, dtype: type[np.generic]) -> NDArray[Any]:
    """A view of Ipopt's memory."""
    return np.frombuffer(memoryview(_Memory.from_address(address)), dtype, length)


def _pattern(
    size: int, starts_at: int, rows_at: int, control: Control
) -> tuple[NDArray[np.intc], NDArray[np.intc]]:
    """Copies of the starts of the columns and of their rows, counted from 0."""
    first = 1 if control.counts_from_one else 0
    if size < 0:
        raise ValueError(f"the order of the matrix is {size}")
    starts = _array(starts_at, size + 1, np.intc) - first
    if starts[0] != 0 or starts[-1] < 0:
        raise ValueError(
            f"the columns span the entries {starts[0] + first} to {starts[-1] + first}"
        )
    return starts, _array(rows_at, starts[-1], np.intc) - first


def _lower_triangle(starts: NDArray[np.intc], rows: NDArray[np.intc]) -> sp.csc_array:
    size = starts.size - 1
    lower = sp.csc_array((np.ones(rows.size), rows, starts), shape=(size, size))
    lower.check_format()
    if (rows < np.repeat(np.arange(size), np.diff(starts))).any():
        raise ValueError("the matrix has entries above its diagonal")
    return lower
