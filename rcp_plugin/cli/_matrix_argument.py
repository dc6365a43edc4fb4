"""The MATRIX argument: a file, a generated matrix or a matrix of the SuiteSparse collection."""

import argparse
import importlib
import re
from pathlib import Path
from typing import Any

from rcp_plugin.io import read_matrix

_GENERATED = re.compile(r"[A-Za-z]\w+:[^/\\]*")
_COLLECTION = re.compile(r"[\w-]+/[\w-]+")


def add_matrix_argument(parser: argparse.ArgumentParser) -> None:
    """Add the positional argument ``matrix``."""
    parser.add_argument(
        "matrix",
        metavar="MATRIX",
        help="a file, a generated matrix such as type6:1000 or helmholtz:40x40x40, "
        "or Group/name in the SuiteSparse Matrix Collection",
    )


def load_matrix(argument: str) -> Any:
    """Return the matrix that a MATRIX argument names. An existing file always wins."""
    if not Path(argument).exists():
        if _GENERATED.fullmatch(argument):
            return importlib.import_module("rcp_plugin.testing").generate(argument)
        if _COLLECTION.fullmatch(argument):
            return importlib.import_module("rcp_plugin.testing.suitesparse").load(argument)
    return read_matrix(argument)
