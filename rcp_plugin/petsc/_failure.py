"""A numerical failure in a form that every rank can hold and PETSc can report."""

import enum
import logging

import numpy as np
from petsc4py import PETSc

import rcp_plugin as rcp

logger = logging.getLogger("rcp_plugin.petsc")

_HALF_DIGITS = np.sqrt(np.finfo(PETSc.ScalarType).eps)


class Reason(enum.IntEnum):
    """The values of PETSc's PCFailedReason that this solver gives."""

    NONE = 0
    NUMERIC_ZERO_PIVOT = 2
    OUT_OF_MEMORY = 3
    OTHER = 4


class Failure(Exception):
    """Raised on all ranks of the matrix alike."""

    def __init__(self, message: str, reason: Reason) -> None:
        super().__init__(message)
        self.reason = reason


class Unsymmetric(Failure):
    """Only the symmetric part is factored, and that will not do for this call."""


def describe(error: Exception) -> tuple[str, Reason]:
    """Return the arguments of the `Failure` that stands for an exception of the solver."""
    message = str(error) or type(error).__name__
    if isinstance(error, rcp.SingularMatrixError):
        return message, Reason.NUMERIC_ZERO_PIVOT
    return message, Reason.OUT_OF_MEMORY if isinstance(error, MemoryError) else Reason.OTHER


def is_grossly_inaccurate(warning: Warning | str) -> bool:
    """A solution is of use as long as its backward error leaves half of the digits."""
    return isinstance(warning, rcp.AccuracyWarning) and not warning.backward_error <= _HALF_DIGITS
