"""Rank 0's part of the work, which is all that touches the solver itself."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import rcp_plugin as rcp
from rcp_plugin._distribute import Factorizer, Ranks, Share

from ._completion import Completion
from ._halves import Halves
from ._loops import LoopHistory
from ._singular import SingularSystem
from ._symmetric_part import MOST_ASYMMETRY, symmetric_part

_HISTORY = "rcp_plugin.loop_history"


class Summary(NamedTuple):
    """What every rank knows of the factors."""

    entries_by_rank: list[int]
    flops_by_rank: list[float]
    nullity: int
    is_symmetric: bool
    """With neither Dirichlet rows nor negated ones."""
    is_hermitian: bool
    refusal: str | None
    """Why the matrix itself was not taken, if these are the factors of its symmetric part."""
    asymmetry: float
    """What that part leaves out."""


class LocalFactors:
    """The analysis and the factors."""

    def __init__(self) -> None:
        self.analyses = 0
        self.factorizations = 0
        self._history: LoopHistory | None = None
        self.forget()

    def forget(self) -> None:
        self.factorizer: Factorizer | None = None
        self._forget_values()

    def _forget_values(self) -> None:
        self.singular: SingularSystem | None = None
        self.completion: Completion | None = None
        self._asymmetry = 0.0
        self._refusal: str | None = None
        self._matrix: Any = None
        self._absolute: Any = None
        self._halves: Halves | None = None

    @property
    def factors(self) -> rcp.Factorization:
        assert self.factorizer is not None
        assert self.factorizer.factors is not None
        return self.factorizer.factors

    def shares(self) -> list[Share]:
        assert self.factorizer is not None
        return self.factorizer.shares()

    def load(self, matrix: Any, options: dict[str, Any], ranks: int) -> bool:
        """Take new values, and analyse them if nothing is. Returns whether to distribute."""
        self._forget_values()
        try:
            self._load(matrix, options, ranks)
        except ValueError as refusal:
            values = matrix.data if scipy.sparse.issparse(matrix) else matrix
            is_square = matrix.shape[0] == matrix.shape[1]
            if options.get("triangle") or not is_square or not np.isfinite(values).all():
                raise
            matrix, self._asymmetry = symmetric_part(matrix, options.get("hermitian"))
            if not self._asymmetry <= MOST_ASYMMETRY:
                raise
            self._refusal = str(refusal)
            self._load(matrix, options, ranks)
        self._matrix = matrix
        assert self.factorizer is not None
        return self.factorizer.wants_ranks

    def _load(self, matrix: Any, options: dict[str, Any], ranks: int) -> None:
        if self.factorizer is not None:
            return self.factorizer.load(matrix)
        keywords = {name: value for name, value in options.items() if name != "distribute"}
        self.factorizer = Factorizer(matrix, keywords, ranks, options.get("distribute"))
        self.analyses += 1

    def factor(self, ranks: Ranks | None, mat: Any, triangle: str | None) -> Summary:
        assert self.factorizer is not None
        matrix, self._matrix = self._matrix, None
        factors = self.factorizer.factor(ranks, mat.getOwnershipRanges())
        self.factorizations += 1
        stats, shares = factors.stats, self.shares()
        # Mixed precision stays single only if it meets no zero pivot. Its rank is costly to prove.
        is_mixed = stats.precision == "single" and np.finfo(factors.dtype).bits > 32
        nullity = 0 if is_mixed else int(factors.shape[0] - factors.rank)
        if nullity:
            whole = _whole(matrix, triangle, factors.hermitian)
            if self._history is None or self._history.terms.size != factors.shape[0]:
                self._history = LoopHistory(factors.shape[0])
            self.share_history(mat)
            self.singular = SingularSystem(factors, whole, self._history)
            self.completion = Completion(factors, whole)
        return Summary(
            [share.entries for share in shares] or [factors.nnz],
            [share.flops for share in shares] or [stats.flops],
            nullity,
            not (stats.dirichlet_rows or stats.negated_rows),
            factors.hermitian,
            self._refusal,
            self._asymmetry,
        )

    def share_history(self, holder: Any) -> None:
        """A loop may keep only its matrix or its KSP, so those remember too."""
        known, own = holder.getAttr(_HISTORY), self._history
        if own is not None and known is not own:
            if known is not None and known.terms.shape == own.terms.shape:
                own.record(known.terms)
            holder.setAttr(_HISTORY, own)

    def solve_callers_rows(self, solve: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        assert self.factorizer is not None
        self.factorizer.solve_callers_rows(solve)

    def solve(self, b: NDArray[Any], transpose: bool, refine: int | None) -> NDArray[Any]:
        return self.factors.solve(b, trans="T" if transpose else "N", refine=refine)

    def lstsq(self, b: NDArray[Any], transpose: bool) -> NDArray[Any]:
        return (self.factors.T if transpose else self.factors).lstsq(b)

    def apply_absolute(self, b: NDArray[Any], transpose: bool) -> NDArray[Any]:
        if self._absolute is None:
            self._absolute = self.factors.abs()
        return (self._absolute @ b.conj()).conj() if transpose else self._absolute @ b

    def halves(self) -> Halves:
        if self._halves is None:
            assert self.factorizer is not None
            self._halves = Halves(self.factorizer.whole_factorization())
        return self._halves


def _whole(matrix: Any, triangle: str | None, hermitian: bool) -> Any:
    """The matrix that `triangle` of this one stands for."""
    if triangle is None:
        return matrix
    lower = scipy.sparse.tril(matrix if triangle == "lower" else matrix.T, format="csr")
    below = scipy.sparse.tril(lower, -1)
    whole = scipy.sparse.csr_array(lower + (below.conj() if hermitian else below).T)
    return whole if triangle == "lower" else whole.T
