"""One rank's share of a numeric factorization: its subtrees, and then the shared fronts.

A shared front is a chain of panels. Each is factored by its owner as a front of its own, passes its
delayed pivots to the next, and goes round the other ranks, which subtract it from their blocks. As
in the core, an array of columns has one in each row, and begins at the first one's diagonal.
"""

import copy
import dataclasses
from collections import defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._input.budget import limited_to
from .._types import Array, DType, Indices, Scale
from .interrupts import allowed_interrupts
from .mailbox import Mailbox
from .mapping import readers
from .plan import Handover, SharedFront, Subtrees, Tasks


@dataclasses.dataclass(slots=True)
class Piece:
    """A part of L and D. Its rows are its pivots, and then those that it passes on."""

    number: int
    factor: "_core.Factor"
    rows: Indices
    pivots: int
    parent_rank: int | None
    children: list[tuple[int, int, Array]]
    """The number and the rank of each, and where its passed rows are among these."""


class Request(NamedTuple):
    """What is the same on all ranks."""

    settings: _core.PivotSettings
    hermitian: bool
    dtype: DType
    threads: int
    max_memory: int | None


class _Remainder(NamedTuple):
    """What a piece passes on beside its Schur complement. The delayed rows come first."""

    rows: Indices
    delayed: Array
    noise: Array


def prepared(task: Subtrees) -> tuple[_core.Pattern, _core.AssemblyTree]:
    """The subtrees as a matrix of their own, whose last front is the rows below them."""
    pattern = _core.Pattern(task.starts, task.columns, _core.Triangle.UPPER)
    fronts = pattern.fronts(np.arange(pattern.size, dtype=np.int32), task.partner, task.below)
    return pattern, _core.AssemblyTree(
        pattern, fronts.with_last_collector() if task.below else fronts
    )


