"""Turns a mapping into each rank's tasks, once for a pattern.

Rows are named by their place in the planned order. The factors come in numbered pieces: one for
all the subtrees that a rank has under one shared front, and one for each panel of a shared front.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._analyse.ordering import Structure
from .._types import Array, Indices
from .mapping import Blocks, Mapping


class Segment(NamedTuple):
    """Columns of a contribution that lie in one block of the child and in one of the parent."""

    first: int
    end: int
    rank: int
    origin: int
    """The first column of the parent's block."""


@dataclasses.dataclass(slots=True)
class Handover:
    """Where a contribution goes."""

    front: int
    rank: int
    """Of the first panel, which gets the delayed pivots."""
    rows: Indices
    """Of the parent, for each row of the contribution."""
    segments: list[Segment]


@dataclasses.dataclass(slots=True)
class Subtrees:
    """With the upper triangle of their own rows of the matrix, numbered as in `rows`."""

    piece: int
    rows: Indices
    below: int
    """How many of the rows, at the end, belong to shared fronts."""
    starts: Array
    columns: Indices
    partner: Indices | None
    handover: Handover | None = None


@dataclasses.dataclass(slots=True)
class SharedFront:
    front: int
    piece: int
    """Of the first panel."""
    rows: Indices
    blocks: Blocks
    children: list[tuple[int, int]]
    """The last piece of each, and its rank."""
    segments: list[list[tuple[int, int]]]
    """For each block, those to add to it: the child's last piece, and the first column."""
    entries: tuple[Indices, Indices] | None = None
    """The rows and columns of the matrix's entries that this rank assembles."""
    handover: Handover | None = None


@dataclasses.dataclass(slots=True)
class Tasks:
    subtrees: list[Subtrees] = dataclasses.field(default_factory=list)
    fronts: list[SharedFront] = dataclasses.field(default_factory=list)
    """Those in which the rank has a block, or to which it contributes."""


@dataclasses.dataclass(slots=True)
class Sources:
    """Where rank 0 finds the numbers for one of the tasks."""

    entries: Array
    """Among the matrix's values."""
    labels: Indices
    """Of the task's rows, in the matrix."""


class _Child(NamedTuple):
    tasks: Sequence[Subtrees | SharedFront]
    """Every rank's copy."""
    last_piece: int
    rank: int
    rows: Indices
    cuts: Array
    holders: list[int]


def plan(structure: Structure, mapping: Mapping) -> tuple[list[Tasks], list[list[Sources]]]:
    """Each rank's tasks, and their sources in the order of `Tasks`."""
    planner = _Planner(structure, mapping)
    for rank, roots in enumerate(mapping.subtrees):
        parents = mapping.tree.parent[roots]
        for parent in np.unique(parents).tolist():
            planner.add_subtrees(rank, roots[parents == parent], parent)
    for front, blocks in mapping.shared.items():
        planner.add_front(front, blocks)
    return planner.tasks, planner.sources


