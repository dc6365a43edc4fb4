"""Moves rows of vectors between the ranks that hold them and those that work on them."""

from typing import NamedTuple

import numpy as np

from .._types import Array, Indices
from .mailbox import Mailbox

_Runs = list[tuple[int, Indices]]


class Routes(NamedTuple):
    """One rank's. Each run is another rank, or this one, and the places of its rows here."""

    held: _Runs
    wanted: _Runs

    def fetch(self, mailbox: Mailbox, held: Array) -> Array:
        """The rows that this rank wants, given those that it holds."""
        return _moved(mailbox, "wanted rows", held, self.held, self.wanted)

    def hand_back(self, mailbox: Mailbox, wanted: Array) -> Array:
        """The reverse, where each row is wanted by just one rank."""
        return _moved(mailbox, "held rows", wanted, self.wanted, self.held)


def plan_routes(cuts: Array, wanted: list[Array]) -> list[Routes]:
    """Rank k holds the rows cuts[k]:cuts[k + 1], and wants the rows wanted[k] in that order."""
    routes = [Routes([], []) for _ in wanted]
    # NumPy sorts narrow integers in linear time, and this is done for every factorization.
    ranks = np.arange(len(wanted), dtype=np.min_scalar_type(len(wanted)))
    holder_of = np.repeat(ranks, np.diff(cuts))
    for rank, rows in enumerate(wanted):
        holders = holder_of.take(rows)
        by_holder = np.argsort(holders, kind="stable").astype(np.int32)
        bounds = np.append(holders.take(by_holder).searchsorted(ranks), rows.size)
        for holder in np.flatnonzero(np.diff(bounds)).tolist():
            places = by_holder[bounds[holder] : bounds[holder + 1]]
            routes[rank].wanted.append((holder, places))
            held = rows.take(places) - cuts[holder]
            routes[holder].held.append((rank, held.astype(np.int32, copy=False)))
    return routes


def _moved(mailbox: Mailbox, name: str, block: Array, outgoing: _Runs, incoming: _Runs) -> Array:
    for rank, places in outgoing:
        mailbox.post(rank, (name, mailbox.rank), block.take(places, axis=0))
    moved = np.empty((sum(places.size for _, places in incoming), block.shape[1]), block.dtype)
    for rank, places in incoming:
        moved[places] = mailbox.take((name, rank))
    mailbox.flush()
    return moved
