"""Generated matrices by name, for command lines and benchmark parameters."""

from __future__ import annotations

import re

import scipy.sparse as sp

from ._grids import control, helmholtz
from ._paper import Dense, paper_matrix

_GRIDS = {"helmholtz": helmholtz, "control": control}


def generate(spec: str) -> Dense | sp.csc_array:
    """Return the matrix that `spec` names.

    ``"type6:1000"`` is ``paper_matrix(6, 1000)``, ``"helmholtz:40x40x40"`` is
    ``helmholtz((40, 40, 40))`` and ``"control:20x20"`` is ``control((20, 20))``.

    Examples
    --------
    >>> from rcp_plugin.testing import generate
    >>> generate("type6:10").shape, generate("helmholtz:3x4").shape
    ((10, 10), (12, 12))
    """
    text = spec.strip().lower()
    if match := re.fullmatch(r"type(\d+):(\d+)", text):
        return paper_matrix(int(match[1]), int(match[2]))
    if match := re.fullmatch(rf"({'|'.join(_GRIDS)}):(\d+(?:x\d+)*)", text):
        return _GRIDS[match[1]]([int(points) for points in match[2].split("x")])
    raise ValueError(
        f"{spec!r} names no generated matrix: write it like type6:1000, helmholtz:40x40x40 "
        "or control:20x20"
    )