class _Planner:
    def __init__(self, structure: Structure, mapping: Mapping) -> None:
        self._tree, self._first = mapping.tree, structure.fronts.first
        self._order = order = structure.fronts.order
        place = np.empty_like(order)
        place[order] = np.arange(order.size, dtype=order.dtype)
        self._upper = _upper_triangle(structure, place)
        self._partner = None
        if structure.partner is not None:
            self._partner = np.where(structure.partner < 0, -1, place[structure.partner])[order]
        self._local = np.empty_like(order)
        self._pieces = 0
        self._children: dict[int, list[_Child]] = {front: [] for front in mapping.shared}
        self.tasks = [Tasks() for _ in range(mapping.ranks)]
        self.sources: list[list[Sources]] = [[] for _ in range(mapping.ranks)]

    def _numbered(self, rows: Indices) -> Indices:
        """Maps each of these rows to its position among them, until the next call."""
        self._local[rows] = np.arange(rows.size, dtype=np.int32)
        return self._local

    def add_subtrees(self, rank: int, roots: Array, parent: int) -> None:
        own = _ranges(self._first[self._tree.first_descendant[roots]], self._first[roots + 1])
        upper = self._upper[own]
        below = np.unique(upper.indices[upper.indices > own[-1]])
        rows = np.concatenate([own, below]).astype(np.int32)
        local = self._numbered(rows)
        partner = None
        if self._partner is not None:
            partners = self._partner[own]
            partner = np.full(rows.size, -1, np.int32)
            partner[: own.size] = np.where(np.isin(partners, own), local[partners], -1)
        starts = np.pad(upper.indptr.astype(np.int64), (0, below.size), mode="edge")
        task = Subtrees(self._pieces, rows, below.size, starts, local[upper.indices], partner)
        self._pieces += 1
        self.tasks[rank].subtrees.append(task)
        self.sources[rank].append(Sources(upper.data, self._order[rows]))
        if parent >= 0:
            whole = np.array([0, below.size])
            self._children[parent].append(
                _Child([task], task.piece, rank, rows[own.size :], whole, [rank])
            )

    def add_front(self, front: int, blocks: Blocks) -> None:
        first, end = self._first[front : front + 2]
        children, upper = self._children.pop(front), self._upper[first:end]
        rows = np.unique(np.concatenate([upper.indices, *(child.rows for child in children)]))
        rows = rows.astype(np.int32)
        local = self._numbered(rows)
        lasts = [(child.last_piece, child.rank) for child in children]
        shared = SharedFront(front, self._pieces, rows, blocks, lasts, [[] for _ in blocks.owners])
        self._pieces += blocks.panels
        members = set(blocks.owners)
        for child in children:
            _connect(child, shared, local[child.rows])
            members |= {child.rank, *child.holders}

        columns = np.repeat(np.arange(end - first, dtype=np.int32), np.diff(upper.indptr))
        owners = np.repeat(blocks.owners, np.diff(blocks.cuts))[columns]
        copies = []
        for rank in sorted(members):
            own = owners == rank
            task = dataclasses.replace(shared, entries=(local[upper.indices[own]], columns[own]))
            copies.append(task)
            self.tasks[rank].fronts.append(task)
            self.sources[rank].append(Sources(upper.data[own], self._order[rows]))
        if (parent := int(self._tree.parent[front])) >= 0:
            panels, pivots = blocks.panels, end - first
            last, cuts = self._pieces - 1, blocks.cuts[panels:] - pivots
            rank, *holders = blocks.owners[panels - 1 :]
            self._children[parent].append(_Child(copies, last, rank, rows[pivots:], cuts, holders))


def _connect(child: _Child, parent: SharedFront, rows: Indices) -> None:
    cuts, owners = parent.blocks.cuts, parent.blocks.owners
    segments = []
    for first, end in itertools.pairwise(np.union1d(child.cuts, rows.searchsorted(cuts)).tolist()):
        block = int(cuts.searchsorted(rows[first], side="right")) - 1
        segments.append(Segment(first, end, owners[block], int(cuts[block])))
        parent.segments[block].append((child.last_piece, first))
    handover = Handover(parent.front, owners[0], rows, segments)
    for task in child.tasks:
        task.handover = handover


def _upper_triangle(structure: Structure, place: Indices) -> Any:
    """Of the matrix in the planned order, with each entry's position among the values."""
    pattern = structure.pattern
    rows, columns = np.repeat(place, np.diff(pattern.starts)), place[pattern.columns]
    entries = np.flatnonzero(rows <= columns).astype(np.min_scalar_type(-pattern.entries))
    upper = scipy.sparse.csr_array(
        (entries, (rows[entries], columns[entries])), shape=(pattern.size,) * 2
    )
    upper.sort_indices()
    return upper


def _ranges(firsts: Array, ends: Array) -> Array:
    lengths = ends - firsts
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)
