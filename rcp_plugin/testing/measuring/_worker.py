"""A process of its own for each solver: equal threads, a time limit, and no shared libraries."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, Literal, Self, TypeVar

from ..._system import usable_cpus
from ..rivals import SolverUnavailableError

T = TypeVar("T")

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)


@dataclass(frozen=True)
class Failure:
    """Why a measurement gave no figure."""

    kind: Literal["skipped", "failed", "timed out"]
    reason: str

    def __str__(self) -> str:
        return f"{self.kind} ({self.reason})"


def default_threads() -> int:
    """Return ``OMP_NUM_THREADS`` if set, and otherwise the number of usable processors."""
    requested = os.environ.get("OMP_NUM_THREADS", "")
    if requested.isdigit() and int(requested) > 0:
        return int(requested)
    return usable_cpus()


def attempt(function: Callable[..., T], *args: Any, **kwargs: Any) -> T | Failure:
    """Return the function's result, or its exception as a `Failure`."""
    try:
        return function(*args, **kwargs)
    except (SolverUnavailableError, NotImplementedError) as error:
        return Failure("skipped", str(error))
    except Exception as error:
        return Failure("failed", " ".join(f"{type(error).__name__}: {error}".split()))


def _serve(connection: Any) -> None:
    # Ctrl-C is the parent's to handle, and a solver's chatter must not mix with its output.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    with suppress(EOFError, ConnectionError):
        while True:
            function, args, kwargs = connection.recv()
            connection.send("started")
            connection.send(attempt(function, *args, **kwargs))


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _interrupt_held_back() -> Iterator[None]:
    """A process started meanwhile inherits this, so Ctrl-C cannot break into its imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting the tracker, which multiprocessing does on first use, would undo the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Worker:
    """A process that runs calls with a fixed number of threads, and is replaced if it dies."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: Any = None

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        # The libraries read these as they load, which is before any code of ours runs there.
        threads = dict.fromkeys(_THREAD_VARIABLES, str(self._threads))
        with theirs, _environment(threads), _interrupt_held_back():
            process.start()
            self._process = process

    def call(
        self, function: Callable[..., T], *args: Any, timeout: float | None = None, **kwargs: Any
    ) -> T | Failure:
        """Return ``function(*args, **kwargs)``. The time limit leaves out the process's start."""
        if self._process is None:
            self._start()
        try:
            self._connection.send((function, args, kwargs))
            self._connection.recv()
            if not self._connection.poll(timeout):
                self.close()
                return Failure("timed out", f"over {timeout:g} s")
            result = self._connection.recv()
        except (EOFError, ConnectionError):
            self._process.join()
            status = self._process.exitcode
            self.close()
            return Failure("failed", f"its process died with status {status}")
        return result

    def close(self) -> None:
        """End the process."""
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._connection.close()
            self._process = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
