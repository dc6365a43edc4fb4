"""Calls the library as Ipopt does, without Ipopt."""

import ctypes

import numpy as np
import scipy.sparse as sp

from rcp_plugin.ipopt._library import library_path
from rcp_plugin.ipopt._structures import Control, Info

LIBRARY = ctypes.CDLL(str(library_path()))


def address(array):
    return None if array is None else ctypes.c_void_p(array.ctypes.data)


class Caller:
    def __init__(self, matrix, first=1, **control):
        self.control, self.info = Control(), Info()
        self.pointers = ctypes.c_void_p(), ctypes.c_void_p()
        self.analysis, self.factors = map(ctypes.byref, self.pointers)
        self.results = ctypes.byref(self.control), ctypes.byref(self.info)
        LIBRARY.ma97_default_control_d(self.results[0])
        as_ipopt = {"counts_from_one": first, "accepts_singular": 0, "threshold": 1e-8}
        for name, value in (as_ipopt | control).items():
            setattr(self.control, name, value)
        self.load(matrix)

    def load(self, matrix):
        lower, first = sp.tril(sp.coo_array(matrix), format="csc"), self.control.counts_from_one
        self.size, self.values = lower.shape[0], lower.data.astype(float)
        self.starts, self.rows = (a.astype(np.intc) + first for a in (lower.indptr, lower.indices))

    def analyse(self):
        pattern = address(self.starts), address(self.rows)
        LIBRARY.ma97_analyse_d(0, self.size, *pattern, None, self.analysis, *self.results, None)
        return self.info.flag

    def _matrix(self):
        return map(address, (self.starts, self.rows, self.values))

    def _state(self):
        return self.analysis, self.factors, *self.results

    def factor(self, matrix_type=4, scale=None):
        LIBRARY.ma97_factor_d(matrix_type, *self._matrix(), *self._state(), address(scale))
        return self.info.flag

    def solve(self, b, job=0, factor_first=False):
        """Each row of b is a right-hand side."""
        x = np.array(b, float, ndmin=2, order="C")
        columns = len(x), address(x), x.shape[1]
        if factor_first:
            LIBRARY.ma97_factor_solve_d(4, *self._matrix(), *columns, *self._state(), None)
        else:
            LIBRARY.ma97_solve_d(job, *columns, *self._state())
        return x.reshape(np.shape(b))

    def __enter__(self):
        assert self.analyse() == 0
        return self

    def __exit__(self, *_):
        LIBRARY.ma97_finalise_d(self.analysis, self.factors)
