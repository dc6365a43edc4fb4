"""Names for the array types of the annotations, and the four scalar types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.int32]
Scale: TypeAlias = NDArray[np.float64]
DType: TypeAlias = np.dtype[Any]
MatrixLike: TypeAlias = Any
"""An array-like or a SciPy sparse array or matrix."""

_SINGLE = {"f": np.dtype(np.float32), "c": np.dtype(np.complex64)}
_DOUBLE = {"f": np.dtype(np.float64), "c": np.dtype(np.complex128)}
# Where long double is double, as on Windows, the types are equal but keep their own codes.
_EPSILON = {code: float(np.finfo(code).eps) for code in "fdgFDG"}


def in_single(dtype: DType) -> DType:
    return _SINGLE[dtype.kind]


def in_double(dtype: DType) -> DType:
    return _DOUBLE[dtype.kind]


def is_single(dtype: DType) -> bool:
    return dtype.char in "fF"


def epsilon(dtype: DType) -> float:
    return _EPSILON[dtype.char]


def working_type(dtype: DType, name: str) -> DType:
    """The scalar type in which numbers of this type are solved for."""
    if dtype.kind in "biu":
        return _DOUBLE["f"]
    if dtype.kind not in "fc":
        raise TypeError(f"{name} must hold numbers, not {dtype}")
    return (_SINGLE if dtype.char in "efF" else _DOUBLE)[dtype.kind]
