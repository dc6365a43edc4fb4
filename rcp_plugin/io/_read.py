"""``read_matrix``."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from rcp_plugin._input.budget import limited_to

__all__ = ["limited_to", "read_matrix"]

if TYPE_CHECKING:
    from rcp_plugin.io._assemble import Matrix


def read_matrix(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    petsc_scalar: str | None = None,
    max_memory: float | None = None,
) -> Matrix:
    """Read a matrix, or right-hand sides, from a file.

    The format is recognized from the contents: Matrix Market, Rutherford- or Harwell-Boeing,
    MATLAB, Octave text, PETSc binary, ``.npy``, ``.npz``, or a table as text or CSV. The file may
    be compressed (gzip, bzip2, xz) or lie in a tar or zip archive.

    Parameters
    ----------
    path : str or os.PathLike
        The file.
    name : str, optional
        Which array to take from a file that holds several. The default is the one named ``"A"``,
        or the only one.
    petsc_scalar : str, optional
        The scalar type of a PETSc binary file, which does not record it: ``"float32"``,
        ``"float64"``, ``"float128"``, ``"complex64"``, ``"complex128"`` or ``"complex256"``.
        By default it is guessed from the length, which fails for ``"complex64"`` and for
        quadruple precision. Quadruple precision is rounded to double. Other formats ignore this.
    max_memory : int, optional
        The most bytes that reading may take, the result included.

    Returns
    -------
    scipy.sparse.csc_array or numpy.ndarray
        Sparse if the file stores it so. Symmetric storage is expanded to the whole matrix.
        Integers and patterns become float64.

    Raises
    ------
    ValueError
        If the file is damaged, truncated or ambiguous. The message gives the cause and, for text,
        the line.
    OSError
        If the file cannot be opened.
    MemoryError
        If reading needs more than `max_memory`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import rcp_plugin as rcp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "a.csv")
    ...     _ = path.write_text("0;1,5\\n1,5;2\\n")
    ...     rcp.read_matrix(path)
    array([[0. , 1.5],
           [1.5, 2. ]])
    """
    # The parsers and decompressors are loaded only for those who read a file.
    from rcp_plugin.io._choice import Choice
    from rcp_plugin.io._detect import read_file

    with limited_to(max_memory, f"reading {os.fsdecode(path)}"):
        return read_file(path, Choice(name, petsc_scalar=petsc_scalar))
