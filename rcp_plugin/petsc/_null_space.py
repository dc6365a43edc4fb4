"""The null spaces that a program has attached to its matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_PROJECTIONS = 3


def has_null_space(mat: Any) -> bool:
    return bool(mat.getNullSpace() or mat.getTransposeNullSpace())


def project_onto_range(local: NDArray[Any], mat: Any, transpose: bool) -> NDArray[Any]:
    """Return this rank's rows of right-hand sides, less the part that `mat` declares unsolvable.

    The KSP projects once, which leaves rounding error in proportion to what it removed. If that
    was most of b, the rest would be taken for an inconsistent system.
    """
    null_space = mat.getNullSpace() if transpose else mat.getTransposeNullSpace()
    if not null_space:
        return local
    projected = np.array(local)
    work = mat.createVecRight() if transpose else mat.createVecLeft()
    for column in projected.T if projected.ndim == 2 else [projected]:
        work.array_w[:] = column
        _project_until_settled(work, null_space)
        column[:] = work.array_r
    work.destroy()
    return projected


def _project_until_settled(vector: Any, null_space: Any) -> None:
    for _ in range(_MOST_PROJECTIONS):
        before = vector.norm()
        null_space.remove(vector)
        if not vector.norm() < before / 2:
            return
    vector.zeroEntries()  # even its rounding errors lie in the null space, as a constant's do
