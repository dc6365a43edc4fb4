"""The quick way through a Matrix Market file that is spelt as programs write it.

It never explains: whatever it does not take goes to the careful reader, which names the fault.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, TypeVar

import numpy as np
from numpy.typing import NDArray

from rcp_plugin import _core
from rcp_plugin._input.budget import reserve, room, within_this_budget
from rcp_plugin._input.options import DEFAULTS
from rcp_plugin._input.resources import threads_for
from rcp_plugin.io._binary import CHUNK_BYTES
from rcp_plugin.io._text import LINES_COMPARED, looks_cut

T = TypeVar("T")

# The texts that wait for a thread, and its heap. All threads together get one share of the memory.
_BYTES_OF_A_THREAD, _SHARES = 6 * CHUNK_BYTES, 8


class NotPlainError(ValueError):
    """The file needs the careful reader."""


def read_plain_entries(
    stream: IO[bytes], header_lines: int, count: int, indices: int, numbers: int
) -> tuple[list[NDArray[np.int32]], NDArray[np.float64]]:
    """Return an array of each index, from 0, and a table of the numbers, of `count` entries."""
    for _ in range(header_lines):
        line = stream.readline(CHUNK_BYTES)
        # For the careful reader, which counted the header's lines, a lone CR ends one too.
        if not line.endswith(b"\n") or b"\r" in line.removesuffix(b"\r\n"):
            raise NotPlainError

    def parse(text: bytes) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        if (parsed := _core.parse_plain_entries(text, indices, numbers)) is None:
            raise NotPlainError
        return parsed

    parts, missing = [], count * (indices + numbers)
    threads = min(threads_for(count, DEFAULTS), max(room() // (_SHARES * _BYTES_OF_A_THREAD), 1))
    with reserve((threads - 1) * _BYTES_OF_A_THREAD):
        for part in _in_threads(parse, _whole_lines(stream), threads):
            parts.append(part)
            missing -= part[0].size + part[1].size
            if missing < 0:
                break
    if missing or not parts:
        raise NotPlainError
    axes = [np.concatenate([both[axis::indices] for both, _ in parts]) for axis in range(indices)]
    return axes, np.concatenate([values for _, values in parts]).reshape(count, numbers)


def _whole_lines(stream: IO[bytes]) -> Iterator[bytes]:
    while text := stream.read(CHUNK_BYTES) + stream.readline(CHUNK_BYTES):
        if not text.endswith(b"\n"):
            tail = text.decode("latin-1").rsplit("\n", LINES_COMPARED)[1:]
            is_enough = len(tail) == LINES_COMPARED and all(map(str.strip, tail))
            if stream.read(1) or not is_enough or looks_cut(tail):
                raise NotPlainError
            text += b"\n"
        yield text


def _in_threads(work: Callable[[bytes], T], texts: Iterable[bytes], threads: int) -> Iterator[T]:
    """Like `map`. Unlike the executor's, it does not read the whole file ahead."""
    if threads == 1:
        yield from map(work, texts)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[T]] = deque()
        for text in texts:
            pending.append(pool.submit(within_this_budget(work), text))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
