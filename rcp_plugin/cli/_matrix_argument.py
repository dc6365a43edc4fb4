"""The MATRIX argument: a file, a generated matrix or a matrix of the SuiteSparse collection."""

import argparse
import os
import re
from typing import Any

from rcp_plugin.cli._progress import progress
from rcp_plugin.io import read_matrix
from rcp_plugin.io._choice import PETSC_SCALARS

_GENERATED = re.compile(r"[A-Za-z]\w+:[^/\\]*")
_COLLECTION = re.compile(r"[A-Za-z][\w+-]*/[\w+-]+", re.ASCII)


def add_matrix_argument(parser: argparse.ArgumentParser) -> None:
    """Add the positional argument ``matrix``, and ``petsc_scalar``, for `load_matrix`."""
    parser.add_argument(
        "matrix",
        metavar="MATRIX",
        help="a file (FILE:NAME picks one of several arrays; - is standard input), a generated "
        "matrix such as type6:1000 or helmholtz:40x40x40, or Group/name in the SuiteSparse "
        "Matrix Collection",
    )
    parser.add_argument(
        "--petsc-scalar",
        choices=PETSC_SCALARS,
        help="scalar type of PETSc binary files, which do not record it (default: a guess)",
    )


def split_file_argument(argument: str) -> tuple[str, str | None]:
    """Return the path and the array's name in ``FILE`` or ``FILE:NAME``."""
    if argument == "-":
        return "/dev/stdin", None
    path, _, name = argument.rpartition(":")
    if not os.path.exists(argument) and os.path.isfile(path) and name:
        return path, name
    return argument, None


def names_file(argument: str, file: str | os.PathLike[str]) -> bool:
    """Return whether ``FILE`` or ``FILE:NAME`` is that regular file, under whatever path."""
    path, _ = split_file_argument(argument)
    return os.path.isfile(path) and os.path.isfile(file) and os.path.samefile(path, file)


def load_matrix(argument: str, petsc_scalar: str | None = None) -> Any:
    """Return the matrix that a MATRIX argument names. An existing file always wins."""
    path, name = split_file_argument(argument)
    if not os.path.exists(path):
        if _GENERATED.fullmatch(argument):
            from rcp_plugin.testing import generate

            with progress(f"generating {argument}"):
                return generate(argument)
        if _COLLECTION.fullmatch(argument):
            return _load_from_collection(argument)
    with progress(f"reading {argument}"):
        return read_matrix(path, name=name, petsc_scalar=petsc_scalar)


def _load_from_collection(name: str) -> Any:
    from rcp_plugin.testing import suitesparse

    try:
        with progress(f"loading {name} from the SuiteSparse collection"):
            return suitesparse.load(name)
    except suitesparse.MatrixUnavailableError as error:
        raise FileNotFoundError(f"there is no file {name}, and {error}") from error
