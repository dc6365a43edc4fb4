"""Which rank does which part of the assembly tree, by predicted time.

The ranks are halved again and again, and each half gets a forest of the same cost for each of its
ranks (the subforest-to-subcube mapping of Karypis and Kumar). To make the halves even, the roots of
the heaviest trees are taken off. Those are shared: their columns are dealt out in blocks to all the
ranks that were being halved.
"""

import dataclasses
import itertools

import numpy as np

from .. import _core, _cost_model
from .._types import Array

# The heaviest trees of a forest are tried in all combinations, and the rest fill up.
_TREES_COMBINED = 8
_COMBINATIONS = np.array(list(itertools.product([False, True], repeat=_TREES_COMBINED)))
_EVEN_ENOUGH = 0.01
_MOST_ROOTS_IN_VAIN = 32


@dataclasses.dataclass(slots=True)
class Blocks:
    """The columns of a shared front. Block k is columns cuts[k]:cuts[k + 1], on rank owners[k]."""

    cuts: Array
    owners: list[int]
    panels: int
    """How many blocks hold the pivots. The others are the front's contribution."""


class TreeCosts:
    """What each front, and the subtree under it, is predicted to take."""

    def __init__(self, fronts: _core.Fronts) -> None:
        self.parent, self.size, self.pivots = fronts.parent, fronts.size, np.diff(fronts.first)
        size, below = self.size.astype(float), (self.size - self.pivots).astype(float)
        self.passed = _triangle(below)
        self.entries = _triangle(size) - self.passed
        self.flops = _squares(size) - _squares(below)
        self.seconds = _cost_model.front_seconds(self.flops, self.entries, self.passed)
        self._by_parent = np.argsort(self.parent, kind="stable")
        self._child_starts = np.searchsorted(
            self.parent[self._by_parent], np.arange(-1, fronts.count + 1)
        )
        self.first_descendant = self._first_descendants()
        self.subtree_seconds = self.over_subtrees(self.seconds)
        self.unshared_seconds = np.minimum(self.seconds, _cost_model.panel_seconds(self.entries))
        """The part that more ranks do not shorten."""
        steps = np.bincount(self.first_descendant, self.unshared_seconds, fronts.count)
        steps[1:] -= self.unshared_seconds[:-1]
        self._unshared_to_root = np.cumsum(steps)

    def children(self, front: int) -> Array:
        """The roots of the forest for −1."""
        return self._by_parent[self._child_starts[front + 1] : self._child_starts[front + 2]]

    def _first_descendants(self) -> Array:
        first = np.arange(self.parent.size)
        starts = self._child_starts[1:]
        has_children = starts[:-1] < starts[1:]
        first[has_children] = self._by_parent[starts[:-1][has_children]]
        while not np.array_equal(deeper := first[first], first):
            first = deeper
        return first

    def over_subtrees(self, values: Array) -> Array:
        sums = np.concatenate([[0], np.cumsum(values)])
        return sums[1:] - sums[self.first_descendant]

    def forest_seconds(self, roots: Array, ranks: int) -> float:
        """An estimate, before the forest is mapped."""
        if not roots.size:
            return 0.0
        root = roots[self.subtree_seconds[roots].argmax()]
        path = self._unshared_to_root[self.first_descendant[root] : root + 1]
        unshared = path.max() - path[-1] + self.unshared_seconds[root]
        return _cost_model.shared_seconds(self.subtree_seconds[roots].sum(), unshared, ranks)


def _triangle(order: Array) -> Array:
    return order * (order + 1) / 2


def _squares(last: Array) -> Array:
    return last * (last + 1) * (2 * last + 1) / 6


