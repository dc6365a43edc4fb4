"""Which rank holds which rows of every vector."""

import weakref
from typing import Any

import numpy as np

from .._refine.remote import RemoteColumns
from .._types import Array
from .ranks import Handle, Part, Ranks


class KeptRows(RemoteColumns):
    handle: Handle | None
    """Under which each rank keeps its rows; None once they have moved to rank 0."""


class RowLayout:
    """Rank k has the rows cuts[k]:cuts[k + 1] of every vector."""

    def __init__(self, ranks: Ranks, cuts: Array) -> None:
        self.ranks, self.cuts = ranks, cuts
        self._constants: dict[int, Handle] = {}

    @staticmethod
    def is_spread(block: Any) -> bool:
        return isinstance(block, KeptRows) and block.handle is not None

    def parts(self, block: Any) -> list[Part]:
        """For a job on each rank, of an array or of `KeptRows`."""
        if self.is_spread(block):
            return [block.handle.key] * self.ranks.size
        return list(np.split(np.ascontiguousarray(block), self.cuts[1:-1]))

    def constant(self, vector: Array) -> int:
        """The key of a vector that never changes. It is sent once, and kept while it lives here."""
        if id(vector) not in self._constants:
            handle = self.ranks.new_handle()
            self.ranks.run(_keep, ((handle.key, part) for part in self.parts(vector)))
            self._constants[id(vector)] = handle
            weakref.finalize(vector, self._constants.pop, id(vector)).atexit = False
        return self._constants[id(vector)].key


def _keep(ranks: Ranks, key: int, rows: Array) -> None:
    ranks.kept[key] = rows.copy()  # rank 0's are a view, which would keep the whole vector alive
