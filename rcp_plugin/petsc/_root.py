"""Work on rank 0 whose result, failure or interruption all ranks share."""

import logging
import warnings
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import rcp_plugin as rcp
from rcp_plugin._distribute import Ranks, allowed_interrupts, deliver_interrupt, managed_interrupts

from ._advice import in_petsc_terms
from ._failure import Failure, Reason, describe, is_grossly_inaccurate, logger
from ._ranks import exchange

_ALONE = nullcontext()


def _never() -> bool:
    return False


class Root:
    """`run` is collective, and raises `Failure` or `KeyboardInterrupt` on all ranks or none."""

    def __init__(self, comm: Any, prefix: str) -> None:
        self.comm, self.prefix = comm, prefix
        self.size, self.is_here = comm.getSize(), comm.getRank() == 0
        self.helpers: Ranks | None = None
        """The other ranks, while the factors are distributed."""
        self._occasion: Hashable = None
        self._logged: set[type[Warning]] = set()

    def sharing_interrupts(self) -> AbstractContextManager[None]:
        return managed_interrupts() if self.size > 1 else _ALONE

    def begin_occasion(self, occasion: Hashable) -> None:
        """Each kind of warning is shown once on an occasion."""
        if occasion != self._occasion:
            self._occasion, self._logged = occasion, set()

    def run(self, work: Callable[[], Any], expects_warnings: Callable[[], bool] = _never) -> Any:
        """Return the result of `work`, which JSON must be able to hold, and log its warnings."""
        if self.size == 1:
            outcome = self._outcome(work, expects_warnings)
        else:
            outcome = self._shared_outcome(work, expects_warnings)
        if "problem" in outcome:
            raise Failure(outcome["problem"], Reason(outcome["reason"]))
        return outcome["result"]

    def report(self, problem: str) -> str:
        """Log the cause of a failure, and return it as it was logged."""
        problem = in_petsc_terms(problem, self.prefix)
        if self.is_here:
            logger.warning("rcp failed: %s", problem)
        return problem

    def _shared_outcome(
        self, work: Callable[[], Any], expects_warnings: Callable[[], bool]
    ) -> dict[str, Any]:
        outcome: dict[str, Any] = {}
        interruption: BaseException = KeyboardInterrupt()

        def led() -> Any:
            if self.helpers is not None:
                return self.helpers.lead(work)
            with allowed_interrupts():
                return work()

        try:
            if self.is_here:
                outcome = self._outcome(led, expects_warnings)
            elif self.helpers is not None:
                self.helpers.follow()
        except BaseException as error:  # any that escaped would leave the other ranks waiting
            outcome, interruption = {"interrupted": True}, error
        self.comm.barrier()  # an interrupt that comes while a rank waits for rank 0 must count
        try:
            deliver_interrupt()
        except BaseException as error:
            outcome, interruption = {"interrupted": True}, error
        outcome = exchange(outcome, self.comm)
        if "interrupted" in outcome:
            raise interruption
        return outcome

    def _outcome(
        self, work: Callable[[], Any], expects_warnings: Callable[[], bool]
    ) -> dict[str, Any]:
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = work()
            for warning in caught:
                if is_grossly_inaccurate(warning.message):
                    raise ArithmeticError(str(warning.message))
        except Exception as error:
            message, reason = describe(error)
            return {"problem": self.report(message), "reason": reason}
        for warning in caught:
            # An unchecked pass is made only where the program or an outer method wants one.
            if warning.category is not rcp.SingularMatrixWarning:
                self.log(str(warning.message), warning.category, expects_warnings())
        return {"result": result}

    def log(self, message: str, category: type[Warning], expected: bool = False) -> None:
        level = logging.DEBUG if expected or category in self._logged else logging.WARNING
        self._logged.add(category)
        if logger.isEnabledFor(level):
            logger.log(level, "rcp: %s", in_petsc_terms(message, self.prefix))
