"""Command-line flags for the solver's keyword options."""

import argparse
import re
from typing import Any

from rcp_plugin.cli._numbers import whole_number

_SIZE = re.compile(r"(\d+\.?\d*(?:e\+?\d{1,2})?)\s*(?:([kmgt])i?)?b?", re.IGNORECASE)


def _byte_count(text: str) -> int:
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500M or 8G")
    power = " kmgt".index((match[2] or " ").lower())
    return int(float(match[1]) * 1024**power)


_FLAGS: dict[str, dict[str, Any]] = {
    "triangle": {"choices": ["lower", "upper"], "help": "read only this triangle of the matrix"},
    "ordering": {
        "choices": ["auto", "amd", "nd", "metis", "natural"],
        "help": "fill-reducing ordering of a sparse matrix",
    },
    "scaling": {
        "choices": ["auto", "equilibrate", "matching", "none"],
        "help": "symmetric scaling applied before factoring",
    },
    "threshold": {"type": float, "metavar": "U", "help": "pivot threshold in sparse fronts"},
    "zero_tol": {
        "type": float,
        "metavar": "TOL",
        "help": "tolerance for zero pivots; 0 turns rank detection off",
    },
    "nullity": {"type": int, "metavar": "K", "help": "exactly this many directions are null"},
    "sketch_size": {"type": int, "metavar": "P", "help": "rows of the random sketch"},
    "block_size": {"type": int, "metavar": "B", "help": "columns in a panel"},
    "pivot_batch": {"type": int, "metavar": "Q", "help": "pivot columns chosen at once (dense)"},
    "precision": {
        "choices": ["full", "mixed", "compressed"],
        "help": "mixed factors in single precision, and compressed in fewer bits still",
    },
    "compression_tol": {"type": float, "metavar": "TOL", "help": "error of compressed factors"},
    "hermitian": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether a complex matrix is Hermitian or complex symmetric",
    },
    "max_memory": {"type": _byte_count, "metavar": "SIZE", "help": "memory limit, such as 8G"},
    "threads": {"type": int, "metavar": "N", "help": "number of threads"},
    "seed": {"type": whole_number, "metavar": "N", "help": "seed of the random sketch"},
}
_NAMES = "|".join([*_FLAGS, "petsc_scalar", "refine"])
# Advice stands as words of its own, unlike the same text in a path such as runs/seed=3/a.mtx.
_KEYWORD = re.compile(
    rf"""(?<!\S)({_NAMES})=(?:(["'])(\w+)\2|(None|True|False|k|[\d.e+-]*\d))?(?: or "(\w+)")?"""
    r"(?=[.,;]?(?:\s|$))"
)
_METHODS = {"lstsq(b)": "--lstsq", "solve(b)": "Without --refine 0 the command"}


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each keyword option of the solver."""
    group = parser.add_argument_group("solver options (the defaults are those of factorize)")
    for name, settings in _FLAGS.items():
        group.add_argument("--" + name.replace("_", "-"), **settings)


def solver_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for the flags that were given, so the solver keeps its own defaults."""
    options = {name: value for name in _FLAGS if (value := getattr(args, name)) is not None}
    if options.get("scaling") == "none":
        options["scaling"] = None
    if "seed" in options:
        options["rng"] = options.pop("seed")
    return options


def keywords_as_flags(message: str) -> str:
    """Respell the solver's advice for the command line: ``triangle="lower"`` is a flag here."""

    def as_flag(match: re.Match[str]) -> str:
        name, value = match[1], match[3] or match[4] or ""
        other = f" or {match[5]}" if match[5] else ""
        if name == "hermitian":
            return "--no-hermitian" if value == "False" else "--hermitian"
        return f"--{name.replace('_', '-')} {value.replace('None', 'none')}".rstrip() + other

    for method, flag in _METHODS.items():
        message = message.replace(f" {method} ", f" {flag} ")
    return _KEYWORD.sub(as_flag, message)
