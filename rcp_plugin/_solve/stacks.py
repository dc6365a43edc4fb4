"""`solve` for a stack of dense matrices, which is broadcast as `numpy.linalg.solve` does it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._errors import collecting_warnings, warn
from .._factor.elimination import default_settings
from .._input.arrays import as_numbers, contiguous
from .._input.options import DEFAULTS, Options
from .._input.resources import threads_for
from .._results import SolveInfo
from .._types import Array, DType, in_double, working_type

_NAMED_MEMBERS = 5


def solve_stack(
    stack: Array, b: Any, options: Options, solve: Callable[[Array, Array], Any], is_default: bool
) -> tuple[Array, list[SolveInfo]]:
    """`solve` takes a single member. If it `is_default`, the core can stand in for it."""
    b, size = as_numbers(b, "b"), stack.shape[-1]
    sides = b[:, None] if b.ndim == 1 else b
    shape, dtype = _broadcast_shape(stack, b, sides), _result_type(stack, b)
    width, count = sides.shape[-1], math.prod(shape)
    of_a, of_b = (_members(array, shape) for array in (stack, sides))
    matrices = stack.reshape(math.prod(stack.shape[:-2]), size, size)
    sides = sides.reshape(math.prod(sides.shape[:-2]), size, width)
    if is_default and _leaves_the_arithmetic(options) and 0 < size <= _core.SMALL_FRONT:
        wide, threads = in_double(dtype), threads_for(count * size * (size + 20), options)
        arrays = contiguous(matrices, wide), of_a, contiguous(sides, wide), of_b
        x, settled = _core.solve_stack(*arrays, default_settings(size), threads)
        if wide != dtype:
            x[settled == 0] = 0
            x = contiguous(x, dtype)
            settled &= np.isfinite(x).all(axis=(1, 2))
    else:
        x, settled = np.empty((count, size, width), dtype), np.zeros(count, np.uint8)

    infos: list[SolveInfo] = []
    complaints: dict[type[Warning], tuple[Warning, list[str]]] = {}
    for member in np.flatnonzero(settled == 0):
        name = str([int(index) for index in np.unravel_index(member, shape)])
        side = sides[of_b[member]]
        with collecting_warnings() as caught:
            try:
                result = solve(matrices[of_a[member]], side[:, 0] if b.ndim == 1 else side)
            except (ValueError, OverflowError) as error:
                error.args = (f"member {name} of the stack: {error}",)
                raise
        if isinstance(result, tuple):
            result, info = result
            infos.append(info)
        x[member] = result.reshape(size, width)
        for warning in caught:
            complaints.setdefault(type(warning), (warning, []))[1].append(name)
    for warning, names in complaints.values():
        others = _others([name for name in dict.fromkeys(names) if name != names[0]])
        warning.args = (f"member {names[0]} of the stack: {warning}{others}",)
        warn(warning)
    return x.reshape(*shape, *b.shape[-2:]), infos


def worst_of(infos: list[SolveInfo]) -> SolveInfo:
    backward = max((info.backward_error for info in infos), default=0.0)
    forward = max((info.forward_error for info in infos), default=0.0)
    return SolveInfo(backward, forward, max((info.steps for info in infos), default=0))


def _broadcast_shape(stack: Array, b: Array, sides: Array) -> tuple[int, ...]:
    size = stack.shape[-1]
    if stack.shape[-2] != size:
        raise ValueError(f"A must be a stack of square matrices, but its shape is {stack.shape}")
    hint = "; for a vector for each matrix pass b[..., None]" if b.shape == stack.shape[:-1] else ""
    if b.ndim == 0 or sides.shape[-2] != size:
        raise ValueError(
            f"b must have shape ({size},) or (..., {size}, k), but its shape is {b.shape}{hint}"
        )
    try:
        return np.broadcast_shapes(stack.shape[:-2], sides.shape[:-2])
    except ValueError:
        raise ValueError(
            f"the stacks of A and b do not broadcast: their shapes are {stack.shape} and "
            f"{b.shape}{hint}"
        ) from None


def _result_type(stack: Array, b: Array) -> DType:
    dtype = working_type(stack.dtype, "A")
    return dtype if b.dtype.kind in "biu" else np.promote_types(dtype, working_type(b.dtype, "b"))


def _members(array: Array, shape: tuple[int, ...]) -> Array:
    """Which of the array's matrices each member of the broadcast stack has."""
    own = np.arange(math.prod(array.shape[:-2]), dtype=np.int64).reshape(array.shape[:-2])
    return np.broadcast_to(own, shape).ravel()


def _leaves_the_arithmetic(options: Options) -> bool:
    names = vars(options).keys() - {"threads", "max_memory"}
    is_named = isinstance(options.ordering, str)
    return is_named and all(getattr(options, name) == getattr(DEFAULTS, name) for name in names)


def _others(names: list[str]) -> str:
    if not names:
        return ""
    more = f" and {len(names) - _NAMED_MEMBERS} more" if len(names) > _NAMED_MEMBERS else ""
    return f". Likewise {', '.join(names[:_NAMED_MEMBERS])}{more}"
