"""The one-call functions."""

from typing import Any, Literal, Unpack, overload

import numpy as np

from ._analyse.symbolic import analyse
from ._factor.driver import factor
from ._factor.numeric import FactoredSystem
from ._factorization import Factorization, holding
from ._input.arrays import as_array
from ._input.budget import spending
from ._input.load import converted, load_matrix
from ._input.options import DEFAULTS, OptionKeywords, Options
from ._refine.system import LinearSystem
from ._results import SolveInfo
from ._solve.driver import check_refine, solve_checked
from ._solve.least_squares import least_squares
from ._solve.one_call import solved_at_once
from ._solve.right_hand_sides import RightHandSides
from ._solve.stacks import solve_stack, worst_of
from ._types import Array, MatrixLike, in_double, is_single

# From this order on a bad b is looked for before the factorization, and not only after it.
_LARGE = 200


def factorize(A: MatrixLike, **options: Unpack[OptionKeywords]) -> Factorization:
    """Factor a symmetric or Hermitian matrix, which may be indefinite or singular.

    Parameters
    ----------
    A : array_like or sparse, shape (n, n)
        Real or complex, in single or double precision; integers and booleans become float64. It is
        copied, and never changed.
    triangle : {None, "lower", "upper"}
        Read only this triangle. By default all of `A` is read. It must be symmetric, apart from
        Dirichlet rows, negated rows and rounding errors; the results are those of `A` as given.
    hermitian : bool, optional
        Whether a complex `A` is Hermitian or symmetric. By default the values decide.
    ordering : {"auto", "amd", "nd", "metis", "natural"} or a permutation
        The fill-reducing ordering of a sparse matrix. "auto" chooses by predicted time.
    scaling : {"auto", "equilibrate", "matching", None}
        How the rows and columns are scaled.
    threshold : float in (0, 1], optional
        A sparse front delays a pivot that would put more than 1 / threshold into L. The default is
        0.01, or less where delays would pile up and `solve` stays as accurate.
    zero_tol : float, optional
        By default a pivot is zero only if rounding the entries of `A` could make it so. If given,
        it is zero below this fraction of the terms that cancelled in it; with 0 only exact zeros
        are, as inverse iteration needs.
    nullity : int, optional
        Exactly this many directions are null: those nearest to it. It settles the rank where
        entries are long sums, whose errors can hide a null direction.
    sketch_size : int, default 5
        The rows of the random sketch that ranks the columns.
    block_size : int, optional
        The pivots between two level-3 updates.
    pivot_batch : int, default 1
        The columns chosen from the sketch at once; at most `sketch_size`. More are slower.
    rng : int or numpy.random.Generator, optional
        The source of the sketch. The default is a fixed seed.
    threads : int, optional
        By default as many as CPU affinity, OMP_NUM_THREADS and threadpoolctl's BLAS limit allow.
    precision : {"full", "mixed", "compressed"}
        "mixed" factors in single precision and refines solutions to double precision. Where that
        does not suffice it factors again in double precision, and ``stats.fallback`` says why.
        "compressed" does the same with a sparse L in small integers, in about a third of the bytes.
    compression_tol : float, optional
        The error of compressed factors, relative to the entries of the equilibrated matrix. By
        default it follows from the order, and is tightened until refinement converges quickly.
    max_memory : int, optional
        The most bytes to use. The default is all that the machine or its container has.

    Returns
    -------
    Factorization

    Raises
    ------
    ValueError
        If `A` is not square, not symmetric or not finite, or plainly contradicts `nullity`.
    MemoryError
        If the factors do not fit in `max_memory`.

    Examples
    --------
    >>> import rcp_plugin as rcp
    >>> F = rcp.factorize([[2, 1j], [1j, 2]])
    >>> F.hermitian
    False
    >>> F.solve([1, 0]).round(12) + 0
    array([0.4+0.j , 0. -0.2j])
    >>> rcp.factorize([[1, 2], [2, 1]], precision="mixed").stats.precision
    'single'
    """
    chosen = DEFAULTS.updated(options)
    with spending(chosen, "the factorization"):
        matrix = load_matrix(A, chosen)
        symbolic, scaling = analyse(matrix, chosen)
        return holding(factor(matrix, symbolic, chosen, scaling), chosen)


