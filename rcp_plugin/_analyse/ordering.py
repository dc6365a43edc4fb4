"""Which fill-reducing ordering to take, by predicted time."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .. import _core
from .._cost_model import DISSECTION_SAVING, dissection_seconds, factor_seconds
from .._types import Indices
from .metis import nested_dissection

NO_VERTICES = np.empty(0, np.int32)


@dataclasses.dataclass(eq=False)
class Structure:
    """An elimination order of a pattern, and the fronts that follow from it."""

    pattern: _core.Pattern
    method: str
    order: Indices
    partner: Indices | None = None
    kept: int = 0

    def __post_init__(self) -> None:
        self.fronts = self.pattern.fronts(self.order, self.partner, self.kept)
        self.prediction = self.fronts.predict()
        self._tree: _core.AssemblyTree | None = None

    def tree(self) -> _core.AssemblyTree:
        """Built on first use, as it can be far too large for a pattern that is only analysed."""
        # Not a cached_property: in Python 3.11 they all share a lock, which a fork can leave held.
        if self._tree is None:
            self._tree = _core.AssemblyTree(self.pattern, self.fronts)
        return self._tree


def _cheaper(one: Structure, other: Structure) -> Structure:
    return min(one, other, key=lambda structure: factor_seconds(structure.prediction))


class Graph:
    """What is ordered: the pattern with each pair as one vertex, and without the kept ones."""

    def __init__(self, pattern: _core.Pattern, partner: Indices | None, kept: Indices) -> None:
        self._whole, self._partner, self._kept = pattern, partner, kept
        self._pattern = pattern
        self._leaders: Indices | None = None
        self._weights: Indices | None = None
        if partner is None and not kept.size:
            return
        vertices = np.arange(pattern.size, dtype=np.int32)
        leads = (
            np.ones(pattern.size, bool) if partner is None else (partner < 0) | (vertices < partner)
        )
        leads[kept] = False
        self._leaders = vertices[leads]
        group = np.full(pattern.size, -1, np.int32)
        group[self._leaders] = vertices[: self._leaders.size]
        if partner is not None:
            followers = partner[self._leaders]
            paired = followers >= 0
            group[followers[paired]] = np.flatnonzero(paired)
            self._weights = paired.astype(np.int32) + np.int32(1)
        self._pattern = pattern.quotient(group, self._leaders.size)

    def first_structure(self, ordering: str | Indices) -> Structure:
        """The caller's order, or else the one that is quick to find."""
        if not isinstance(ordering, str):
            return self._as_given("given", ordering)
        if ordering == "natural":
            return self._as_given(ordering, np.arange(self._whole.size, dtype=np.int32))
        return self._expanded("amd", self._pattern.minimum_degree(self._weights))

    def final_structure(self, ordering: str | Indices, first: Structure) -> Structure:
        if not isinstance(ordering, str) or not self._is_for_metis(ordering, first):
            return first
        return self._by_metis() if ordering == "metis" else _cheaper(first, self._by_metis())

    def structure_like(self, ordering: str, similar: Structure, threads: int) -> Structure:
        """The final structure, when a first one is known for a graph much like this."""
        if not self._is_for_metis(ordering, similar):
            return self.final_structure(ordering, self.first_structure(ordering))
        if ordering == "metis":
            return self._by_metis()
        # Minimum degree needs no GIL, so it runs while METIS holds it.
        with ThreadPoolExecutor(1) as pool:
            first = pool.submit(self.first_structure, ordering) if threads > 1 else None
            by_metis = self._by_metis()
            return _cheaper(first.result() if first else self.first_structure(ordering), by_metis)

    def _is_for_metis(self, ordering: str, by_minimum_degree: Structure) -> bool:
        """Unless asked for, METIS is tried only if it may save more time than it takes."""
        if ordering != "auto":
            return ordering == "metis"
        cost = dissection_seconds(self._pattern.size, self._pattern.entries)
        return factor_seconds(by_minimum_degree.prediction) * DISSECTION_SAVING > cost

    def _as_given(self, method: str, order: Indices) -> Structure:
        if self._kept.size:
            order = np.concatenate([order[~np.isin(order, self._kept)], self._kept])
        return Structure(self._whole, method, order, None, self._kept.size)

    def _by_metis(self) -> Structure:
        order = nested_dissection(self._pattern.starts, self._pattern.columns, self._weights)
        return self._expanded("metis", order)

    def _expanded(self, method: str, order: Indices) -> Structure:
        if self._leaders is not None:
            order = self._leaders[order]
            if self._partner is not None:
                order = np.column_stack([order, self._partner[order]]).ravel()
                order = order[order >= 0]
            order = np.concatenate([order, self._kept])
        return Structure(self._whole, method, order, self._partner, self._kept.size)
