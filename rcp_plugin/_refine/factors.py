"""What a solve needs of any kind of factors, which never change once made."""

import functools
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from .._input.matrix import Matrix
from .._input.options import Options
from .._results import Inertia
from .._types import Array, DType, Scale


class Factors(Protocol):
    @property
    def matrix(self) -> Matrix: ...
    @property
    def options(self) -> Options: ...
    @property
    def dtype(self) -> DType:
        """Of the factors, which may be narrower than the matrix."""

    @property
    def bytes(self) -> int: ...
    @property
    def inertia(self) -> Inertia: ...
    @property
    def nullity(self) -> int: ...
    @property
    def zero_rows(self) -> Array:
        """As many as the nullity, without which the matrix is regular."""

    @property
    def equilibration(self) -> Scale:
        """A scale under which all rows are of like size."""

    @property
    def is_mixed(self) -> bool:
        """Whether they are less precise than the matrix."""

    @property
    def pass_error(self) -> float:
        """An estimate of the relative error of a pass on the equilibrated system."""

    @property
    def has_exact_pivots(self) -> bool:
        """Whether they are true to their last digits, however ill-conditioned the matrix is."""

    @property
    def derived(self) -> dict[Any, Any]:
        """For `once`."""

    def apply(self, b: Array, /) -> tuple[Array, bool]:
        """One pass on row-major columns of the matrix's type, and whether the result is finite."""


def lock_of(factors: Factors) -> AbstractContextManager[object]:
    """One for each process: a forked child may have inherited a lock that is held."""
    return factors.derived.setdefault(os.getpid(), threading.RLock())


_Factors = TypeVar("_Factors", bound=Factors)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def once(
    function: Callable[Concatenate[_Factors, _Arguments], _Result],
) -> Callable[Concatenate[_Factors, _Arguments], _Result]:
    """Keeps the results of a function of the factors with them. Threads that race make one.

    A result must not refer to the factors, or they would outlive their last user.
    """

    @functools.wraps(function)
    def kept(factors: _Factors, /, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        known, key = factors.derived, (function, *arguments)
        if key not in known:
            with lock_of(factors):
                if key not in known:
                    known[key] = function(factors, *arguments, **_)
        return known[key]

    return kept
