"""The exceptions and warnings of the solver."""

import contextlib
import contextvars
import inspect
import math
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator

_PASSED_THROUGH = (str(Path(__file__).parent) + os.sep, inspect.getfile(LinearOperator))
_collected = contextvars.ContextVar[list[Warning] | None]("collected warnings", default=None)


class SingularMatrixError(np.linalg.LinAlgError):
    """The matrix is singular, and what was asked of it does not exist."""


class SingularMatrixWarning(RuntimeWarning):
    """A generalized inverse was applied without a check that the system is consistent."""


class AccuracyWarning(RuntimeWarning):
    """A solution is not backward stable. The attribute `backward_error` says by how much."""

    def __init__(self, *args: object, backward_error: float = math.nan) -> None:
        super().__init__(*args)
        self.backward_error = backward_error


class IllConditionedWarning(scipy.linalg.LinAlgWarning):
    """A solution may be far from the exact one; the message gives the estimate of its error."""


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[Warning]]:
    """Those of `warn`, in this thread alone, which `warnings.catch_warnings` cannot do."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def warn(message: str | Warning, category: type[Warning] | None = None) -> None:
    """Warn at the first caller outside this package and its base class in SciPy."""
    if (collected := _collected.get()) is not None:
        collected.append(
            message if isinstance(message, Warning) else (category or Warning)(message)
        )
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PASSED_THROUGH):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
