"""Matrices by name, for command lines and benchmark parameters."""

import glob
import os
import re
from collections.abc import Callable
from typing import Any

import scipy.sparse as sp

from rcp_plugin import read_matrix

from .. import suitesparse
from ._finite_elements import PROBLEMS, finite_elements
from ._grids import control, helmholtz, regularized
from ._near_singular import blocks_on_dense_rows, curl_curl, gaussian_kernel, repeated_constraints
from ._no_fill import arrow, band, blocks, diagonal
from ._paper import Dense, paper_matrix

_GRIDS = {"helmholtz": helmholtz, "control": control, "regularized": regularized}
_BY_ONE_SIZE: dict[str, Callable[[int], Any]] = {
    "diagonal": diagonal,
    "arrow": arrow,
    "band": band,
    "band5": lambda n: band(n, 5),
    "blocks": blocks,
    "curl-curl": curl_curl,
    "repeated-constraints": repeated_constraints,
    "kernel": gaussian_kernel,
    "dense-rows": blocks_on_dense_rows,
}
_CELLS = "x".join([r"([1-9]\d*)"] * 3)

PANEL = (
    "Schenk_IBMNA/c-41",
    "GHS_indef/tuma1",
    "GHS_indef/bratu3d",
    "GHS_indef/stokes64",
    "CONT-201",
    "helmholtz:40x40x40",
    "GHS_indef/cvxqp3",
    "PARSEC/benzene",
    "IPSO/OPF_6000",
    "BOYD1",
    "VDOL/hangGlider_3",
    "CRESC132_0000",
    "helmholtz:500x500",
    "control:20x20x20",
)
"""The sparse matrices on which the solvers' speed is compared."""

FINITE_ELEMENTS = (
    "stokes:13x13x13",
    "elasticity:28x9x9",
    "maxwell:20x20x20",
    "stokes-unstructured:12x12x12",
    "maxwell-unstructured:19x19x19",
    "helmholtz:64x64x64",
)
"""The 3D problems."""

QUASI_DEFINITE = tuple(
    f"{problem}_iter05"
    for problem in (
        *("cvxqp1_m_2x2", "qpcboei1_3x3", "qpcstair_2x2", "mosarqp1_2x2"),
        *("aug3dqp_2x2", "stcqp2_2x2", "gouldqp3_3x3"),
    )
)
"""Interior-point matrices of the SQD collection, which can be factored without pivoting."""

KKT = ("IPSO/OPF_6000", "CRESC132_0000", "ACOPP30_0001", "BOYD1", "BOYD2")
"""Matrices from optimization that need pivoting."""

DEFINITE = (
    *("HB/bcsstk03", "HB/494_bus", "HB/nos6", "HB/gr_30_30", "HB/bcsstk08", "HB/1138_bus"),
    *("band:1000", "band5:1000", "band:200000"),
)
"""Small or banded definite matrices."""


def generate(spec: str) -> Dense | sp.csc_array:
    """Return the matrix that `spec` names.

    ``"type6:1000"`` is ``paper_matrix(6, 1000)``, and ``"type6:1000:3"`` the same with seed 3.
    ``"helmholtz:40x40x40"`` is ``helmholtz((40, 40, 40))`` and ``"control:20x20"`` is
    ``control((20, 20))``. ``"diagonal:n"``, ``"arrow:n"`` and ``"blocks:n"`` factor without fill,
    as do the definite ``"band:n"``, which is tridiagonal, and ``"band5:n"``, five times as wide.
    ``"regularized:20x20"`` is a quasi-definite form of ``"control:20x20"``. Nearly singular are
    ``"curl-curl:12"``, ``"repeated-constraints:56"``, ``"kernel:1500"`` and ``"dense-rows:16000"``.

    With scikit-fem, ``"stokes:9x9x9"``, ``"elasticity:28x9x9"`` and ``"maxwell:9x9x9"`` are finite
    elements on a box of that many cells, and ``"stokes-unstructured:9x9x9"`` and so on the same on
    a Delaunay mesh.

    Examples
    --------
    >>> from rcp_plugin.testing import generate
    >>> generate("type6:10").shape, generate("helmholtz:3x4").shape
    ((10, 10), (12, 12))
    """
    text = spec.strip().lower()
    if match := re.fullmatch(r"type(\d+):(\d+)(?::(\d+))?", text):
        return paper_matrix(*map(int, match.groups("0")))
    if match := re.fullmatch(rf"({'|'.join(_GRIDS)}):(\d+(?:x\d+)*)", text):
        return _GRIDS[match[1]]([int(points) for points in match[2].split("x")])
    if match := re.fullmatch(rf"({'|'.join(_BY_ONE_SIZE)}):([1-9]\d*)", text):
        return _BY_ONE_SIZE[match[1]](int(match[2]))
    if match := re.fullmatch(rf"({'|'.join(PROBLEMS)})(-unstructured)?:{_CELLS}", text):
        return finite_elements(match[1], list(map(int, match.groups()[2:])), bool(match[2]))
    raise ValueError(
        f"{spec!r} names no generated matrix: write it like type6:1000, helmholtz:40x40x40, "
        "control:20x20 or stokes:9x9x9"
    )


def load_local(name: str) -> Any:
    """Return a file's matrix, a generated one, ``Group/name``, or NAME.mtx in ``RCP_MATRIX_DIR``.

    Nothing is downloaded: a missing matrix raises `suitesparse.MatrixUnavailableError`.
    """
    if os.path.isfile(name):
        return read_matrix(name)
    if ":" in name:
        return generate(name)
    if "/" in name:
        return suitesparse.load(name, download=False)
    folder = suitesparse.matrix_dir()
    files = sorted(folder.rglob(f"{glob.escape(name)}.mtx*")) if folder else []
    if not files:
        raise suitesparse.MatrixUnavailableError(f"RCP_MATRIX_DIR holds no {name}.mtx")
    return read_matrix(files[0])
