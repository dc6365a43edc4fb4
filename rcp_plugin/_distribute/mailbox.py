"""Messages between ranks, found by a key, and the way for all ranks to give up a job together."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Protocol

from .interrupts import deliver_interrupt

_GIVING_UP = "giving up"
# A rank that has waited this long sleeps between looks, for a small share of its wait so far.
_EAGER_SECONDS = 2e-3
_SHARE_SLEPT = 0.02
_LONGEST_SLEEP = 2e-3


class Communicator(Protocol):
    """Carries picklable messages. Those from one rank to another keep their order."""

    rank: int
    size: int

    def post(self, rank: int, message: Any) -> None:
        """Begin to send. The message must not change until `all_sent`."""

    def all_sent(self) -> bool: ...

    def receive(self) -> tuple[int, Any] | None:
        """The next message with its sender, if one has arrived."""


class GivenUpError(Exception):
    """Another rank has given up the job."""


class Mailbox:
    """Every wait also takes in what arrives, so two ranks that send to each other cannot block."""

    def __init__(self, communicator: Communicator) -> None:
        self._communicator = communicator
        self.rank, self.size = communicator.rank, communicator.size
        self._arrived: dict[Hashable, deque[Any]] = defaultdict(deque)
        self._put_back: deque[tuple[int, Any]] = deque()
        self.is_interruptible = False

    def post(self, rank: int, key: Hashable, content: Any) -> None:
        if rank == self.rank:
            self._arrived[key].append(content)
        else:
            self._communicator.post(rank, (key, content))

    def flush(self) -> None:
        """Wait until all is sent. MPI may move a long message only while its sender waits."""
        self._collect_until(self._communicator.all_sent)

    def take(self, key: Hashable) -> Any:
        self._collect_until(lambda: key in self._arrived)
        waiting = self._arrived[key]
        if len(waiting) == 1:
            del self._arrived[key]
        return waiting.popleft()

    def collect(self) -> None:
        """Take in what has arrived, which lets its senders go on."""
        if self.is_interruptible:
            deliver_interrupt()
        while received := self._receive():
            key, content = received[1]
            if key == _GIVING_UP:
                self._put_back.appendleft(received)
                raise GivenUpError
            self._arrived[key].append(content)

    def _collect_until(self, is_done: Callable[[], bool]) -> None:
        for _ in _looks():
            if not is_done():
                self.collect()
            if is_done():
                return

    def _receive(self) -> tuple[int, Any] | None:
        return self._put_back.popleft() if self._put_back else self._communicator.receive()

    def give_up(self, cause: BaseException | None) -> BaseException:
        """Drop all of the job's messages, and return the cause from the first rank that has one.

        Each rank tells every other, and so marks the end of what it sent for this job.
        """
        self._arrived.clear()
        for rank in range(self.size):
            if rank != self.rank:
                self._communicator.post(rank, (_GIVING_UP, cause))
        causes, for_later = {self.rank: cause}, []
        for _ in _looks():
            while received := self._receive():
                sender, (key, content) = received
                if sender in causes:
                    for_later.append(received)
                elif key == _GIVING_UP:
                    causes[sender] = content
            if len(causes) == self.size and self._communicator.all_sent():
                break
        self._put_back.extend(for_later)
        return next(found for rank in range(self.size) if (found := causes[rank]) is not None)


def _looks() -> Iterator[None]:
    """Paces the turns of a loop that waits."""
    start = time.perf_counter()
    while True:
        yield
        if (waited := time.perf_counter() - start) > _EAGER_SECONDS:
            time.sleep(min(waited * _SHARE_SLEPT, _LONGEST_SLEEP))