class Elimination:
    def __init__(self, mailbox: Mailbox, request: Request) -> None:
        self._mailbox, self._request = mailbox, request
        self._updater: _core.BlockUpdater = getattr(
            _core, f"BlockUpdater{request.dtype.name.title()}"
        )()
        # Sent only when its front's turn has come, as until then its receiver may not be listening.
        self._outbox: dict[int, list[tuple[int, Hashable, Any]]] = defaultdict(list)
        self.pieces: list[Piece] = []
        self.largest_entry = 0.0
        self.update_flops = 0.0
        """Those done for other ranks' panels, less those that others did for this rank's."""
        self.delayed_to_others = 0
        self.delay_flops = 0.0

    def run(
        self,
        tasks: Tasks,
        trees: list[tuple[_core.Pattern, _core.AssemblyTree]],
        numbers: list[tuple[Array, Scale]],
    ) -> None:
        """`numbers` are each task's entries and the scale of its rows, and are used up."""
        what = f"the factorization on rank {self._mailbox.rank}, with any delayed pivots,"
        with limited_to(self._request.max_memory, what):
            for subtrees, tree in zip(tasks.subtrees, trees, strict=True):
                self._factor_subtrees(subtrees, *tree, *numbers.pop(0))
                self._mailbox.collect()
            for front in tasks.fronts:
                while self._outbox[front.front]:
                    self._mailbox.post(*self._outbox[front.front].pop())
                self._mailbox.flush()
                self._factor_shared(front, self._assembled(front, *numbers.pop(0)))

    def _settings_for(self, piece: int) -> _core.PivotSettings:
        """Each piece numbers its rows from 0, so one seed would give them the same noise probes."""
        settings = copy.copy(self._request.settings)
        settings.seed = int(
            np.random.SeedSequence([settings.seed, piece]).generate_state(1, "u8")[0]
        )
        return settings

    def _scaled(self, values: Array, left: Scale, right: Scale) -> Array:
        with np.errstate(all="ignore"):
            return (values * left * right).astype(self._request.dtype, copy=False)

    def _factor_subtrees(
        self,
        task: Subtrees,
        pattern: _core.Pattern,
        tree: _core.AssemblyTree,
        values: Array,
        scale: Scale,
    ) -> None:
        request, handover = self._request, task.handover
        values = self._scaled(values, np.repeat(scale, np.diff(task.starts)), scale[task.columns])
        rows = (values, task.starts, task.columns)
        matrix = _core.sparse_matrix(
            *rows, pattern, _core.Triangle.UPPER, request.hermitian, False, request.threads
        )
        del values, rows
        schur = {
            first: np.empty((end - first, task.below - first), request.dtype)
            for first, end, _, _ in (handover.segments if handover else [])
        }
        settings = self._settings_for(task.piece)
        with allowed_interrupts():
            factor, delayed, noise = _core.factorize_subtrees(
                matrix, settings, request.threads, tree, list(schur.values())
            )
        self.largest_entry = max(self.largest_entry, factor.summary.largest_entry)
        self._count_delays(factor.summary.counts.delay_flops)
        piece = self._keep(task.piece, factor, task.rows, handover.rank if handover else None, [])
        if handover:
            self._outbox[handover.front].append(self._passed_on(piece, delayed, noise))
            self._hand_over(task.piece, handover, schur)

    def _keep(
        self,
        number: int,
        factor: "_core.Factor",
        rows: Indices,
        parent_rank: int | None,
        children: list[tuple[int, int, Array]],
    ) -> Piece:
        """`rows` and the children's positions are those from before the pivoting."""
        summary, order = factor.summary, factor.permutation()
        moved_to = np.empty_like(order)
        moved_to[order] = np.arange(order.size, dtype=order.dtype)
        children = [(child, rank, moved_to[positions]) for child, rank, positions in children]
        pivots = summary.positive + summary.negative + summary.zero
        self.pieces.append(Piece(number, factor, rows[order], pivots, parent_rank, children))
        return self.pieces[-1]

    def _passed_on(self, piece: Piece, delayed: Array, noise: Array) -> tuple[int, Hashable, Any]:
        assert piece.parent_rank is not None
        if piece.parent_rank != self._mailbox.rank:
            self.delayed_to_others += len(delayed)
        remainder = _Remainder(piece.rows[piece.pivots :], delayed, noise)
        return piece.parent_rank, ("remainder", piece.number), remainder

    def _hand_over(self, piece: int, handover: Handover, blocks: dict[int, Array]) -> None:
        """`blocks` are this rank's columns of a contribution, by the first of each."""
        for start, block in blocks.items():
            for first, end, rank, origin in handover.segments:
                if start <= first < start + len(block):
                    content = block[first - start : end - start], handover.rows[first:] - origin
                    self._outbox[handover.front].append((rank, ("columns", piece, first), content))

    def _assembled(self, front: SharedFront, values: Array, scale: Scale) -> dict[int, Array]:
        """This rank's blocks, by their number."""
        assert front.entries is not None
        (rows, columns), cuts = front.entries, front.blocks.cuts
        values = self._scaled(values, scale[columns], scale[rows])
        if self._request.hermitian:
            values = values.conj()  # they were taken from the upper triangle
        parts = np.abs(values.view(values.real.dtype))
        self.largest_entry = max(self.largest_entry, float(parts.max(initial=0)))
        blocks = {}
        for number, owner in enumerate(front.blocks.owners):
            if owner != self._mailbox.rank:
                continue
            first, end = cuts[number : number + 2]
            blocks[number] = block = np.zeros((end - first, cuts[-1] - first), values.dtype)
            own = slice(*columns.searchsorted([first, end]))
            block[columns[own] - first, rows[own] - first] = values[own]
            for segment in front.segments[number]:
                added, places = self._mailbox.take(("columns", *segment))
                _core.extend_add(added, places, block)
        return blocks

    def _factor_shared(self, front: SharedFront, blocks: dict[int, Array]) -> None:
        request, cuts, panels = self._request, front.blocks.cuts, front.blocks.panels
        if 0 in blocks:
            self._factor_panel(front, 0, blocks.pop(0))
        for panel in range(panels):
            if not blocks:
                return
            lower, pivots = self._received_panel(front, panel)
            for number in list(blocks):
                self._updater.subtract(
                    lower, pivots, request.hermitian, blocks[number], request.threads
                )
                self.update_flops += len(lower) * _update_flops(*blocks[number].shape)
                # The next panel goes out first, so that the others need not wait for it.
                if number == panel + 1 < panels:
                    self._factor_panel(front, number, blocks.pop(number))
                self._mailbox.collect()
        if front.handover:
            passed = {int(cuts[number] - cuts[panels]): block for number, block in blocks.items()}
            self._hand_over(front.piece + panels - 1, front.handover, passed)

    def _received_panel(self, front: SharedFront, panel: int) -> tuple[Array, Array]:
        """Its rows of L below the candidates, and D. Each reader passes them to the next."""
        key, ring = ("panel", front.piece + panel), readers(front.blocks, panel)
        content = self._mailbox.take(key)
        if self._mailbox.rank in ring[:-1]:
            self._mailbox.post(ring[ring.index(self._mailbox.rank) + 1], key, content)
            self._mailbox.flush()
        return content

    def _factor_panel(self, front: SharedFront, panel: int, block: Array) -> None:
        mailbox, owners, handover = self._mailbox, front.blocks.owners, front.handover
        number, below = front.piece + panel, block.shape[1] - len(block)
        sources = [(number - 1, owners[panel - 1])] if panel else front.children
        remainders = [mailbox.take(("remainder", child)) for child, _ in sources]
        planned = front.rows[front.blocks.cuts[panel] :]
        rows, block, noise, positions = self._with_delayed(planned, block, remainders)
        with allowed_interrupts():
            factor, delayed, noise = _core.factorize_front(
                block, noise, self._settings_for(number), self._request.threads
            )
        del block
        is_last = panel + 1 == front.blocks.panels
        parent_rank = (handover.rank if handover else None) if is_last else owners[panel + 1]
        children = [(*source, found) for source, found in zip(sources, positions, strict=True)]
        piece = self._keep(number, factor, rows, parent_rank, children)
        self.update_flops -= piece.pivots * _update_flops(below, below)
        if not is_last:
            mailbox.post(*self._passed_on(piece, delayed, noise))
        elif handover:
            self._outbox[handover.front].append(self._passed_on(piece, delayed, noise))
        pivots = np.array([factor.diagonal()[: piece.pivots], factor.below()[: piece.pivots]])
        content = _core.last_rows_of_front(factor, below), pivots
        for rank in readers(front.blocks, panel)[:1]:
            mailbox.post(rank, ("panel", number), content)
        if mailbox.rank in owners[panel + 1 :]:
            mailbox.post(mailbox.rank, ("panel", number), content)
        mailbox.flush()

    def _with_delayed(
        self, planned: Indices, block: Array, remainders: list[_Remainder]
    ) -> tuple[Indices, Array, Array, list[Array]]:
        """The rows, columns and noise with the delayed ones first, and where each child's are."""
        rows = np.concatenate([*(one.rows[: len(one.delayed)] for one in remainders), planned])
        if count := rows.size - planned.size:
            entries = (count + len(block)) * rows.size
            self._count_delays(count * entries)
            block = np.pad(block, (count, 0))
        noise = np.zeros((_core.NOISE_ROWS, rows.size), block.dtype)
        positions, first = [], 0
        for remainder in remainders:
            end = first + len(remainder.delayed)
            below = count + planned.searchsorted(remainder.rows[end - first :])
            positions.append(found := np.concatenate([np.arange(first, end), below]))
            block[first:end, found] = remainder.delayed
            with np.errstate(all="ignore"):
                noise[:, found] += remainder.noise
            first = end
        return rows, block, noise, positions

    def _count_delays(self, flops: float) -> None:
        """Count the flops that delayed pivots add, and raise beyond the limit."""
        self.delay_flops += flops
        if self.delay_flops > self._request.settings.most_delay_flops:
            raise _core.TooManyDelays


def _update_flops(width: int, height: int) -> int:
    """For each pivot."""
    return width * (2 * height - width + 1)
