"""The matrices to measure on: generated ones, and those on this machine by name."""

from ._grids import control, helmholtz
from ._names import DEFINITE, FINITE_ELEMENTS, KKT, PANEL, QUASI_DEFINITE, generate, load_local
from ._near_singular import bundle_jacobian, normal_matrix
from ._paper import paper_matrix

__all__ = [
    "DEFINITE",
    "FINITE_ELEMENTS",
    "KKT",
    "PANEL",
    "QUASI_DEFINITE",
    "bundle_jacobian",
    "control",
    "generate",
    "helmholtz",
    "load_local",
    "normal_matrix",
    "paper_matrix",
]
