"""The plain records that the solver returns."""

import dataclasses
from typing import Any, NamedTuple


class Inertia(NamedTuple):
    """How many eigenvalues are positive, negative and zero."""

    positive: int
    negative: int
    zero: int


class SignedLogDeterminant(NamedTuple):
    """As from `numpy.linalg.slogdet`."""

    sign: Any
    logabsdet: Any


class SolveInfo(NamedTuple):
    """The quality of a solution; with several right-hand sides, of the worst.

    Attributes
    ----------
    backward_error : float
        The componentwise backward error, max |b − Ax| / (|A||x| + |b|). Where a denominator is
        itself at the level of rounding error, the row's largest entry times that of x is added to
        it (Arioli, Demmel and Duff).
    forward_error : float
        A bound on max |x − exact| / max |x|; infinite for a singular matrix.
    steps : int
        Steps of iterative refinement taken.
    """

    backward_error: float
    forward_error: float
    steps: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class Stats:
    """What happened in a factorization.

    Attributes
    ----------
    growth : float
        max |D| / max |S A S|.
    max_l : float
        max |L|, which is at least the 1 on its diagonal. For complex matrices this and `growth`
        measure a number by the larger of its real and imaginary parts.
    two_by_two_pivots : int
        The 2x2 blocks of D.
    delayed_pivots : int
        How often a front passed a column on to its parent.
    sketch_refreshes : int
        How often a sketch was drawn anew.
    column_moves : int
        How often the sketch's column was given up for a much larger one.
    ordering : str
        "amd", "nd", "metis", "natural", "given" or "dense".
    scaling : str or None
        "equilibrate", "matching" or None.
    threshold : float
        Of the pivot test in sparse fronts: the one that was used.
    precision : str
        Of the factors: "single", "double" or "compressed".
    fallback : str or None
        Why mixed or compressed factors were replaced by exact ones, if they have been.
    flops : float
        Additions and multiplications of the factorization, a complex one counted once.
    bytes : int
        Of the entries of L and D and their indices.
    threads : int
        That the factorization ran on.
    seconds : dict
        Wall time of the phases "analyse", "scale" and "factor".
    weak_pivots : int
        Pivots that the elimination could not tell from zero, and one with twice the digits could.
    dirichlet_rows : int
        Rows of A that hold only their diagonal entry while their column holds more, or the reverse.
    negated_rows : int
        Rows that had to be negated to make A symmetric.
    asymmetry : float
        The largest difference between mirrored entries that was left, in the equilibrated matrix.
    """

    growth: float
    max_l: float
    two_by_two_pivots: int
    delayed_pivots: int
    sketch_refreshes: int
    column_moves: int
    ordering: str
    scaling: str | None
    threshold: float
    precision: str
    fallback: str | None
    flops: float
    bytes: int
    threads: int
    seconds: dict[str, float]
    weak_pivots: int = 0
    dirichlet_rows: int = 0
    negated_rows: int = 0
    asymmetry: float = 0.0
