"""Test matrices, error measures and rival solvers, for judging a symmetric indefinite solver."""

from ._grids import control, helmholtz
from ._measures import backward_error
from ._paper import paper_matrix
from ._specs import generate

__all__ = ["backward_error", "control", "generate", "helmholtz", "paper_matrix"]
