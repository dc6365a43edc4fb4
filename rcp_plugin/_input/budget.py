"""The memory that a call may take.

Within `spending`, every array of NumPy and all memory of the core, on any of its threads, is asked
of one budget before it is taken. Whatever else is large needs a `reserve`.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NoReturn, TypeVar

from .. import _core
from .._system import machine_memory
from .options import DEFAULTS, Options

_Given = TypeVar("_Given")
_Result = TypeVar("_Result")

_UNLIMITED = contextlib.nullcontext()
# The core counts in 64 bits.
_LARGEST_LIMIT = 2**60

_core.process_budget().limit = machine_memory()


def spending(
    options: Options, what: str, held: Callable[[], int] = int
) -> contextlib.AbstractContextManager[None]:
    """Keeps the work named `what` within `max_memory`, less the bytes `held` from earlier calls.

    Within another `spending` it only renames the work: the outer budget has counted what is held.
    """
    if options.max_memory is None:
        return _UNLIMITED
    budget = _core.chosen_budget() or _core.Budget(min(options.max_memory, _LARGEST_LIMIT), held())

    def explain(needed: int) -> NoReturn:
        need = describe_bytes(needed)
        raise MemoryError(f"{what} needs at least {need}, but {_describe_limit(options)}") from None

    return _core.Spending(budget, explain)


def limited_to(max_memory: float | None, what: str) -> contextlib.AbstractContextManager[None]:
    """`spending`, for work that has no other options."""
    return spending(DEFAULTS.updated({"max_memory": max_memory}), what)


def within_this_budget(work: Callable[[_Given], _Result]) -> Callable[[_Given], _Result]:
    """For another Python thread to call. A refusal is left for this thread to explain."""
    if (budget := _core.chosen_budget()) is None:
        return work

    def within(given: _Given) -> _Result:
        with _core.Spending(budget, None):
            return work(given)

    return within


def reserve(count: int) -> _core.Reservation:
    """Charges bytes that are taken in some other way, until the result or its `with` ends."""
    return _core.Reservation(count)


def room() -> int:
    """The bytes that this call can still take."""
    return (_core.chosen_budget() or _core.process_budget()).room


def memory_limit(options: Options) -> int:
    return machine_memory() if options.max_memory is None else options.max_memory


def _describe_limit(options: Options) -> str:
    source = "this machine or container has" if options.max_memory is None else "max_memory is"
    return f"{source} {describe_bytes(memory_limit(options), math.floor)}"


def require_memory(needed: int, what: str, options: Options, advice: str = "") -> None:
    """Refuses at once, and with the whole need, what is known beforehand not to fit."""
    if needed > memory_limit(options):
        need = describe_bytes(needed)
        raise MemoryError(f"{what} needs {need}, but {_describe_limit(options)}{advice}")


def describe_bytes(count: int, rounded: Callable[[float], int] = math.ceil) -> str:
    """To four digits. A need is rounded up, so that it is enough as the next limit."""
    step = 10 ** max(len(str(count)) - 4, 0)
    count = rounded(count / step) * step
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:.4g} {unit}"
    return f"{count} bytes"
