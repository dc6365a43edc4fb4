"""The argument ``-``. It is read as a stream, since Windows has no path for standard input."""

import errno
import io
import sys
from typing import Any

from rcp_plugin.cli._matrix_argument import load_matrix
from rcp_plugin.cli._progress import progress
from rcp_plugin.io._choice import Choice
from rcp_plugin.io._detect import read_stream

_NAME = "standard input"


def load_matrix_or_input(argument: str, petsc_scalar: str | None) -> Any:
    """Return the matrix that a MATRIX argument names."""
    if argument != "-":
        return load_matrix(argument, petsc_scalar)
    with progress(f"reading {_NAME}"):
        return read_standard_input(Choice(None, petsc_scalar=petsc_scalar))


def read_standard_input(choice: Choice) -> Any:
    if sys.stdin is None:
        raise OSError(errno.EBADF, "it is closed", _NAME)
    # Recognizing the format needs a second look at the start, which a pipe does not give.
    try:
        return read_stream(io.BytesIO(sys.stdin.buffer.read()), _NAME, choice)
    except ValueError as error:
        raise ValueError(f"{_NAME}: {error}") from None
