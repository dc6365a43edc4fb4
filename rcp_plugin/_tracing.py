"""A model of many cores: record the work that calls hand to threads, and replay it."""

from typing import NamedTuple, Self

from . import _core


class HandOver(NamedTuple):
    """What it costs to give work to another thread, in seconds."""

    notice: float
    """Until a spinning thread has started a piece, or has seen one finished."""
    transfer: float
    """Of a cache line between cores. Threads claim the pieces of a loop one after another."""
    wake: float
    """Until a sleeping thread has started a piece."""

    @classmethod
    def measured(cls) -> Self:
        return cls(*_core.hand_over_costs())


class Trace:
    """The processor time of each piece of work in a ``with`` block, and what it waited for.

    Calls cut their work for the `threads` that they are given, but this thread runs all of it.
    """

    def __init__(self) -> None:
        self._core = _core.Trace()

    def __enter__(self) -> Self:
        self._core.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._core.stop()

    def mark(self) -> None:
        self._core.mark()

    def replay(self, cores: int, costs: HandOver) -> list[float]:
        """The seconds to each mark and to the end, if no piece is slowed by the others."""
        return self._core.replay(cores, *costs)

    @property
    def work(self) -> float:
        """The seconds on one core."""
        return self.replay(1, HandOver(0, 0, 0))[-1]
