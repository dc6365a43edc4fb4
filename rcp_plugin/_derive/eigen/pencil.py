"""A − σ M for any shift σ, on one analysis, and what its inertia says of the eigenvalues."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._analyse.symbolic import SymbolicFactor, analyse
from ..._factor.driver import factor, fit_for_inertia
from ..._factor.numeric import NumericFactor
from ..._input.load import load_like, load_matrix
from ..._input.matrix import Matrix
from ..._input.options import Options
from ..._results import Inertia
from ..._types import Array, epsilon

GENERIC = (math.sqrt(5) - 1) / 2
"""A factor that takes shifts away from round numbers, where eigenvalues like to be."""
_ROUNDINGS = 4


class Place(NamedTuple):
    """How many eigenvalues are below a shift, but for a constant, and how many are at it."""

    below: int
    at: int


class Pencil:
    """M is positive semidefinite; or else A is positive definite, and the pencil `is_buckling`."""

    def __init__(self, a: Any, m: Any, symbolic: SymbolicFactor, options: Options) -> None:
        self.a, self.m, self._symbolic, self.options = a, m, symbolic, options
        self.size: int = a.shape[0]
        self._inertias: dict[float, Inertia] = {}
        self._places: dict[float, Place] = {}
        self._latest: tuple[float, NumericFactor] | None = None
        diagonal = m.diagonal().real
        self.masses: Array | None = diagonal if (m != 0).sum() == (diagonal != 0).sum() else None
        """The diagonal of M, if that is all of it."""

    @classmethod
    def of(cls, a: Any, m: Any, options: Options, lo: float, hi: float) -> "Pencil":
        """Negated if need be, and analysed for shifts in that interval."""
        options, pattern = options.for_whole(True), None
        if scipy.sparse.issparse(a):
            pattern = load_matrix((a != 0) + (m != 0), options).pattern
        shift = next((end for end in (hi, lo) if math.isfinite(end)), 0.0)
        typical = load_like(_shifted(a, m, shift), options, a.shape[0], pattern)
        pencil = cls(a, m, analyse(typical, options)[0], options)
        del typical
        mass = pencil.mass
        if not mass.negative:
            return pencil
        if mass.positive and pencil.size not in (stiffness := pencil._inertia_at(0))[:2]:
            raise ValueError(
                "M must be definite or semidefinite, or else A definite, for the eigenvalues to be "
                f"real and counted; but the inertia of M is {tuple(mass)}, and that of A is "
                f"{tuple(stiffness)}"
            )
        if mass.positive and pencil._inertia_at(0).positive:
            return pencil
        return cls(-a, -m, pencil._symbolic, options)

    def reciprocal(self) -> "Pencil":
        """M x = μ A x"""
        other = Pencil(self.m, self.a, self._symbolic, self.options)
        other.mass = self._inertia_at(0)
        return other

    @functools.cached_property
    def mass(self) -> Inertia:
        if (masses := self.masses) is None:
            return fit_for_inertia(self._factored(self.m)).inertia
        return Inertia(*(int(signs.sum()) for signs in (masses > 0, masses < 0, masses == 0)))

    @property
    def is_buckling(self) -> bool:
        return self.mass.negative > 0

    @functools.cached_property
    def typical_size(self) -> float:
        """Of the largest eigenvalues, roughly."""
        a, m = (float(abs(values).max()) for values in (self.a, self.m))
        return min(max(a / m, 1e-300), 1e300) if a and m else 1.0

    def loaded(self, values: Any) -> Matrix:
        structure = self._symbolic.structure
        return load_like(values, self.options, self.size, structure.pattern if structure else None)

    def _factored(self, values: Any, keeps_all: bool = False) -> NumericFactor:
        self._latest = None
        options = self.options.updated({"zero_tol": 0} if keeps_all else {})
        return factor(self.loaded(values), self._symbolic, options)

    def inverse(self, shift: float) -> NumericFactor:
        """The factors of (A − shift M) times `unit(shift)`, for a shift that is no eigenvalue."""
        if self._inertia_at(shift).zero and not self._shared_nullity:
            return self._factored(_shifted(self.a, self.m, shift), keeps_all=True)
        return self._factors(shift)

    def _factors(self, shift: float) -> NumericFactor:
        if self._latest is None or self._latest[0] != shift:
            self._latest = shift, self._factored(_shifted(self.a, self.m, shift))
        return self._latest[1]

    def _inertia_at(self, shift: float) -> Inertia:
        if shift not in self._inertias:
            self._inertias[shift] = fit_for_inertia(self._factors(shift)).inertia
        return self._inertias[shift]

    def count(self, lo: float, hi: float) -> int:
        # Rounding can misplace an eigenvalue that is next to both ends.
        return max(0, sum(self.place(hi)) - self.place(lo).below)

    def place(self, shift: float) -> Place:
        if math.isinf(shift):
            return Place(self._below_infinity(shift > 0), 0)
        if shift not in self._places:
            # In buckling, the negative pivots are for the eigenvalues between zero and the shift.
            is_mirrored = self.is_buckling and shift < 0
            negative, zero = self._negative_and_zero(shift, -1 if is_mirrored else 1)
            self._places[shift] = Place(-negative - zero if is_mirrored else negative, zero)
        return self._places[shift]

    def _negative_and_zero(self, shift: float, onward: int) -> tuple[int, int]:
        """A pivot can be within rounding of zero although no eigenvalue is that near the shift.

        The signs of all pivots on either side of it tell which are.
        """
        _, negative, zero = self._inertia_at(shift)
        if not zero or self._shared_nullity or self.options.zero_tol is not None:
            return negative, zero and max(zero - self._shared_nullity, 0)
        step = onward * (self._rounding + _ROUNDINGS * epsilon(self.a.dtype) * abs(shift))
        if not abs(step) < (abs(shift) if self.is_buckling else math.inf):
            return negative, zero
        before, after = (
            fit_for_inertia(self._factored(_shifted(self.a, self.m, near), keeps_all=True)).inertia
            for near in (shift - step, shift + step)
        )
        least = min(max(before.negative, negative), negative + zero)
        return least, min(max(self.size - after.positive, least), negative + zero) - least

    @functools.cached_property
    def _rounding(self) -> float:
        """Some roundings of a bound on the eigenvalues, if the masses were lumped."""
        masses = np.abs(self.m.diagonal()).astype(float)
        weights = np.where(masses > 0, masses, np.inf) ** -0.5
        with np.errstate(over="ignore", invalid="ignore"):
            bound = float((abs(self.a) @ weights * weights).max())
        return _ROUNDINGS * epsilon(self.a.dtype) * bound or math.inf

    def _below_infinity(self, is_positive: bool) -> int:
        mass = self.mass
        if self.is_buckling:
            return mass.positive if is_positive else -mass.negative
        if not mass.zero:
            return self.size if is_positive else 0
        # Where A is zero too, the direction is a multiplier, whose pivot has the shift's sign.
        _, negative, zero = self._without_mass
        if is_positive:
            return mass.positive + negative
        return negative + (zero - self._shared_nullity if zero else 0)

    @functools.cached_property
    def _shared_nullity(self) -> int:
        """Of A and M together: the least that any shift leaves."""
        if not self.mass.zero or not all(inertia.zero for inertia in self._inertias.values()):
            return 0
        return self._inertia_at(-GENERIC * self.typical_size).zero

    @functools.cached_property
    def _without_mass(self) -> Inertia:
        """The inertia of A on the null space of M."""
        options, mass = self.options, self.mass
        if not isinstance(options.ordering, str) or options.ordering == "natural":
            options = dataclasses.replace(options, ordering="auto")

        def inertia(values: Any) -> Inertia:
            matrix = load_matrix(values, options)
            symbolic, scaling = analyse(matrix, options)
            return fit_for_inertia(factor(matrix, symbolic, options, scaling)).inertia

        if (rows := np.flatnonzero(self.m.diagonal() == 0)).size == mass.zero:
            return inertia(self.a[rows][:, rows])
        # As a constraint, M adds a pair of pivots for each of its own, and a zero for each zero.
        if scipy.sparse.issparse(self.a):
            whole = inertia(scipy.sparse.block_array([[self.a, self.m], [self.m, None]]))
        else:
            whole = inertia(np.block([[self.a, self.m], [self.m, np.zeros_like(self.m)]]))
        pairs = mass.positive
        return Inertia(whole.positive - pairs, whole.negative - pairs, whole.zero - mass.zero)


def unit(shift: float) -> float:
    """A large shift divides A, so that it cannot overflow; by a power of two, that is exact."""
    return math.ldexp(1, -math.frexp(shift)[1]) if abs(shift) > 1 else 1.0


def _shifted(a: Any, m: Any, shift: float) -> Any:
    return a * unit(shift) - m * (shift * unit(shift))
