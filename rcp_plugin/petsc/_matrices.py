"""Copy a PETSc matrix into NumPy or SciPy form on rank 0."""

import ctypes
from contextlib import ExitStack
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from petsc4py import PETSc

from ._libpetsc import query, wrap
from ._ranks import RowGather, gather_arrays

_AIJ_TYPES = ("seqaij", "mpiaij")
# Beside the aij and dense families. PETSc converts the rest, if at all, by one product a column.
_CONVERTIBLE_TYPES = (
    *("nest", "is", "normal", "normalh"),
    *("seqsell", "mpisell", "diagonal", "constantdiagonal"),
)


def gather_matrix(mat: Any) -> Any:
    """Return a copy of the whole matrix on rank 0, dense if `mat` is, and no rows elsewhere."""
    _require_matching_layouts(mat)
    return _gather(mat)


def copy_into_dense(source: Any, dense: Any, *, transpose: bool) -> None:
    """Overwrite a dense matrix with another or its transpose, however that is stored or divided."""
    if source.getType() == "transpose":
        inner = wrap("Mat", query("MatTransposeGetMat", ctypes.c_void_p, source))
        return copy_into_dense(inner, dense, transpose=not transpose)
    whole = _gather(source)
    whole = whole.toarray() if scipy.sparse.issparse(whole) else whole
    whole = whole.T if transpose else whole
    if dense.getComm().getSize() == 1:
        return set_local_entries(dense, whole)
    rows = RowGather(local_entries(dense).shape, dense.getComm())
    set_local_entries(dense, rows.scatter(whole))
    rows.destroy()


def _gather(mat: Any) -> Any:
    kind = mat.getType()
    if "dense" in kind:
        return _gather_dense(mat)
    if "aij" not in kind and kind not in _CONVERTIBLE_TYPES:
        raise TypeError(
            f"a matrix of type {kind} has no entries to factor. Assemble one (aij, baij, sbaij, "
            "dense or nest), and pass it as the preconditioning matrix with -pc_type rcp"
        )
    with ExitStack() as temporaries:
        aij = _as_aij(mat, temporaries)
        starts, columns, values = aij.getValuesCSR()
    if (comm := mat.getComm()).getSize() > 1:
        lengths, columns, values = gather_arrays([np.diff(starts), columns, values], comm)
        starts = np.cumsum(np.pad(lengths, (1, 0)))
        # SciPy would widen the columns to match.
        starts = starts.astype(columns.dtype) if starts[-1] < 2**31 else starts
    return scipy.sparse.csr_array(
        (values, columns, starts), shape=(starts.size - 1, mat.getSize()[1])
    )


def local_entries(block: Any) -> NDArray[Any]:
    """Return a read-only view of this rank's rows of a vector or dense matrix."""
    if isinstance(block, PETSc.Vec):
        return block.array_r
    rows, columns = block.getLocalSize()[0], block.getSize()[1]
    if rows == 0:
        return np.empty((0, columns), PETSc.ScalarType)
    return block.getDenseArray(readonly=True)


def set_local_entries(block: Any, values: Any) -> None:
    """Overwrite this rank's rows of a vector or dense matrix."""
    if isinstance(block, PETSc.Vec):
        block.array_w[:] = values
    elif block.getLocalSize()[0]:
        block.getDenseArray()[:] = values


def version_of(mat: Any) -> tuple[Any, ...]:
    """Return a value that changes whenever PETSc records a change to the matrix."""
    own = tuple(query(f, ctypes.c_int64, mat) for f in ("PetscObjectGetId", "PetscObjectStateGet"))
    if mat.getType() != "nest":
        return own
    return own + tuple(version_of(block) for row in _nest_blocks(mat) for block in row if block)


def same_pattern(a: Any, b: Any) -> bool:
    """Compare two results of `gather_matrix`."""
    if type(a) is not type(b) or a.shape != b.shape:
        return False
    if isinstance(a, np.ndarray):
        return True
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def same_values(a: Any, b: Any) -> bool:
    """Compare two results of `gather_matrix` that have the same pattern."""
    return np.array_equal(a, b) if isinstance(a, np.ndarray) else np.array_equal(a.data, b.data)


def _require_matching_layouts(mat: Any) -> None:
    # A solution would not fit its vector on some ranks, and their error would strand the others.
    rows, columns = mat.getOwnershipRanges(), mat.getOwnershipRangesColumn()
    if rows[-1] == columns[-1] and not np.array_equal(rows, columns):
        raise ValueError("the matrix's rows and columns must be divided among the ranks alike")


def _gather_dense(mat: Any) -> NDArray[Any]:
    local = local_entries(mat)
    if mat.getComm().getSize() == 1:
        return local.copy(order="K")
    rows = RowGather(local.shape, mat.getComm())
    whole = rows.gather(local)
    rows.destroy()
    return whole


def _temporary(petsc_object: Any, temporaries: ExitStack) -> Any:
    # Left to Python's collector, a parallel object would linger until PETSc's next clean-up.
    temporaries.callback(petsc_object.destroy)
    return petsc_object


def _nest_blocks(nest: Any) -> list[list[Any]]:
    rows, columns = nest.getNestSize()
    return [[nest.getNestSubMatrix(i, j) or None for j in range(columns)] for i in range(rows)]


def _as_aij(mat: Any, temporaries: ExitStack) -> Any:
    if mat.getType() in _AIJ_TYPES:
        return mat
    if mat.getType() == "nest":
        # PETSc flattens a nest by reading rows, which sbaij and transposed blocks do not allow.
        blocks = [[b and _as_aij(b, temporaries) for b in row] for row in _nest_blocks(mat)]
        rows, columns = mat.getNestISs()
        mat = PETSc.Mat().createNest(blocks, rows, columns, comm=mat.getComm())
        _temporary(mat, temporaries).assemble()
    return _temporary(mat.convert("aij", PETSc.Mat()), temporaries)
