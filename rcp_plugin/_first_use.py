"""Work that is put off until it is first needed, safely for a program that forks."""

import functools
import os
import threading
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")

# Imports and searches of the loaded libraries hold locks that a child would wait on for ever, so a
# fork waits until they are done.
_in_progress = threading.RLock()
os.register_at_fork(
    before=_in_progress.acquire,
    after_in_parent=_in_progress.release,
    after_in_child=_in_progress.release,
)


def on_first_use(prepare: Callable[[], _Result]) -> Callable[[], _Result]:
    """Like `functools.cache`, but no fork happens while `prepare` runs."""

    @functools.cache
    def prepared() -> _Result:
        with _in_progress:
            return prepare()

    return prepared
