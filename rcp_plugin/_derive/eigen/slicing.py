"""Cuts an interval until each slice yields as many eigenpairs as inertia says that it has."""

import dataclasses
import math

import numpy as np

from ..._errors import IllConditionedWarning, warn
from ..._types import Array
from .candidates import by_dense_solver, by_lanczos, by_power_steps
from .pencil import GENERIC, Pencil
from .ritz import Pairs, Products, ShiftInvert, orthonormalizer

# Lanczos's orthogonalization grows with the square of this, and each slice takes a factorization.
_MOST_IN_A_SLICE = 40
# A dense solver finds all eigenvalues at once, which pays for so few, or for this share of all.
_SMALL, _LARGE_SHARE = 100, 1 / 6
# So many in one half of a slice are no accident, and the empty half is cut off first.
_CROWD = 4
# A cluster is isolated if no other eigenvalue is within so many of its radii.
_ISOLATION = 200
_LOPSIDED = 64
_OFF_CENTRE = GENERIC / 1000
# Below this share of a slice's ends, eigenvalues are told apart only by a slice of their own.
_TINY = 1e-7
_EPS = float(np.finfo(float).eps)
# The error of a unit eigenvector. That of its eigenvalue is of the order of the square.
_ACCURATE = 1e-9


@dataclasses.dataclass(frozen=True, slots=True)
class _Slice:
    lo: float
    hi: float
    below: int
    count: int
    empty_from: float
    empty_to: float
    """Between these, all eigenvalues are in the slice."""
    has_failed: bool = False
    """Whether a wider one that holds it was tried in vain."""

    @property
    def middle(self) -> float:
        return self.lo / 2 + self.hi / 2

    @property
    def radius(self) -> float:
        return self.hi / 2 - self.lo / 2

    @property
    def reach(self) -> float:
        return max(abs(self.lo), abs(self.hi))

    @property
    def gap(self) -> float:
        return min(self.lo - self.empty_from, self.empty_to - self.hi)

    @property
    def is_isolated(self) -> bool:
        return self.gap >= _ISOLATION * self.radius

    def with_gap_probed(self, pencil: Pencil) -> "_Slice":
        """If one side is known to be empty far enough, one factorization can show the other so."""
        needed = _ISOLATION * self.radius
        if self.is_isolated or max(self.lo - self.empty_from, self.empty_to - self.hi) < needed:
            return self
        if self.lo - self.empty_from < needed:
            is_empty = pencil.place(far := self.lo - 2 * needed) == (self.below, 0)
            return dataclasses.replace(self, empty_from=far) if is_empty else self
        is_empty = pencil.place(far := self.hi + 2 * needed) == (self.below + self.count, 0)
        return dataclasses.replace(self, empty_to=far) if is_empty else self

    def count_below(self, pencil: Pencil, cut: float) -> int:
        return min(max(pencil.place(cut).below - self.below, 0), self.count)

    def parts(self, pencil: Pencil, cut: float) -> list["_Slice"]:
        """Those that are not empty, the upper one first."""
        left = self.count_below(pencil, cut)
        right = self.count - left
        lower = dataclasses.replace(self, hi=cut, count=left)
        upper = dataclasses.replace(self, lo=cut, below=self.below + left, count=right)
        if not (left and right):
            return [lower if left else upper]
        return [
            dataclasses.replace(upper, empty_from=cut),
            dataclasses.replace(lower, empty_to=cut),
        ]


def pairs_between(pencil: Pencil, lo: float, hi: float) -> tuple[Array, Array]:
    """For a semidefinite M and finite ends."""
    products, found = Products(pencil), [Pairs.none(pencil)]
    count = pencil.count(lo, hi)
    waiting = [_Slice(lo, hi, pencil.place(lo).below, count, lo, hi)] if count else []
    while waiting:
        outcome = _solved_or_cut(products, waiting.pop())
        if isinstance(outcome, Pairs):
            found.append(outcome)
        else:
            waiting += outcome
    return _orthonormal(found)


