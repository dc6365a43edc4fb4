"""The factorization as users hold it."""

import os
import threading
from contextlib import AbstractContextManager
from typing import Any, Literal, overload

from scipy.sparse.linalg import LinearOperator

from . import _stored
from ._derive.condition import reciprocal_condition
from ._derive.doubt import warn_if_rank_is_in_doubt
from ._derive.export import ExplicitFactors
from ._derive.inverse import inverse_diagonal
from ._derive.null_space import null_space
from ._factor.driver import outline_of, remade
from ._factor.holdings import spending_beside
from ._factor.numeric import NumericFactor, is_outline
from ._factor.refactor import History, new_values, refactor
from ._input.budget import spending
from ._input.load import as_hermitian
from ._input.matrix import row_structure
from ._input.options import Options
from ._operator import AbsoluteInverse, InverseRoot, SymmetricOperator, read_trans
from ._refine.factors import once
from ._refine.system import LinearSystem
from ._results import Inertia, SignedLogDeterminant, SolveInfo, Stats
from ._solve.one_call import plain_pass
from ._solve.update import derived
from ._solve.update.driver import fit_for_inertia, refactored, update
from ._solve.update.factors import Held
from ._solve.update.solve import apply_inverse, least_squares, solve_checked
from ._types import Array, MatrixLike


