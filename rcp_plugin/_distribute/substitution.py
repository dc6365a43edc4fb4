"""One rank's share of a pass through L and D: up the tree of pieces, and down again."""

import numpy as np

from .. import _core
from .._types import Array
from .elimination import Piece
from .mailbox import Mailbox


def substitute(
    mailbox: Mailbox, pieces: list[Piece], b: Array, threads: int, middle: Array | None
) -> Array:
    """The rows of b and of the result, and the columns of `middle`, are the pieces' pivots."""
    bounds = np.cumsum([0, *(piece.pivots for piece in pieces)])
    places = list(map(slice, bounds, bounds[1:]))
    works = []
    for piece, own in zip(pieces, places, strict=True):
        works.append(work := np.zeros((piece.rows.size, b.shape[1]), b.dtype))
        work[: piece.pivots] = b[own]
        for child, _, positions in piece.children:
            with np.errstate(all="ignore"):
                work[positions] += mailbox.take(("up", child))
        _core.substitute_half(piece.factor, work, False, threads, None)
        if piece.parent_rank is not None:
            mailbox.post(piece.parent_rank, ("up", piece.number), work[piece.pivots :].copy())
        # Among the subtrees, the receiver is still busy with its own.
        if piece.children:
            mailbox.flush()

    def pass_down(piece: Piece, own: slice, work: Array) -> None:
        own_middle = None if middle is None else _with_identity(middle[:, own], piece.rows.size)
        _core.substitute_half(piece.factor, work, True, threads, own_middle)
        for child, rank, positions in piece.children:
            mailbox.post(rank, ("down", child), work[positions])
        mailbox.flush()
        x[own] = work[: piece.pivots]

    x, leaves = np.empty_like(b), []
    for piece, own, work in reversed(list(zip(pieces, places, works, strict=True))):
        if piece.parent_rank is not None:
            work[piece.pivots :] = mailbox.take(("down", piece.number))
        # Subtrees come last, or a rank that has a message for this one would wait for them.
        if piece.children:
            pass_down(piece, own, work)
        else:
            leaves.append((piece, own, work))
    for leaf in leaves:
        pass_down(*leaf)
    return x


def _with_identity(middle: Array, size: int) -> Array:
    """The rows that a piece passes on come back solved."""
    whole = np.zeros((2, size), middle.dtype)
    whole[0] = 1
    whole[:, : middle.shape[1]] = middle
    return whole
