"""The analysis as users hold it."""

from typing import Any, Unpack

import numpy as np

from . import _stored
from ._analyse.symbolic import SymbolicFactor, analyse
from ._factor.driver import factor
from ._factorization import Factorization, holding
from ._input.budget import spending
from ._input.load import load_like, load_matrix
from ._input.options import DEFAULTS, OptionKeywords, Options
from ._types import Array, DType, MatrixLike


class Analysis:
    """The ordering and predicted cost of a pattern, for any number of factorizations.

    Made by `analyze`. The predictions are exact unless pivots are delayed. It can be pickled.
    """

    _symbolic: SymbolicFactor
    _options: Options
    _dtype: DType

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("an Analysis is made by rcp_plugin.analyze(A)")

    @property
    def shape(self) -> tuple[int, int]:
        """Of the matrix."""
        return (self._symbolic.size, self._symbolic.size)

    @property
    def nnz(self) -> int:
        """The entries that L will store, its diagonal included."""
        return self._symbolic.entries

    @property
    def flops(self) -> float:
        """The additions and multiplications of one factorization."""
        return self._symbolic.flops

    @property
    def memory(self) -> int:
        """The peak bytes from copying the matrix to one solve, without delayed pivots.

        It is for the `precision` that `analyze` was given; for "compressed" it is an estimate.
        """
        return self._symbolic.needed_bytes(self._dtype, self._options)

    @property
    def ordering(self) -> str:
        """The ordering taken: "amd", "nd", "metis", "natural", "given" or "dense"."""
        return self._symbolic.ordering

    @property
    def perm(self) -> Array:
        """The planned order of elimination, before any pivoting."""
        structure = self._symbolic.planned
        if structure is None:
            return np.arange(self._symbolic.size)
        return structure.fronts.order.astype(np.intp)

    @property
    def seconds(self) -> float:
        """The wall time that the analysis took."""
        return self._symbolic.seconds

    def factorize(self, A: MatrixLike, **options: Unpack[OptionKeywords]) -> Factorization:
        """Factor a matrix whose nonzeros lie within the analysed pattern.

        The options are those given to `analyze`, unless replaced here; `ordering` cannot be.
        """
        if "ordering" in options:
            raise TypeError("the ordering belongs to the analysis: pass it to analyze()")
        chosen, symbolic = self._options.updated(options), self._symbolic
        pattern = None if symbolic.structure is None else symbolic.structure.pattern
        with spending(chosen, "the factorization", lambda: symbolic.held_bytes):
            matrix = load_like(A, chosen, symbolic.size, pattern)
            return holding(factor(matrix, symbolic, chosen), chosen)

    def __repr__(self) -> str:
        return (
            f"<Analysis of order {self._symbolic.size}: {self.ordering} ordering, "
            f"{self.nnz} entries in L, {self.flops:.3g} flops>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return _stored.store_analysis(self._symbolic, self._options, self._dtype)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._symbolic, self._options, self._dtype = _stored.restore_analysis(state)


def analyze(A: MatrixLike, **options: Unpack[OptionKeywords]) -> Analysis:
    """Order a matrix and predict the cost of factoring it, without doing so.

    Stored zeros belong to the pattern. The values guide the ordering only, so they should be
    typical of those to come. The parameters are those of `factorize`, but ``ordering="auto"`` takes
    more time here if that pays over many factorizations.

    Examples
    --------
    >>> import scipy.sparse, rcp_plugin as rcp
    >>> A = scipy.sparse.diags_array([1.0, 2.0, 3.0])
    >>> plan = rcp.analyze(A)
    >>> plan.nnz
    3
    >>> plan.factorize(A - 2.5 * scipy.sparse.eye_array(3)).inertia
    Inertia(positive=1, negative=2, zero=0)
    """
    analysis = object.__new__(Analysis)
    analysis._options = DEFAULTS.updated(options)
    with spending(analysis._options, "the analysis"):
        matrix = load_matrix(A, analysis._options)
        analysis._symbolic, _ = analyse(matrix, analysis._options, reused=True)
    analysis._dtype = matrix.dtype
    return analysis
