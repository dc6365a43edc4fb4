"""What the program wants of a solve, told from the KSPs that are running and from the prefix."""

import ctypes
import enum
import itertools
from typing import Any, NamedTuple

from petsc4py import PETSc

from ._libpetsc import query, wrap

DIRECT_METHODS = ("preonly", "none")
# Words in the prefixes that SLEPc gives to its linear solvers.
_EIGENSOLVER_WORDS = {"st", "eps", "pep", "nep"}
# And in those of the parts of a method that is approximate by design, whoever applies it.
_CYCLE_WORDS = {"mg", "bddc"}


class Role(enum.Enum):
    WHOLE_SOLVE = enum.auto()
    """Nothing else looks at the result, so it is refined and checked."""
    PRECONDITIONER = enum.auto()
    """One linear pass, which is regular so that it can hide no residual from the outer method."""
    OPERATORS_INVERSE = enum.auto()
    """One linear pass, for a Krylov method on the factored matrix itself, whose b is checked."""
    SHIFT_INVERT = enum.auto()
    """As the whole solve, but a null vector is an eigenvector, and must be magnified."""


class Caller(NamedTuple):
    """A KSP that is applying its preconditioner."""

    ksp: Any
    is_first_application: bool

    @property
    def judges(self) -> bool:
        """Whether it tests a residual, and goes on until that is small."""
        ksp = self.ksp
        return ksp.getType() not in DIRECT_METHODS and ksp.getNormType() != PETSc.KSP.NormType.NONE


class _Record(ctypes.Structure):
    """`Caller` of callers.hpp."""

    _fields_ = (("ksp", ctypes.c_void_p), ("applications", ctypes.c_int64))


class CallerStack:
    """Reads what callers.cpp keeps, through the `caller_at` of the library that PETSc loaded."""

    def __init__(self, address: int) -> None:
        self._record_at = ctypes.PYFUNCTYPE(ctypes.POINTER(_Record), ctypes.c_int)(address)

    def innermost_first(self) -> list[Caller]:
        pointers = itertools.takewhile(bool, map(self._record_at, itertools.count()))
        records = (pointer.contents for pointer in pointers)
        return [Caller(wrap("KSP", record.ksp), record.applications == 1) for record in records]


def is_part_of_cycle(prefix: str) -> bool:
    return not _CYCLE_WORDS.isdisjoint(prefix.split("_"))


def is_part_of_eigensolver(prefix: str) -> bool:
    if _EIGENSOLVER_WORDS.isdisjoint(prefix.split("_")) or is_part_of_cycle(prefix):
        return False
    # A program may have chosen such a prefix itself. SLEPc registers this event with its first ST.
    return bool(query("PetscLogEventGetId", ctypes.c_int, "STApply") >= 0)
