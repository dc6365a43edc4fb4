"""Work that is put off until it is first needed, safely for a program that forks."""

import functools
from collections.abc import Callable
from typing import TypeVar

from ._system import lock_that_forks_wait_for

_Result = TypeVar("_Result")

# Imports and searches of the loaded libraries hold locks that a child would wait on for ever, so a
# fork waits until they are done.
_in_progress = lock_that_forks_wait_for()


def on_first_use(prepare: Callable[[], _Result]) -> Callable[[], _Result]:
    """Like `functools.cache`, but no fork happens while `prepare` runs."""

    @functools.cache
    def prepared() -> _Result:
        with _in_progress:
            return prepare()

    return prepared
