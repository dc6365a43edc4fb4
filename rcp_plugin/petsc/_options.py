"""The ``-pc_rcp_*`` options: reading them from PETSc's database, and their ``-help``."""

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from petsc4py import PETSc

from ._libpetsc import query

_TRUE_WORDS = ("", "1", "true", "yes", "on")
_FALSE_WORDS = ("0", "false", "no", "off")


def _flag(text: str) -> bool:
    if text not in _TRUE_WORDS + _FALSE_WORDS:
        raise ValueError("expected true or false")
    return text in _TRUE_WORDS


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise ValueError("expected a number, not negative")
    return value


def _count(text: str) -> int:
    value = _number(text)  # so that 2e9 is a count of bytes
    if not value.is_integer():
        raise ValueError("expected a whole number")
    return int(text) if text.isdecimal() else int(value)


@dataclass(frozen=True)
class _Option:
    name: str
    default: str  # only shown: an option that is not given is left to the solver
    description: str
    parse: Callable[[str], Any]


def _choice(name: str, description: str, *choices: str) -> _Option:
    """An option that takes one of `choices`, the first by default."""
    listed = " ".join(choices)

    def parse(text: str) -> str | None:
        if text not in choices:
            raise ValueError(f"expected one of {listed}")
        return None if text == "none" else text

    return _Option(name, choices[0], f"{description} (one of) {listed}", parse)


_OPTIONS = (
    _choice("ordering", "Fill-reducing ordering", "auto", "amd", "nd", "metis", "natural"),
    _choice("scaling", "Symmetric scaling", "auto", "equilibrate", "matching", "none"),
    _choice("triangle", "Read this triangle only", "none", "lower", "upper"),
    _choice("precision", "Precision of the factors", "full", "mixed", "compressed"),
    _Option("compression_tol", "auto", "Tolerance of compressed factors", _number),
    _Option("threshold", "auto", "Pivot threshold u: sparse fronts keep |L| <= 1/u", _number),
    _Option("zero_tol", "auto", "Tolerance for zero pivots; 0 turns rank detection off", _number),
    _Option("nullity", "auto", "Take exactly this many directions as null", _count),
    _Option("sketch_size", "5", "Rows of the random sketch", _count),
    _Option("block_size", "auto", "Columns in a panel", _count),
    _Option("pivot_batch", "1", "Pivots chosen at once, for dense matrices", _count),
    _Option("rng", "fixed", "Seed of the sketch", _count),
    _Option("threads", "auto", "Threads on each rank", _count),
    _Option("hermitian", "auto", "A complex matrix is Hermitian, not complex symmetric", _flag),
    _Option("max_memory", "none", "Refuse to use more bytes than this on a rank", _count),
    _Option("distribute", "auto", "Factor a parallel matrix on all ranks, not on rank 0", _flag),
    _Option("refine", "auto", "Most refinement steps; 0 is one unchecked pass", _count),
    _Option("lstsq", "false", "Solve a singular system in the least-squares sense", _flag),
    _Option("abs", "auto", "Apply the positive definite form L|D|L^T, as MINRES needs", _flag),
)

OPTION_NAMES = tuple(option.name for option in _OPTIONS)

_prefixes_with_help_shown: set[str] = set()


def read_options(owner: Any) -> dict[str, Any]:
    """Return the options given under the prefix of a PC, KSP or factor matrix."""
    prefix = f"{owner.getOptionsPrefix() or ''}pc_rcp_"
    if query("PetscOptionsHasHelp", ctypes.c_int, None):
        _show_help(prefix, owner.getComm())
    database = PETSc.Options(prefix)
    given = {}
    for option in _OPTIONS:
        if database.hasName(option.name):
            text = database.getString(option.name, "")
            try:
                given[option.name] = option.parse(text.lower())
            except ValueError as error:
                raise ValueError(f"-{prefix}{option.name} {text}: {error}") from None
    return given


def _show_help(prefix: str, comm: Any) -> None:
    if prefix in _prefixes_with_help_shown:
        return
    _prefixes_with_help_shown.add(prefix)
    lines = [f"  -{prefix}{o.name} <{o.default}>: {o.description} (None)" for o in _OPTIONS]
    PETSc.Sys.Print("  RCP options", *lines, sep="\n", comm=comm)
