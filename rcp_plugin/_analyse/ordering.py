"""Which fill-reducing ordering to take, by predicted time."""

import copy
import dataclasses

import numpy as np

from .. import _core
from .._cost_model import factor_seconds
from .._input.budget import reserve
from .._input.options import Options
from .._input.resources import threads_for
from .._types import Indices
from . import metis
from .dissection import dissect, has_large_fronts, is_large_mesh, is_worth_dissecting

NO_VERTICES = np.empty(0, np.int32)
_METIS_BYTES_PER_ENTRY, _METIS_BYTES_PER_ROW = 32, 120


@dataclasses.dataclass(eq=False)
class Structure:
    """An elimination order of a pattern, and the fronts that follow from it."""

    pattern: _core.Pattern
    method: str
    order: Indices
    partner: Indices | None = None
    kept: int = 0
    beat_dissection: bool = False
    """Remembered only so as not to try that again."""
    threads: int = 1
    """For making the fronts and the tree, which do not depend on them."""

    def __post_init__(self) -> None:
        # Each is made on first use: stored factors need none of them to solve.
        self._fronts: _core.Fronts | None = None
        self._prediction: _core.Prediction | None = None
        self._tree: _core.AssemblyTree | None = None

    @property
    def fronts(self) -> _core.Fronts:
        if self._fronts is None:
            self._fronts = self.pattern.fronts(
                self.order, self.partner, self.kept, threads=self.threads
            )
        return self._fronts

    @property
    def prediction(self) -> _core.Prediction:
        if self._prediction is None:
            self._prediction = self.fronts.predict()
        return self._prediction

    def tree(self) -> _core.AssemblyTree:
        """Built on first use, as it can be far too large for a pattern that is only analysed."""
        # Not a cached_property: in Python 3.11 they all share a lock, which a fork can leave held.
        if self._tree is None:
            self._tree = _core.AssemblyTree(self.pattern, self.fronts, self.threads)
        return self._tree

    def with_tree(self, tree: _core.AssemblyTree) -> "Structure":
        """A copy that is factored by another tree. This one frees its own, until it is needed."""
        other = copy.copy(self)
        self._tree, other._tree = None, tree
        return other

    @property
    def kept_vertices(self) -> Indices:
        return self.order[self.order.size - self.kept :]

    def is_cheaper_than(self, other: "Structure") -> bool:
        return factor_seconds(self.prediction) < factor_seconds(other.prediction)

    def may_gain_by_dissection(self, factorizations: int) -> bool:
        return (
            self.method == "amd"
            and not self.beat_dissection
            and is_worth_dissecting(self.pattern, self.prediction, factorizations)
        )


class Graph:
    """What is ordered: the pattern with each pair as one vertex, and without the kept ones."""

    def __init__(
        self, pattern: _core.Pattern, partner: Indices | None, kept: Indices, options: Options
    ) -> None:
        self._options, self._threads = options, threads_for(pattern.entries, options)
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
        self._pattern = pattern.quotient(group, self._leaders.size, self._threads)

    def structure(self, provisional: bool = False) -> Structure:
        """By the ordering in the options; for "auto", the one to begin with.

        A `provisional` one serves to foresee delays and is likely to be replaced, so it is quick.
        """
        ordering = self._options.ordering
        if not isinstance(ordering, str):
            return self._as_given("given", ordering)
        if ordering == "natural":
            return self._as_given(ordering, np.arange(self._whole.size, dtype=np.int32))
        if ordering == "nd":
            return self.by_dissection()
        if ordering == "metis" and not provisional:
            return self._by_metis() if metis.is_usable() else self.by_dissection()
        if ordering == "auto" and not provisional and is_large_mesh(self._pattern):
            return self._as_mesh()
        return self._by_minimum_degree()

    def by_dissection(self) -> Structure:
        return self._expanded("nd", dissect(self._pattern, self._weights, self._threads))

    def _by_minimum_degree(self) -> Structure:
        return self._expanded("amd", self._pattern.minimum_degree(self._weights))

    def _as_mesh(self) -> Structure:
        dissected = self.by_dissection()
        if has_large_fronts(self._pattern, dissected.prediction):
            return dissected
        other = self._by_minimum_degree()
        other.beat_dissection = not dissected.is_cheaper_than(other)
        return other if other.beat_dissection else dissected

    def _as_given(self, method: str, order: Indices) -> Structure:
        if self._kept.size:
            order = np.concatenate([order[~np.isin(order, self._kept)], self._kept])
        return Structure(self._whole, method, order, None, self._kept.size, threads=self._threads)

    def _by_metis(self) -> Structure:
        pattern = self._pattern
        # METIS takes its memory from the C library.
        with reserve(
            _METIS_BYTES_PER_ENTRY * pattern.entries + _METIS_BYTES_PER_ROW * pattern.size
        ):
            order = metis.nested_dissection(pattern.starts, pattern.columns, self._weights)
        return self._expanded("metis", order)

    def _expanded(self, method: str, order: Indices) -> Structure:
        if self._leaders is not None:
            order = self._leaders[order]
            if self._partner is not None:
                order = np.column_stack([order, self._partner[order]]).ravel()
                order = order[order >= 0]
            order = np.concatenate([order, self._kept])
        return Structure(
            self._whole, method, order, self._partner, self._kept.size, threads=self._threads
        )
