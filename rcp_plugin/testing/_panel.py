"""The panel of sparse matrices on which the solvers' speed is compared."""

from __future__ import annotations

import glob
from typing import Any

from rcp_plugin.io import read_matrix

from . import _store, suitesparse
from ._specs import generate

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


def load_local(name: str) -> Any:
    """Return a generated matrix, ``Group/name``, or the file of that name in ``RCP_MATRIX_DIR``.

    Nothing is downloaded: a missing matrix raises `suitesparse.MatrixUnavailableError`.
    """
    if ":" in name:
        return generate(name)
    if "/" in name:
        return suitesparse.load(name, download=False)
    folder = _store.matrix_dir()
    files = sorted(folder.rglob(f"{glob.escape(name)}.mtx*")) if folder else []
    if not files:
        raise suitesparse.MatrixUnavailableError(f"RCP_MATRIX_DIR holds no {name}.mtx")
    return read_matrix(files[0])
