"""The right-hand sides of ``solve``: from a file, or made from a known solution."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from rcp_plugin.cli._matrix_argument import names_file, split_file_argument
from rcp_plugin.cli._standard_input import read_standard_input
from rcp_plugin.io._choice import Choice
from rcp_plugin.io._detect import read_file


def read_right_hand_side(
    argument: str, matrix_argument: str, order: int, petsc_scalar: str | None
) -> NDArray[Any]:
    """Return the file's array with shape (order,) if it is one vector, else (order, k)."""
    path, name = split_file_argument(argument)
    if name is None and names_file(matrix_argument, path):
        # Taking the file's only array would solve A X = A.
        name = "b"
    choice = Choice(name, default="b", petsc_scalar=petsc_scalar)
    b = read_standard_input(choice) if argument == "-" else read_file(path, choice)
    is_vector = b.shape in [(order,), (order, 1), (1, order)]
    if not is_vector and (b.shape[0] != order or 0 in b.shape[1:]):
        found = " x ".join(f"{size:,}" for size in b.shape)
        raise ValueError(
            f"{argument}: the right-hand side has size {found}, but the matrix needs {order:,} "
            "rows, with one column for each right-hand side"
        )
    b = b if isinstance(b, np.ndarray) else b.toarray()
    if not np.isfinite(b).all():
        position = tuple(np.argwhere(~np.isfinite(b))[0])
        place = ", ".join(
            f"{axis} {k + 1}" for axis, k in zip(("row", "column"), position, strict=False)
        )
        raise ValueError(f"{argument}: the right-hand side has {b[position]} in {place}")
    return b.ravel() if is_vector else b


def default_right_hand_side(matrix: Any, triangle: str | None, hermitian: bool) -> NDArray[Any]:
    """Return A x for x rising evenly from 1 to 2.

    The system is then consistent even if A is singular, and b is not zero for a Laplacian, as it
    would be with x all ones.
    """
    x = np.linspace(1, 2, matrix.shape[0], dtype=np.finfo(matrix.dtype).dtype)
    return multiply(matrix, x, triangle, hermitian)


def multiply(matrix: Any, x: NDArray[Any], triangle: str | None, hermitian: bool) -> NDArray[Any]:
    """Return A x, for the A that the solver makes of `matrix` and `triangle`."""
    if triangle is None:
        return matrix @ x
    module = scipy.sparse if scipy.sparse.issparse(matrix) else np
    strict = module.tril(matrix, -1) if triangle == "lower" else module.triu(matrix, 1)
    mirrored = (strict.conj() if hermitian else strict).T
    return strict @ x + (matrix.diagonal() * x.T).T + mirrored @ x
