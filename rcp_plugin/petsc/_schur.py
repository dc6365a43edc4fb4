"""MatFactorSetSchurIS. PETSc's own functions then hand out, factor and invert the complement."""

import ctypes
from typing import Any

import numpy as np
from petsc4py import PETSc

from . import _layout as layout
from ._libpetsc import call, query, wrap
from ._matrices import set_local_entries
from ._solver import Solver

_UNFACTORED = 0  # of MatFactorSchurStatus


class SchurComplement:
    """Rank 0 holds all of it, with the ranks' indices one after another. The others hold none."""

    def __init__(self, factor: Any, indices: Any) -> None:
        joined = indices.allGather()
        self._indices = joined.getIndices().copy()
        joined.destroy()
        order = self._indices.size if factor.getComm().getRank() == 0 else 0
        schur = PETSc.Mat().createDense((order, order), comm=PETSc.COMM_SELF).setUp()
        schur.assemble()
        layout.set_schur_complement(factor, schur)
        self._handle = schur.handle
        self._factor_type = query("MatGetFactorType", ctypes.c_int, factor)

    def compute(self, factor: Any, solver: Solver) -> None:
        schur = wrap("Mat", self._handle)
        call("MatFactorRestoreSchurComplement", factor, None, _UNFACTORED)
        set_local_entries(schur, np.nan)  # no stale values, should the next line fail
        values = solver.schur_complement(self._indices)
        set_local_entries(schur, values)
        # Under a Cholesky factor PETSc would read one triangle, as that of a symmetric matrix.
        is_symmetric = np.array_equal(values, values.T)
        call("MatSetFactorType", factor, self._factor_type if is_symmetric else layout.FACTOR_LU)
