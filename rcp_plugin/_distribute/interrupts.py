"""Keeps Ctrl-C from striking one rank in the middle of an exchange, which would strand the rest."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


class _State(threading.local):
    """Only the main thread's ever has a handler, as only that thread gets signals."""

    handler: Any = None
    is_held = False
    is_pending = False


_state = _State()


@contextmanager
def managed_interrupts() -> Iterator[None]:
    """Within this, an interrupt is held until it is allowed or delivered, or to the end."""
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and callable(handler)) or _state.handler is not None:
        yield
        return
    _state.handler, _state.is_held = handler, True
    signal.signal(signal.SIGINT, _on_signal)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        try:
            deliver_interrupt()
        finally:
            _state.handler = None


def _on_signal(number: int, frame: Any) -> None:
    _state.is_pending = True
    if not _state.is_held:
        deliver_interrupt()


def deliver_interrupt() -> None:
    """Run the program's own handler if an interrupt has been held."""
    if _state.is_pending:
        _state.is_pending = False
        _state.handler(signal.SIGINT, None)


def held_interrupts() -> AbstractContextManager[None]:
    return _holding(True)


def allowed_interrupts() -> AbstractContextManager[None]:
    return _holding(False)


@contextmanager
def _holding(holds: bool) -> Iterator[None]:
    before = _state.is_held
    try:
        _state.is_held = holds
        if not holds:
            deliver_interrupt()
        yield
    finally:
        _state.is_held = before
    if not before:
        deliver_interrupt()
