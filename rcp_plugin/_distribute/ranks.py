"""Rank 0 leads: it has all ranks run one job after another, and gets their results."""

import itertools
import pickle
import weakref
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar

from .._types import Array
from .interrupts import allowed_interrupts, deliver_interrupt, held_interrupts
from .mailbox import Communicator, GivenUpError, Mailbox

_Result = TypeVar("_Result")
_COMMAND = "command"

Part: TypeAlias = "int | Array"
"""A rank's rows of some vectors, or the key under which it keeps them."""


class Handle:
    """Rank 0's claim on what the ranks keep under `key`.

    Once the handle is gone, rank 0 drops its part at once, and the others at their next job.
    """

    def __init__(self, key: int) -> None:
        self.key = key


class Ranks:
    """One rank's view of them all."""

    def __init__(self, communicator: Communicator) -> None:
        self.mailbox = Mailbox(communicator)
        self.rank, self.size = communicator.rank, communicator.size
        self.kept: dict[int, Any] = {}
        self.callers_rows: Array | None = None
        """During a solve: this rank's rows of the right-hand sides, and then of the solutions."""
        self._keys = itertools.count()
        self._handles: weakref.WeakValueDictionary[int, Handle] = weakref.WeakValueDictionary()
        self._is_leading = False

    def lead(self, work: Callable[[], _Result]) -> _Result:
        """On rank 0, do work that may `run` jobs. The other ranks must `follow` meanwhile."""
        with held_interrupts():
            self._is_leading = True
            try:
                with allowed_interrupts():
                    return work()
            finally:
                self._is_leading = False
                for rank in range(1, self.size):
                    self.mailbox.post(rank, _COMMAND, None)
                self.mailbox.flush()

    def follow(self) -> None:
        """Run jobs until rank 0's work ends. If one fails, it is rank 0 that raises the error."""
        with held_interrupts():
            while True:
                try:
                    if (command := self.mailbox.take(_COMMAND)) is None:
                        return
                    self.mailbox.post(0, ("result", self.rank), self._obey(*command))
                    del command  # its arguments can be large
                    self.mailbox.flush()
                except BaseException as error:
                    self._give_up(error)

    def run(
        self, job: Callable[..., _Result], arguments: Iterable[tuple[Any, ...]]
    ) -> list[_Result]:
        """Call ``job(ranks, *arguments)`` on each rank, with that rank's arguments."""
        if not self._is_leading:
            raise RuntimeError("the other ranks are not there to take part")
        with held_interrupts():
            try:
                living = set(self._handles)
                for rank, own in zip(range(self.size), arguments, strict=True):
                    self.mailbox.post(rank, _COMMAND, (job, own, living))
                self.mailbox.flush()
                results = [self._obey(*self.mailbox.take(_COMMAND))]
                return results + [self.mailbox.take(("result", r)) for r in range(1, self.size)]
            except BaseException as error:
                cause = self._give_up(error)
        try:
            raise cause
        finally:
            del cause  # or its traceback would keep the failed job's memory until a collection

    def own(self, part: Part) -> Array:
        return self.kept[part] if isinstance(part, int) else part

    def new_handle(self) -> Handle:
        handle = Handle(next(self._keys))
        self._handles[handle.key] = handle
        weakref.finalize(handle, self.kept.pop, handle.key, None).atexit = False
        return handle

    def _obey(
        self, job: Callable[..., _Result], arguments: tuple[Any, ...], living: set[int]
    ) -> _Result:
        for key in self.kept.keys() - living:
            self.kept.pop(key, None)
        # Only until a rank has sent its result is rank 0 sure to hear that it gives up.
        self.mailbox.is_interruptible = True
        try:
            deliver_interrupt()
            return job(self, *arguments)
        finally:
            self.mailbox.is_interruptible = False

    def _give_up(self, error: BaseException) -> BaseException:
        if isinstance(error, GivenUpError):
            return self.mailbox.give_up(None)
        try:
            portable = pickle.loads(pickle.dumps(error))
        except Exception:
            portable = RuntimeError(f"{type(error).__name__}: {error}")
        return self.mailbox.give_up(portable)
