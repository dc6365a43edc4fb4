"""The null spaces that a program has attached to its matrix."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._local_factors import Summary

_MOST_PROJECTIONS = 3


def has_null_space(mat: Any) -> bool:
    return bool(mat.getNullSpace() or mat.getTransposeNullSpace())


class OutsideRange(NamedTuple):
    """The vectors of a null space, or their conjugates, are orthogonal to the range."""

    null_space: Any
    conjugated: bool


def outside_range(mat: Any, transpose: bool, factors: Summary | None) -> OutsideRange | None:
    """Most programs attach only one null space. For a symmetric matrix either will do."""
    own, other = mat.getTransposeNullSpace(), mat.getNullSpace()
    if transpose:
        own, other = other, own
    if own:
        return OutsideRange(own, False)
    if other and factors and factors.is_symmetric and not factors.refusal:
        return OutsideRange(other, factors.is_hermitian == transpose)
    return None


def is_declared_in_full(mat: Any, nullity: int) -> bool:
    """Whether either null space has all the dimensions that the factors have found."""
    spaces = filter(None, (mat.getNullSpace(), mat.getTransposeNullSpace()))
    return any(space.hasConstant() + len(space.getVecs()) >= nullity for space in spaces)


def project_onto_range(local: NDArray[Any], outside: OutsideRange | None, mat: Any) -> NDArray[Any]:
    """Return this rank's rows of right-hand sides, less the part that is declared unsolvable.

    The KSP projects once, which leaves rounding error in proportion to what it removed. If that
    was most of b, the rest would be taken for an inconsistent system.
    """
    if outside is None:
        return local
    projected = np.array(local.conj() if outside.conjugated else local)
    work = mat.createVecLeft()
    for column in projected.T if projected.ndim == 2 else [projected]:
        work.array_w[:] = column
        _project_until_settled(work, outside.null_space)
        column[:] = work.array_r
    work.destroy()
    return projected.conj() if outside.conjugated else projected


def _project_until_settled(vector: Any, null_space: Any) -> None:
    for _ in range(_MOST_PROJECTIONS):
        before = vector.norm()
        null_space.remove(vector)
        if not vector.norm() < before / 2:
            return
    vector.zeroEntries()  # even its rounding errors lie in the null space, as a constant's do
