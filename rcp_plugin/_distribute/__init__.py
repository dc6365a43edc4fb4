"""The factorization and its solves, spread over the ranks of a communicator.

Rank 0 holds the matrix and runs the solver's usual procedure. Where that factors, substitutes or
forms a residual, it meets the stand-ins of `stand_ins`, which make the step a job for all ranks.
The vectors of a solve stay on their ranks too, behind the stand-in of `columns`.

The names below are all that `petsc` and `testing` may use beside the public API.
"""

from .factor import Share
from .factorizer import Factorizer, predict_scaling
from .interrupts import allowed_interrupts, deliver_interrupt, managed_interrupts
from .mailbox import Communicator
from .ranks import Ranks

__all__ = [
    "Communicator",
    "Factorizer",
    "Ranks",
    "Share",
    "allowed_interrupts",
    "deliver_interrupt",
    "managed_interrupts",
    "predict_scaling",
]
