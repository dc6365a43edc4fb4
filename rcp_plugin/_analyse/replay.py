"""Whether the bottom of the tree is eliminated without fronts: see core/replay/plan.hpp."""

from .. import _core
from .._cost_model import is_worth_replaying, may_be_worth_replaying
from .ordering import Structure


class Replay(Structure):
    """The order of another structure, with its short columns left as nodes of their own."""

    def __init__(self, in_fronts: Structure) -> None:
        super().__init__(in_fronts.pattern, in_fronts.method, in_fronts.order, in_fronts.partner)
        self.in_fronts, self.threads = in_fronts, in_fronts.threads

    @property
    def fronts(self) -> _core.Fronts:
        if self._fronts is None:
            self._fronts = self.pattern.fronts(
                self.order, self.partner, 0, replays=True, threads=self.threads
            )
        return self._fronts


def replay_of(structure: Structure, entries: int, factorizations: int) -> Replay | None:
    """None unless that pays. L has about so many `entries` in fronts."""
    if structure.kept or not may_be_worth_replaying(
        structure.pattern.size, entries, factorizations
    ):
        return None
    replay = Replay(structure)
    return replay if is_worth_replaying(replay.prediction, factorizations) else None
