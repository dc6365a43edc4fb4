"""LAPACK's three symmetric indefinite drivers, on the lower triangle with optimal workspace."""

import ctypes
import functools
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.linalg import cython_lapack, lapack

Dense = NDArray[np.float64]
Pivots = NDArray[np.intc]


class SolverUnavailableError(ImportError):
    """A rival solver is not installed, or does not take this kind of matrix."""


@functools.cache
def _routine(name: str) -> Any:
    # All rivals share the very LAPACK that SciPy loaded. A look-up in an extension module also
    # searches the libraries it links, except on Windows, where those are in the folder scipy.libs.
    bundled = Path(scipy.__file__).parents[1].glob("scipy.libs/*blas*.dll")
    for path in (cython_lapack.__file__, *bundled):
        library = ctypes.CDLL(str(path))
        for symbol in (f"scipy_{name}_", f"{name}_", f"{name}$NEWLAPACK"):
            if routine := getattr(library, symbol, None):
                routine.restype = None
                return routine
    raise SolverUnavailableError(f"SciPy's LAPACK does not export {name}")


def _call_exported(name: str, A: Dense, b: Dense) -> tuple[Dense, Pivots, Dense, int]:
    routine = _routine(name)
    packed = np.array(A, dtype=np.float64, order="F")
    x = np.array(b, dtype=np.float64, order="F")
    pivots = np.zeros(len(A), dtype=np.intc)
    info = ctypes.c_int()

    def integer(value: int) -> Any:
        return ctypes.byref(ctypes.c_int(value))

    def call(work: Dense, work_size: int) -> None:
        n, columns = integer(len(A)), integer(x.size // len(A))
        routine(
            *(b"L", n, columns, packed.ctypes, n, pivots.ctypes, x.ctypes, n),
            *(work.ctypes, integer(work_size), ctypes.byref(info)),
            ctypes.c_size_t(1),  # Fortran's hidden length of the string "L"
        )

    optimal = np.zeros(1)
    call(optimal, -1)
    # Some releases answer the query for n = 1 with less than they then demand.
    work = np.empty(max(int(optimal[0]), 3 * len(A)))
    call(work, len(work))
    return packed, pivots, x, info.value


def run_driver(name: str, A: Dense, b: Dense) -> tuple[Dense, Pivots, Dense | None]:
    """Return the packed factors, the pivots, and x, which is None after an exactly zero pivot."""
    if hasattr(lapack, name) and hasattr(lapack, f"{name}_lwork"):
        optimal, _ = getattr(lapack, f"{name}_lwork")(len(A), lower=1)
        packed, pivots, x, info = getattr(lapack, name)(A, b, lwork=int(optimal), lower=1)
    else:
        packed, pivots, x, info = _call_exported(name, A, b)
    if info < 0:
        raise ValueError(f"{name} refused its argument {-info}")
    return packed, pivots, x.reshape(b.shape) if info == 0 else None


def unpack_block_diagonal(
    packed: Dense, pivots: Pivots, *, rook: bool
) -> tuple[Dense, Dense, NDArray[np.intp]]:
    """Return L, D and perm from the output of DSYSV or DSYSV_ROOK."""
    n = len(packed)
    L = np.ascontiguousarray(np.tril(packed, -1))
    D = np.diag(packed.diagonal())
    perm = np.arange(n)

    # LAPACK leaves finished columns unswapped, so each swap is applied to them here.
    def swap(row: int, finished: int) -> None:
        other = abs(pivots[row]) - 1
        L[[row, other], :finished] = L[[other, row], :finished]
        perm[[row, other]] = perm[[other, row]]

    k = 0
    while k < n:
        if pivots[k] > 0:
            swap(k, k)
            k += 1
            continue
        if rook:
            swap(k, k)
        swap(k + 1, k)
        D[k + 1, k] = D[k, k + 1] = packed[k + 1, k]
        L[k + 1, k] = 0
        k += 2
    np.fill_diagonal(L, 1)
    return L, D, perm


def unpack_aasen(packed: Dense, pivots: Pivots) -> tuple[Dense, Dense, NDArray[np.intp]]:
    """Return L, the tridiagonal T and perm from the output of DSYSV_AA."""
    n = len(packed)
    # The first column of L is the unit vector, and the others are stored one place to the left.
    L = np.eye(n)
    L[:, 1:] += np.tril(packed, -2)[:, :-1]
    T = np.diag(packed.diagonal())
    i = np.arange(n - 1)
    T[i + 1, i] = T[i, i + 1] = packed.diagonal(-1)
    perm = np.arange(n)
    for row, other in enumerate(pivots - 1):
        perm[[row, other]] = perm[[other, row]]
    return L, T, perm