class Mapping:
    def __init__(self, fronts: _core.Fronts, ranks: int, block_size: int | None) -> None:
        self.tree = tree = TreeCosts(fronts)
        self.ranks, self._block_size = ranks, block_size
        self.subtrees: list[Array] = [np.empty(0, np.intp)] * ranks
        """The roots of those that each rank factors alone."""
        self.shared: dict[int, Blocks] = {}
        """In the order in which the ranks take them."""
        self.serial_seconds = float(tree.seconds.sum())
        self._overhead = _cost_model.shared_front_overhead(self.serial_seconds)
        self._panel_entries = np.zeros(ranks)
        self.seconds = self._assign(tree.children(-1), range(ranks))

    def _assign(self, forest: Array, ranks: range) -> float:
        """Returns the predicted time."""
        if len(ranks) == 1 or not forest.size:
            self.subtrees[ranks[0]] = np.sort(forest)
            return float(self.tree.subtree_seconds[forest].sum())
        # Rank 0 also holds the matrix, so it is in the half that gets less if one does.
        halves = ranks[: len(ranks) // 2], ranks[len(ranks) // 2 :]
        taken_off, forests = self._best_division(forest, halves)
        seconds = max(map(self._assign, forests, halves))
        for front in sorted(taken_off):
            self.shared[front] = self._deal(front, ranks)
            seconds += self._seconds_if_shared(front, len(ranks))
        return seconds

    def _best_division(
        self, forest: Array, halves: tuple[range, range]
    ) -> tuple[list[int], list[Array]]:
        """The fronts to share, and a forest for each half."""
        tree, sizes = self.tree, [len(half) for half in halves]
        taken_off: list[int] = []
        spent, least = 0.0, np.inf
        best: tuple[list[int], list[Array]] = ([], [])
        while len(taken_off) - len(best[0]) < _MOST_ROOTS_IN_VAIN:
            forest = forest[np.argsort(-tree.subtree_seconds[forest], kind="stable")]
            forests = self._divided(forest, sizes[0] / sum(sizes))
            times = list(map(tree.forest_seconds, forests, sizes))
            if spent + max(times) < least:
                least, best = spent + max(times), (taken_off.copy(), forests)
            if min(times) >= (1 - _EVEN_ENOUGH) * max(times):
                break
            taken_off.append(heaviest := int(forest[0]))
            spent += self._seconds_if_shared(heaviest, sum(sizes))
            forest = np.concatenate([forest[1:], tree.children(heaviest)])
        return best

    def _divided(self, forest: Array, share: float) -> list[Array]:
        """Two forests, of which the first has about that share. The heaviest trees come first."""
        heavy, light = forest[:_TREES_COMBINED], np.sort(forest[_TREES_COMBINED:])
        seconds = self.tree.subtree_seconds
        choices = _COMBINATIONS[: 2**heavy.size, _TREES_COMBINED - heavy.size :]
        lacking = share * seconds[forest].sum() - (choices * seconds[heavy]).sum(axis=1)
        filling = np.concatenate([[0], np.cumsum(seconds[light])])
        choice = np.maximum(-lacking, lacking - filling[-1]).argmin()
        chosen, cut = choices[choice], np.abs(filling - lacking[choice]).argmin()
        return [np.r_[heavy[chosen], light[:cut]], np.r_[heavy[~chosen], light[cut:]]]

    def _cuts(self, front: int, ranks: int) -> tuple[Array, int]:
        size, pivots = int(self.tree.size[front]), int(self.tree.pivots[front])
        width = self._block_size or _cost_model.shared_block_width(size, ranks)
        # All others wait for the first panel, so it is a narrow one.
        first = min(pivots, -(-width // 3))
        bounds = [0, first, pivots, size]
        runs = [np.linspace(a, b, 1 - (a - b) // width)[1:] for a, b in itertools.pairwise(bounds)]
        return np.concatenate([[0], *runs]).round().astype(np.intp), runs[0].size + runs[1].size

    def _seconds_if_shared(self, front: int, ranks: int) -> float:
        tree, busy = self.tree, min(ranks, self._cuts(front, ranks)[0].size - 1)
        seconds = tree.seconds[front] + _cost_model.handover_seconds(
            tree.passed[tree.children(front)].sum()
        )
        return self._overhead + _cost_model.shared_seconds(
            seconds, tree.unshared_seconds[front], busy
        )

    def _deal(self, front: int, ranks: range) -> Blocks:
        """Panels go round, so that one is factored while the last is applied; the rest fill up."""
        cuts, panels = self._cuts(front, len(ranks))
        entries = np.diff(cuts) * (cuts[-1] - cuts[:-1])
        work = entries * np.minimum(cuts[1:], cuts[panels])
        # Those with the least of L so far come first, and rank 0 last among equals.
        turn = sorted(ranks, key=lambda rank: (self._panel_entries[rank], -rank))
        loads, owners = np.zeros(len(turn)), []
        for block in range(entries.size):
            place = block % len(turn) if block < panels else int(loads.argmin())
            loads[place] += work[block]
            owners.append(turn[place])
        np.add.at(self._panel_entries, owners[:panels], entries[:panels])
        return Blocks(cuts, owners, panels)

    def peak_entries(self) -> Array:
        """For each rank: its part of L, and the most that it holds beside that."""
        tree = self.tree
        in_subtree = tree.over_subtrees(tree.entries)
        has_parent = tree.parent >= 0
        taken = np.bincount(tree.parent[has_parent], tree.passed[has_parent], tree.parent.size)
        waiting = np.concatenate([[0], np.cumsum(tree.passed - taken)])
        peaks = waiting[:-1] + tree.passed
        stored, work = self._panel_entries.copy(), np.zeros(self.ranks)
        for rank, roots in enumerate(self.subtrees):
            if roots.size:
                stored[rank] += in_subtree[roots].sum()
                root = roots[in_subtree[roots].argmax()]
                first = tree.first_descendant[root]
                stack = peaks[first : root + 1].max() - waiting[first]
                work[rank] = max(stack, 2 * tree.passed[root]) + tree.passed[roots].sum()
                work[rank] -= tree.passed[root]
        for blocks in self.shared.values():
            entries = np.diff(blocks.cuts) * (blocks.cuts[-1] - blocks.cuts[:-1])
            own = np.bincount(blocks.owners, entries, self.ranks)
            # Its blocks, about as much from the children, and the panels on their way round.
            work = np.maximum(work, 2 * own + 2 * entries.max() * (own > 0))
        return stored + work

    def sent_entries(self) -> float:
        """Of contributions and of panels, between all ranks."""
        tree, total = self.tree, 0.0
        for front, blocks in self.shared.items():
            total += tree.passed[tree.children(front)].sum() * (1 - 1 / len(set(blocks.owners)))
            for panel in range(blocks.panels):
                first, end = blocks.cuts[panel : panel + 2]
                total += (end - first) * (blocks.cuts[-1] - end) * len(readers(blocks, panel))
        return total


def readers(blocks: Blocks, panel: int) -> list[int]:
    """The other ranks that need a panel's columns of L, in the order in which they need them."""
    later = dict.fromkeys(blocks.owners[panel + 1 :])
    return [rank for rank in later if rank != blocks.owners[panel]]
