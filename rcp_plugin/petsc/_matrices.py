"""Copy a PETSc matrix into NumPy or SciPy form, on its own ranks and on rank 0."""

import copy
import ctypes
from contextlib import ExitStack
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from petsc4py import PETSc

from ._libpetsc import query, wrap
from ._ranks import RowGather, gather_arrays, running_out_together

_AIJ_TYPES = ("seqaij", "mpiaij")
# Beside the aij and dense families. PETSc converts the rest, if at all, by one product a column.
_CONVERTIBLE_TYPES = (
    *("nest", "is", "normal", "normalh"),
    *("seqsell", "mpisell", "diagonal", "constantdiagonal"),
)


def require_matching_layouts(mat: Any) -> None:
    # A solution would not fit its vector on some ranks, and their error would strand the others.
    rows, columns = mat.getOwnershipRanges(), mat.getOwnershipRangesColumn()
    if rows[-1] == columns[-1] and not np.array_equal(rows, columns):
        raise ValueError("the matrix's rows and columns must be divided among the ranks alike")


def copy_into_dense(source: Any, dense: Any, *, transpose: bool) -> None:
    """Overwrite a dense matrix with another or its transpose, however that is stored or divided."""
    if source.getType() == "transpose":
        inner = wrap("Mat", query("MatTransposeGetMat", ctypes.c_void_p, source))
        return copy_into_dense(inner, dense, transpose=not transpose)
    whole = gather_rows(own_rows(source), source.getComm())
    whole = whole.toarray() if scipy.sparse.issparse(whole) else whole
    whole = whole.T if transpose else whole
    if dense.getComm().getSize() == 1:
        return set_local_entries(dense, whole)
    rows = RowGather(local_entries(dense).shape, dense.getComm())
    set_local_entries(dense, rows.scatter(whole))
    rows.destroy()


def own_rows(mat: Any, like: Any = None) -> Any:
    """Return a copy of this rank's rows, dense if `mat` is. Collective.

    It shares the pattern of the earlier result `like`, if it has the same.
    """
    kind, comm = mat.getType(), mat.getComm()
    if "dense" in kind:
        with running_out_together(comm):
            rows = local_entries(mat).copy(order="K" if comm.getSize() == 1 else "C")
        return rows
    if "aij" not in kind and kind not in _CONVERTIBLE_TYPES:
        raise TypeError(
            f"a matrix of type {kind} has no entries to factor. Assemble one (aij, baij, sbaij, "
            "dense or nest), and pass it as the preconditioning matrix with -pc_type rcp"
        )
    if kind not in _AIJ_TYPES:
        with ExitStack() as temporaries:
            return own_rows(_as_aij(mat, temporaries), like)
    with running_out_together(comm):
        starts, columns, values = mat.getValuesCSR()
        width = mat.getSize()[1]
        if _has_pattern(like, starts, columns, width):
            rows = copy.copy(like)  # SciPy's checks of a new one take as long as a small solve
            rows.data = values
        else:
            rows = _compressed(starts, columns, values, width)
    return rows


def _has_pattern(rows: Any, starts: Any, columns: Any, width: int) -> bool:
    if not isinstance(rows, scipy.sparse.csr_array) or rows.shape[1] != width:
        return False
    return _are_equal(rows.indptr, starts) and _are_equal(rows.indices, columns)


def _are_equal(a: NDArray[Any], b: NDArray[Any]) -> bool:
    return a.shape == b.shape and bool((a == b).all())


def gather_rows(rows: Any, comm: Any) -> Any:
    """Return all ranks' `own_rows` as one matrix on rank 0, and no rows elsewhere."""
    if comm.getSize() == 1:
        return rows
    width = rows.shape[1]
    if isinstance(rows, np.ndarray):
        # One mark for each row, since a matrix with no columns has no values to count them by.
        values, marks = gather_arrays([rows.ravel(), np.zeros(len(rows), np.uint8)], comm)
        return values.reshape(marks.size, width)
    # SciPy chooses the type of the indices by each rank's own counts.
    index = np.int32 if width < 2**31 else np.int64
    with running_out_together(comm):
        indices = [part.astype(index, copy=False) for part in (np.diff(rows.indptr), rows.indices)]
    lengths, columns, values = gather_arrays([*indices, rows.data], comm)
    with running_out_together(comm):
        whole = _compressed(np.cumsum(np.pad(lengths, (1, 0))), columns, values, width)
    return whole


def _compressed(starts: Any, columns: Any, values: Any, width: int) -> Any:
    if max(starts[-1], width) < 2**31:
        starts, columns = (part.astype(np.int32, copy=False) for part in (starts, columns))
    return scipy.sparse.csr_array((values, columns, starts), shape=(starts.size - 1, width))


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


def same_pattern(a: Any, like: Any) -> bool:
    """Compare a result of `own_rows` with the one that it was given."""
    if type(a) is not type(like) or a.shape != like.shape:
        return False
    return isinstance(a, np.ndarray) or a.indices is like.indices


def same_values(a: Any, b: Any) -> bool:
    """Compare two results of `own_rows` that have the same pattern."""
    return _are_equal(a, b) if isinstance(a, np.ndarray) else _are_equal(a.data, b.data)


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