@overload
def solve(
    A: MatrixLike,
    b: MatrixLike,
    *,
    refine: int | None = ...,
    return_info: Literal[False] = ...,
    **options: Unpack[OptionKeywords],
) -> Array: ...
@overload
def solve(
    A: MatrixLike,
    b: MatrixLike,
    *,
    refine: int | None = ...,
    return_info: Literal[True],
    **options: Unpack[OptionKeywords],
) -> tuple[Array, SolveInfo]: ...
def solve(
    A: MatrixLike,
    b: MatrixLike,
    *,
    refine: int | None = None,
    return_info: bool = False,
    **options: Unpack[OptionKeywords],
) -> Any:
    """Solve A x = b for a symmetric or Hermitian A, dense or sparse.

    This gives what ``factorize(A, **options).solve(b, refine=refine, return_info=return_info)``
    does, up to the last bit: see `factorize` and `Factorization.solve`. Only, a single-precision
    `A` with a double-precision `b` is factored in double precision.

    `A` may also be a stack of shape (..., n, n), with `b` of shape (n,) or (..., n, k). The stacks
    are broadcast as by `numpy.linalg.solve`. An error or a warning names its member, and the
    `SolveInfo` is that of the worst.

    Examples
    --------
    >>> import rcp_plugin as rcp
    >>> rcp.solve([[0, 1], [1, 0]], [1, 2])
    array([2., 1.])
    >>> rcp.solve([[[0, 1], [1, 0]], [[2, 0], [0, -2]]], [1, 2])
    array([[ 2. ,  1. ],
           [ 0.5, -1. ]])
    """
    is_default = refine is None and not return_info
    if is_default and not options and (x := solved_at_once(A, b)) is not None:
        return x
    check_refine(refine)
    chosen = DEFAULTS.updated(options)

    def solve_one(matrix: MatrixLike, side: MatrixLike) -> Any:
        return solve_checked(_system_for(matrix, side, chosen), side, refine, return_info)

    with spending(chosen, "solving"):
        A = as_array(A, "A")
        if not (isinstance(A, np.ndarray) and A.ndim > 2):
            return solve_one(A, b)
        x, infos = solve_stack(A, b, chosen, solve_one, is_default)
        return (x, worst_of(infos)) if return_info else x


def lstsq(A: MatrixLike, b: MatrixLike, **options: Unpack[OptionKeywords]) -> Array:
    """The shortest x that minimizes ‖A x − b‖, for a symmetric or Hermitian A, dense or sparse.

    This is ``factorize(A, **options).lstsq(b)``, with the types chosen as in `solve`.

    Examples
    --------
    >>> import rcp_plugin as rcp
    >>> rcp.lstsq([[1, 1], [1, 1]], [1, 3]).round(12)
    array([1., 1.])
    """
    chosen = DEFAULTS.updated(options)
    with spending(chosen, "solving"):
        return least_squares(_system_for(A, b, chosen), b)


def _system_for(A: MatrixLike, b: MatrixLike, options: Options) -> FactoredSystem:
    matrix = load_matrix(A, options)
    if matrix.size >= _LARGE or is_single(matrix.dtype):
        columns = RightHandSides(b, matrix.size, matrix.dtype)
        columns.require_finite()
        if is_single(matrix.dtype) and not is_single(columns.dtype):
            matrix = converted(matrix, in_double(matrix.dtype), options)
    symbolic, scaling = analyse(matrix, options)
    return LinearSystem(factor(matrix, symbolic, options, scaling))
