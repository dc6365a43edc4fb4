"""A numerical failure in a form that every rank can hold and PETSc can report."""

import enum
import logging
import warnings

import numpy as np

import rcp_plugin as rcp

logger = logging.getLogger("rcp_plugin.petsc")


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


def describe(error: Exception) -> tuple[str, Reason]:
    """Return the arguments of the `Failure` that stands for an exception of the solver."""
    message = str(error) or type(error).__name__
    if isinstance(error, rcp.SingularMatrixError):
        return message, Reason.NUMERIC_ZERO_PIVOT
    return message, Reason.OUT_OF_MEMORY if isinstance(error, MemoryError) else Reason.OTHER


def raise_if_grossly_inaccurate(warning: warnings.WarningMessage, dtype: type) -> None:
    """A solution is of use as long as its backward error leaves half of the digits."""
    found = warning.message
    if isinstance(found, rcp.AccuracyWarning) and not found.backward_error <= np.sqrt(
        np.finfo(dtype).eps
    ):
        raise ArithmeticError(str(found))