def _solved_or_cut(products: Products, own: _Slice) -> Pairs | list[_Slice]:
    pencil = products.pencil
    own = own.with_gap_probed(pencil)
    # The very middle of a caller's interval is often an eigenvalue.
    middle = own.middle + _OFF_CENTRE * own.radius
    if own.is_isolated or (cut := _clear_cut(pencil, own, middle)) is None:
        pairs = _of_cluster(products, own)
        return _cut_near_zero(pencil, pairs, own) or _checked(pairs, own)

    left, rank = own.count_below(pencil, cut), pencil.mass.positive
    is_dense = rank <= _SMALL or own.count >= _LARGE_SHARE * rank
    is_crowded = left in (0, own.count) and (own.count >= _CROWD or own.has_failed)
    if (is_dense and not own.has_failed) or not (is_crowded or own.count > _MOST_IN_A_SLICE):
        if found := _of_slice(ShiftInvert(products, cut, own.radius), own, is_dense):
            return _cut_near_zero(pencil, found, own) or found
        own = dataclasses.replace(own, has_failed=True)

    # Halving would take long to cross many empty decades.
    near, far = sorted((own.lo, own.hi), key=abs)
    if left == (own.count if far > 0 else 0) and 0 < _LOPSIDED * abs(near) < abs(far):
        mean = math.copysign(math.sqrt(abs(near)) * math.sqrt(abs(far)), far)
        return own.parts(pencil, _clear_cut(pencil, own, mean) or cut)
    return own.parts(pencil, cut)


def _clear_cut(pencil: Pencil, own: _Slice, cut: float) -> float | None:
    """At or just above that, but no eigenvalue; None if rounding leaves no such place."""
    step = GENERIC * (own.hi - cut) / 64
    while own.lo < cut < own.hi and step > _EPS * abs(cut):
        if not pencil.place(cut).at:
            return cut
        cut, step = cut + step, 4 * step
    return None


def _of_slice(operator: ShiftInvert, own: _Slice, is_dense: bool) -> Pairs | None:
    """Lanczos can miss copies of a repeated eigenvalue, and then runs again beside those found."""
    known, inside = Pairs.none(operator.pencil), 0
    while True:
        missing = own.count - inside
        if is_dense:
            vectors = by_dense_solver(operator, missing)
        else:
            vectors = by_lanczos(operator, missing, known)
        new = operator.improved(vectors, known)
        known += new.chosen(new.errors <= _ACCURATE + 100 * _EPS * own.reach / own.radius)
        distances = np.abs(known.values - own.middle)
        before, inside = inside, int((distances <= own.radius + known.roundings).sum())
        if inside >= own.count:
            return known.chosen(np.argsort(distances, kind="stable")[: own.count])
        if inside == before or is_dense:
            return None


def _of_cluster(products: Products, own: _Slice) -> Pairs:
    """Seen from just outside, its eigenvalues are alike and dwarf all others."""
    pencil, distance = products.pencil, 4 * own.radius
    while pencil.place(own.lo - distance).at:
        distance *= 4
    operator = ShiftInvert(products, own.lo - distance, distance)
    return operator.improved(by_power_steps(operator, own.count), Pairs.none(pencil))


def _checked(pairs: Pairs, own: _Slice) -> Pairs:
    """For a cluster, where no further cut would help."""
    if pairs.values.size < own.count:
        raise np.linalg.LinAlgError(
            f"inertia shows {own.count} eigenvalues near {own.middle:.6g}, but their eigenvectors "
            "cannot be told apart in double precision"
        )
    error = pairs.errors.max()
    if not error <= _ACCURATE + 100 * _EPS * own.reach / max(own.gap, own.radius):
        warn(
            f"the matrices are too ill-conditioned for the eigenpairs near {own.middle:.6g} to be "
            f"accurate: the relative error of the vectors may be {error:.1e}",
            IllConditionedWarning,
        )
    return pairs


def _cut_near_zero(pencil: Pencil, pairs: Pairs, own: _Slice) -> list[_Slice]:
    """Nothing, unless roundings of the slice's ends have blurred eigenvalues that are not zero."""
    is_tiny = np.abs(pairs.values) < _TINY * own.reach
    is_blurred = (pairs.roundings[is_tiny] < _EPS * own.reach).any()
    if not is_blurred or np.count_nonzero(is_tiny) <= pencil.place(0).at:
        return []
    cut = _clear_cut(pencil, own, math.sqrt(_TINY) * max(own.lo, own.hi, key=abs))
    return [] if cut is None else own.parts(pencil, cut)


def _orthonormal(found: list[Pairs]) -> tuple[Array, Array]:
    """In ascending order. Between slices, the vectors are only as orthogonal as they are right."""
    values = np.concatenate([pairs.values for pairs in found])
    vectors = np.hstack([pairs.vectors for pairs in found])
    if values.size:
        gram = np.vstack([pairs.weighted.conj().T @ vectors for pairs in found])
        if np.abs(gram - np.eye(values.size)).max() > 0.1:
            raise np.linalg.LinAlgError(
                "the matrices are too ill-conditioned: rounding moves their eigenvalues past each "
                "other, so that inertia cannot prove that all were found"
            )
        vectors = vectors @ orthonormalizer(gram)
    order = np.argsort(values, kind="stable")
    return values[order], vectors.take(order, axis=1)
