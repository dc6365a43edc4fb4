"""Counting eigenvalues by Sylvester's law of inertia."""

import itertools
import math
from typing import Any, Unpack

import numpy as np
import scipy.sparse

from ._analyse.symbolic import SymbolicFactor, analyse
from ._factor.driver import factor
from ._factorization import holding
from ._input.budget import spending
from ._input.load import as_hermitian, load_like, load_matrix
from ._input.matrix import Matrix, row_structure
from ._input.options import DEFAULTS, OptionKeywords, Options, real_number
from ._results import Inertia
from ._types import MatrixLike


def count_eigenvalues(
    A: MatrixLike,
    lo: float,
    hi: float,
    M: MatrixLike | None = None,
    **options: Unpack[OptionKeywords],
) -> int:
    """How many eigenvalues of A x = λ M x lie in the closed interval [lo, hi].

    Parameters
    ----------
    A : array_like or sparse, shape (n, n)
        Real symmetric or Hermitian.
    lo, hi : float
        Either may be infinite. An eigenvalue within rounding of an end may count or not.
    M : array_like or sparse, shape (n, n), optional
        Positive definite, which a third factorization checks. The default is the identity.
    **options
        As for `factorize`. All the factorizations share one analysis.

    Examples
    --------
    >>> import numpy as np, rcp_plugin as rcp
    >>> rcp.count_eigenvalues(np.diag([-1.0, 2.0, 3.0, 7.0]), 0, 3)
    2
    """
    lo, hi = real_number("lo", lo), real_number("hi", hi)
    if not lo <= hi:
        raise ValueError(f"the interval needs lo <= hi, but lo = {lo} and hi = {hi}")
    if options.get("nullity") is not None:
        raise TypeError("nullity is that of one matrix, and count_eigenvalues factors several")
    chosen = DEFAULTS.updated(options)
    with spending(chosen, "counting eigenvalues"):
        pencil = _Pencil(A, M, chosen)
        upper, lower = pencil.inertia(hi), pencil.inertia(lo)
        if M is not None and (mass := pencil.mass_inertia()).positive < sum(mass):
            raise ValueError(f"M must be positive definite, but its inertia is {tuple(mass)}")
    # Rounding can misplace an eigenvalue that is next to both ends.
    return max(0, upper.negative + upper.zero - lower.negative)


class _Pencil:
    """A and M on one pattern, with one analysis."""

    def __init__(self, A: MatrixLike, M: MatrixLike | None, options: Options) -> None:
        self._options = options.for_whole(True)
        self._symbolic: SymbolicFactor | None = None
        loaded = [_hermitian(A, "A", options)]
        self._a = loaded[0].whole()
        self._size = self._a.shape[0]
        if M is None:
            self._m = scipy.sparse.eye_array(self._size, dtype=self._a.dtype, format="csr")
        else:
            loaded.append(_hermitian(M, "M", options))
            self._m = loaded[1].whole()
        if self._m.shape != self._a.shape:
            raise ValueError(f"M has shape {self._m.shape}, but A has {self._a.shape}")
        _require_common_dirichlet_rows(loaded)
        dtype = np.promote_types(self._a.dtype, self._m.dtype)
        self._a, self._m = self._a.astype(dtype, copy=False), self._m.astype(dtype, copy=False)
        self._pattern = None
        if scipy.sparse.issparse(self._a):
            self._m = scipy.sparse.csr_array(self._m)
            either = (self._a != 0) + (self._m != 0)
            self._pattern = load_matrix(either, self._options).pattern
        elif scipy.sparse.issparse(self._m):
            self._m = self._m.toarray()

    def inertia(self, shift: float) -> Inertia:
        if math.isinf(shift):
            return Inertia(0, self._size, 0) if shift > 0 else Inertia(self._size, 0, 0)
        # A large shift divides A, so that it cannot overflow; by a power of two, that is exact.
        factor = math.ldexp(1, -math.frexp(shift)[1]) if abs(shift) > 1 else 1.0
        return self._inertia_of(self._a * factor - self._m * (shift * factor))

    def mass_inertia(self) -> Inertia:
        return self._inertia_of(self._m)

    def _inertia_of(self, values: Any) -> Inertia:
        matrix, scaling = load_like(values, self._options, self._size, self._pattern), None
        if self._symbolic is None:
            self._symbolic, scaling = analyse(matrix, self._options)
        factors = factor(matrix, self._symbolic, self._options, scaling)
        return holding(factors, self._options).inertia


def _hermitian(values: MatrixLike, name: str, options: Options) -> Matrix:
    matrix = as_hermitian(load_matrix(values, options, name), options)
    if matrix is None:
        raise ValueError(
            f"{name} is complex symmetric, not Hermitian: its eigenvalues are not real"
        )
    if (structure := row_structure(matrix)) and structure.negated:
        raise ValueError(
            f"{name} is symmetric only with {structure.negated} rows negated: its eigenvalues need "
            "not be real"
        )
    return matrix


def _require_common_dirichlet_rows(matrices: list[Matrix]) -> None:
    """Only then is the pencil block triangular, with the eigenvalues of its symmetric blocks."""
    for one, other in itertools.permutations(matrices, 2):
        if (structure := row_structure(one)) is None:
            continue
        coupled = np.asarray((other.whole()[structure.dirichlet] != 0).sum(axis=1)).ravel() > 1
        if coupled.any():
            raise ValueError(
                f"row {structure.dirichlet[coupled][0]} is a Dirichlet row in only one of A and M, "
                "so the eigenvalues need not be real; remove those rows and columns from both"
            )