class Factorization(SymmetricOperator):
    """The factors of a symmetric or Hermitian matrix, as an operator that applies its inverse.

    Made by `factorize` or `Analysis.factorize`. With ``S = diag(F.scale)``,
    ``(S @ A @ S)[F.perm][:, F.perm]`` is ``F.L @ F.D @ F.L.T``, or ``F.L @ F.D @ F.L.conj().T`` for
    a Hermitian matrix.

    ``F @ b`` is one fixed linear pass, as ``M=`` and ``OPinv=`` in SciPy need; `solve` also refines
    and checks. Any number of threads may use one factorization at once, and it can be pickled.

    Examples
    --------
    >>> import rcp_plugin as rcp
    >>> F = rcp.factorize([[0, 1], [1, 0]])
    >>> F @ [1, 2]
    array([2., 1.])
    >>> F.inertia
    Inertia(positive=1, negative=1, zero=0)
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("a Factorization is made by rcp_plugin.factorize(A)")

    def _hold(self, factors: Held, options: Options, history: History | None = None) -> None:
        LinearOperator.__init__(self, factors.matrix.dtype, (factors.matrix.size,) * 2)
        self._options = options
        # One value, so that other threads see all of a refactorization or none of it.
        self._state = factors, history
        self._locks: dict[int, threading.RLock] = {}

    def _changing(self) -> AbstractContextManager[object]:
        """One lock for each process: a forked child may have inherited one that is held."""
        return self._locks.setdefault(os.getpid(), threading.RLock())

    @property
    def _held(self) -> Held:
        held = self._state[0]
        return self._restored() if is_outline(held) else held

    def _restored(self) -> Held:
        """Waits for the refactorization that freed the factors, or makes up for a failed one."""
        with self._changing():
            held, history = self._state
            if isinstance(held, NumericFactor) and is_outline(held):
                with spending_beside(held, "the factorization"):
                    self._state = remade(held), history
            return self._state[0]

    @property
    def _factors(self) -> NumericFactor:
        return derived.last_elimination(self._held)

    def _system(self, transposed: bool = False, conjugated: bool = False) -> LinearSystem[Any]:
        return LinearSystem(self._held, transposed, conjugated)

    def _apply(self, b: Any, transposed: bool = False, conjugated: bool = False) -> Array:
        held, is_unlimited = self._held, self._options.max_memory is None
        if (
            is_unlimited
            and not (transposed or conjugated)
            and (x := plain_pass(held, b)) is not None
        ):
            return x
        system = LinearSystem(held, transposed, conjugated)
        with spending_beside(system.factors, "solving"):
            return apply_inverse(system, b)

    @overload
    def solve(
        self,
        b: MatrixLike,
        trans: str = ...,
        *,
        refine: int | None = ...,
        return_info: Literal[False] = ...,
    ) -> Array: ...
    @overload
    def solve(
        self,
        b: MatrixLike,
        trans: str = ...,
        *,
        refine: int | None = ...,
        return_info: Literal[True],
    ) -> tuple[Array, SolveInfo]: ...
    def solve(
        self,
        b: MatrixLike,
        trans: str = "N",
        *,
        refine: int | None = None,
        return_info: bool = False,
    ) -> Any:
        """Solve A x = b to a relative error of 1e-13 (1e-5 in single precision), or warn.

        Parameters
        ----------
        b : array_like or sparse, shape (n,) or (n, k)
        trans : {"N", "T", "H"}
            Solve with A, its transpose or its conjugate transpose, as for `splu`.
        refine : int, optional
            The most steps of iterative refinement. By default it goes on until x is exact to its
            last digits or stops improving; 0 gives ``F @ b``, unchecked.
        return_info : bool
            Also return a `SolveInfo`, at the cost of about one more pass.

        Returns
        -------
        x : ndarray, of the shape of `b`
        info : SolveInfo, if asked for

        Raises
        ------
        SingularMatrixError
            If the matrix is singular and the system has no solution; see `lstsq`.

        Warns
        -----
        IllConditionedWarning
            If x may be less accurate than that. Also, once, if the matrix is taken as singular but
            is so only within rounding.
        AccuracyWarning
            If no backward stable solution was found, even with stricter pivoting.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> x, info = rcp.factorize([[1, 2], [2, 0]]).solve([3, 2], return_info=True)
        >>> x
        array([1., 1.])
        >>> info.backward_error < 1e-15 and info.forward_error < 1e-14
        True
        """
        with spending_beside(self._held, "solving"):
            return solve_checked(self._system(*read_trans(trans)), b, refine, return_info)

    def lstsq(self, b: MatrixLike) -> Array:
        """The shortest x that minimizes ‖A x − b‖ in the 2-norm, for any b of shape (n,) or (n, k).

        The null space is the one that `rank` counts. For a regular matrix this is `solve`.

        Warns
        -----
        IllConditionedWarning
            If the rank is in doubt, which the option `nullity` settles; or as `solve` does.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> rcp.factorize([[1, -1], [-1, 1]]).lstsq([3, -1]).round(12)
        array([ 1., -1.])
        """
        with spending_beside(self._held, "solving"):
            return least_squares(self._system(), b)

    def refactor(self, A: MatrixLike) -> None:
        """Factor new values in place, with the same pattern and options.

        The nonzeros of `A` must lie within the analysed pattern, which always has the diagonal. If
        anything is raised `F` answers as before: large sparse factors are freed to make room, and
        are then made again when they are needed. With ``ordering="auto"`` the first call may move
        to an ordering that suits many factorizations.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> F = rcp.factorize([[0, 1], [1, 0]])
        >>> F.refactor([[2, 1], [1, 2]])
        >>> F.inertia
        Inertia(positive=2, negative=0, zero=0)
        """
        options = self._options
        with self._changing(), spending(options, "the new factorization", self._bytes_of_analysis):
            last, history = self._state
            if isinstance(last, NumericFactor):
                matrix, scaling = new_values(A, last, history, options)
                self._state = (last := outline_of(last)), history
                self._state = refactor(matrix, last, history, options, scaling)
            else:
                self._state = refactored(last, A, options)
            self.dtype = self._state[0].matrix.dtype

    def _bytes_of_analysis(self) -> int:
        return derived.last_elimination(self._state[0]).symbolic.held_bytes

    def update(self, U: MatrixLike, c: Any) -> None:
        """Change the matrix in place, to ``A + U @ diag(c) @ U.conj().T``.

        The old factors serve with a small correction, until a new elimination is cheaper or safer.
        `solve` keeps its promise for the exact sum, after any number of updates. If anything is
        raised, `F` is as before.

        Parameters
        ----------
        U : array_like or sparse, shape (n,) or (n, k)
            Its products need not lie within the pattern of A. For a complex symmetric matrix,
            ``U.T`` takes the place of ``U.conj().T``.
        c : number or array_like, shape (k,)
            Of either sign, and real unless the result is complex symmetric.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> F = rcp.factorize([[2, 0], [0, 2]])
        >>> F.update([1, 1], -2)
        >>> F.inertia, F.solve([2, 4])
        (Inertia(positive=1, negative=1, zero=0), array([-2., -1.]))
        """
        with self._changing(), spending_beside(self._held, "the update"):
            if (updated := update(self._held, U, c, self._options)) is not self._held:
                self._state, self.dtype = (updated, None), updated.matrix.dtype

    @property
    def hermitian(self) -> bool:
        """False for a complex symmetric matrix, and True for a Hermitian or real one."""
        return self._held.matrix.hermitian

    def _require_hermitian(self, what: str) -> None:
        if not self.hermitian:
            raise ValueError(
                f"a complex symmetric matrix has no {what}: it is not Hermitian, so its "
                "eigenvalues are not real. If only rounding makes it so, pass hermitian=True"
            )

    def _require_symmetric(self, what: str, allow_dirichlet: bool = False) -> None:
        structure = row_structure(self._held.matrix)
        if structure is None:
            return
        if structure.negated:
            raise ValueError(
                f"this matrix has no {what}: it is symmetric only with {structure.negated} rows "
                "negated. Factor it with those rows negated"
            )
        if structure.dirichlet.size and not allow_dirichlet:
            raise ValueError(
                f"this matrix has no {what}: it has {structure.dirichlet.size} Dirichlet rows "
                "whose columns are not zero. Factor it with those columns zeroed off the diagonal"
            )

    @property
    def inertia(self) -> Inertia:
        """The numbers of positive, negative and zero eigenvalues."""
        held = self._held
        with spending_beside(held, "the inertia"):
            if not held.matrix.hermitian:
                held = derived.without_border(held)
                if not _is_hermitian_to_a_rounding(held):
                    self._require_hermitian("inertia")
            self._require_symmetric("inertia", allow_dirichlet=True)
            return fit_for_inertia(held).inertia

    @property
    def rank(self) -> int:
        """The order of the matrix less its zero pivots."""
        with spending_beside(self._held, "the rank"):
            return self.shape[0] - fit_for_inertia(self._held).nullity

    @property
    def nnz(self) -> int:
        """The stored entries of L, its diagonal included."""
        return self._factors.entries

    @property
    def L(self) -> Any:
        """A copy of the unit lower triangular factor: an ndarray, or a csc_array if A is sparse."""
        self._require_symmetric("factor L")
        with spending_beside(self._held, "a copy of L"):
            return ExplicitFactors(derived.without_border(self._held)).lower_triangle()

    @property
    def D(self) -> Any:
        """A copy of the block diagonal factor, in the form of `L`."""
        self._require_symmetric("factor D")
        with spending_beside(self._held, "a copy of D"):
            return ExplicitFactors(derived.without_border(self._held)).block_diagonal()

    @property
    def perm(self) -> Array:
        """The rows of the matrix in the order of their pivots."""
        with spending_beside(self._held, "the order of the pivots"):
            return ExplicitFactors(derived.without_border(self._held)).permutation()

    @property
    def scale(self) -> Array:
        """The diagonal of S: powers of two, as float64."""
        with spending_beside(self._held, "the scale"):
            return derived.without_border(self._held).scale.copy()

    @property
    def stats(self) -> Stats:
        """Growth, pivots, cost and times."""
        factors = self._factors
        summary, original = factors.summary, factors.matrix.original
        structure = row_structure(factors.matrix)
        return Stats(
            growth=summary.largest_pivot / summary.largest_entry if summary.largest_entry else 1.0,
            max_l=max(1.0, summary.counts.largest_multiplier),
            two_by_two_pivots=summary.counts.two_by_two,
            delayed_pivots=summary.counts.delayed,
            sketch_refreshes=summary.counts.sketch_refreshes,
            column_moves=summary.counts.column_moves,
            ordering=factors.symbolic.ordering,
            scaling=factors.scaling,
            threshold=factors.threshold,
            precision=factors.precision,
            fallback=factors.fallback,
            flops=summary.flops,
            bytes=factors.bytes,
            threads=factors.threads,
            seconds={
                "analyse": factors.symbolic.seconds,
                "scale": factors.scale_seconds,
                "factor": factors.factor_seconds,
            },
            weak_pivots=factors.weak_pivots,
            dirichlet_rows=structure.dirichlet.size if structure else 0,
            negated_rows=structure.negated if structure else 0,
            asymmetry=original.asymmetry if original else 0.0,
        )

    def slogdet(self, *, pseudo: bool = False) -> SignedLogDeterminant:
        """The sign and the logarithm of the modulus of the determinant, as in NumPy.

        With `pseudo`, those of the product of the nonzero eigenvalues.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> sign, logarithm = rcp.factorize([[0, 1], [1, 0]]).slogdet()
        >>> float(sign), float(logarithm)
        (-1.0, 0.0)
        >>> round(float(rcp.factorize([[1, -1], [-1, 1]]).slogdet(pseudo=True).logabsdet), 4)
        0.6931
        """
        with spending_beside(self._held, "the determinant"):
            return derived.log_determinant(self._held, pseudo)

    def abs(self) -> LinearOperator:
        """The positive definite operator that inverts L |D| Lᵀ, a preconditioner for MINRES.

        Times A it has the eigenvalues 1 and −1 only, and 0 if A is singular. It keeps these factors
        when `refactor` is called.

        Examples
        --------
        >>> import numpy as np, rcp_plugin as rcp
        >>> rcp.factorize(np.diag([2.0, -4.0])).abs() @ [1, 1]
        array([0.5 , 0.25])
        """
        self._require_hermitian("absolute value")
        self._require_symmetric("absolute value")
        with spending_beside(self._held, "the absolute value"):
            return AbsoluteInverse(derived.without_border(self._held))

    def null_space(self) -> Array:
        """Orthonormal columns that span the null space, shape (n, n − rank).

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> Z = rcp.factorize([[4, 2], [2, 1]]).null_space()
        >>> (Z / Z[0]).round(12)
        array([[ 1.],
               [-2.]])
        """
        with spending_beside(self._held, "the null space"):
            factors: Any = fit_for_inertia(self._held)
            basis = null_space(LinearSystem(factors))
            warn_if_rank_is_in_doubt(factors, "the null space")
        return basis

    def rcond(self) -> float:
        """An estimate of the reciprocal condition number in the 1-norm; 0 if A is singular.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> rcp.factorize([[1, 0], [0, -1024]]).rcond() * 1024
        1.0
        """
        with spending_beside(self._held, "the condition number"):
            factors: Any = fit_for_inertia(self._held)
            return reciprocal_condition(LinearSystem(factors))

    def inverse_diagonal(self, *, pseudo: bool = False) -> Array:
        """The diagonal of the inverse, or with `pseudo` of the pseudo-inverse.

        It is as accurate as `selected_inverse`.

        Raises
        ------
        SingularMatrixError
            If there is no inverse, and `pseudo` is false.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> rcp.factorize([[1, 2], [2, 0]]).inverse_diagonal().round(12) + 0
        array([ 0.  , -0.25])
        """
        with spending_beside(held := self._held, what := "the inverse's diagonal"):
            return inverse_diagonal(derived.with_border(held, what), self.shape[0], pseudo)

    def selected_inverse(self, pattern: MatrixLike | None = None) -> Any:
        """Entries of the inverse as a csr_array, in about the time of a factorization.

        Parameters
        ----------
        pattern : array_like or sparse, shape (n, n), optional
            The stored entries of a sparse array, or the nonzeros of a dense one. The default is
            those of A, with both triangles and the diagonal. An entry outside the pattern of L
            takes a solve for its row or column, on a part of the tree.

        Raises
        ------
        SingularMatrixError
            If there is no inverse.

        Warns
        -----
        IllConditionedWarning
            If the error may exceed 1e-9 (1e-3 in single precision) of the norm of the inverse,
            once rows and columns are scaled to like size; or if the rank is in doubt.

        Examples
        --------
        >>> import rcp_plugin as rcp
        >>> rcp.factorize([[2, -1, 0], [-1, 2, -1], [0, -1, 2]]).selected_inverse().toarray()
        array([[0.75, 0.5 , 0.  ],
               [0.5 , 1.  , 0.5 ],
               [0.  , 0.5 , 0.75]])
        """
        with spending_beside(held := self._held, "the selected inverse"):
            return derived.selected_inverse(held, pattern)

    def inverse_root(self) -> LinearOperator:
        """An operator W with ``W @ W.H`` the inverse of A, which must be positive definite.

        For white noise z, ``W @ z`` is a sample with the precision matrix A, and ``W.H`` whitens
        what has the covariance A. It is as accurate as `selected_inverse`, and keeps these factors
        when `refactor` or `update` is called.

        Raises
        ------
        numpy.linalg.LinAlgError
            If A is not positive definite.

        Examples
        --------
        >>> import numpy as np, rcp_plugin as rcp
        >>> W = rcp.factorize([[2, 1], [1, 1]]).inverse_root()
        >>> (W @ W.H @ np.eye(2)).round(12)
        array([[ 1., -1.],
               [-1.,  2.]])
        """
        self._require_hermitian("inverse root")
        self._require_symmetric("inverse root")
        with spending_beside(held := self._held, "the root of the inverse"):
            return InverseRoot(derived.inverse_root(held))

    def __repr__(self) -> str:
        storage = "dense" if self._held.matrix.pattern is None else "sparse"
        return (
            f"<Factorization of a {storage} {self.dtype} matrix of order {self.shape[0]}, "
            f"with {self.nnz} entries in L>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return _stored.store_factorization(self._held, self._options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(*_stored.restore_factorization(state))


@once
def _is_hermitian_to_a_rounding(factors: NumericFactor) -> bool:
    """Then the real parts of the pivots have the signs of the Hermitian part's eigenvalues."""
    with spending_beside(factors, "the inertia"):
        return as_hermitian(factors.matrix, factors.options) is not None


def holding(
    factors: NumericFactor, options: Options, history: History | None = None
) -> Factorization:
    """The public object for these factors; `options` are for its later refactorizations."""
    factorization = object.__new__(Factorization)
    factorization._hold(factors, options, history)
    return factorization
