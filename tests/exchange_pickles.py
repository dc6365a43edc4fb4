"""Pickles for another platform to open: ``exchange_pickles.py (read FILE | write FILE)...``."""

import itertools
import pickle
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import backward_error, control


def matrices():
    kkt = sp.csr_array(control((5, 5)))
    twist = sp.diags_array(np.exp(1j * np.arange(kkt.shape[0])))
    singular = sp.block_diag([kkt, np.ones((2, 2))], format="csr")
    hermitian, symmetric = twist @ kkt @ twist.conj(), twist @ kkt @ twist
    for A in (kkt, kkt.astype(np.float32), singular, hermitian, symmetric):
        yield from (A, A.toarray())


def write(path):
    cases = []
    for A, precision in itertools.product(matrices(), ["full", "mixed"]):
        F = rcp.factorize(A, precision=precision)
        cases.append((A, F, rcp.analyze(A), F.rank, F.stats, F.L))
    path.write_bytes(pickle.dumps(cases))


def read(path):
    cases = pickle.loads(path.read_bytes())
    assert cases
    for A, F, plan, rank, stats, L in cases:
        assert (F.rank, F.stats) == (rank, stats)
        assert abs(F.L - L).max() == 0
        b = A @ np.arange(A.shape[0], dtype=A.dtype)
        limit = (4.5 if rank == A.shape[0] else 450) * np.finfo(A.dtype).eps
        assert backward_error(A, F.solve(b), b) <= limit
        assert backward_error(A, plan.factorize(A).solve(b), b) <= limit
        F.refactor(-A)
        assert backward_error(A, -F.solve(b), b) <= limit
    print(f"{len(cases)} factorizations and analyses open on {sys.platform}")


if __name__ == "__main__":
    for action, name in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        {"read": read, "write": write}[action](Path(name))
