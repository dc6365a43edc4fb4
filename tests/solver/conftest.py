import numpy as np
import pytest
import scipy.sparse as sp

from .builders import KINDS


@pytest.fixture(params=[np.asarray, sp.csr_array], ids=["dense", "sparse"])
def store(request):
    """Turns a dense matrix into the form under test."""
    return lambda A: request.param(np.asarray(A))


@pytest.fixture(params=KINDS, ids=str)
def kind(request):
    return request.param


@pytest.fixture(params=[kind for kind in KINDS if kind.hermitian], ids=str)
def hermitian_kind(request):
    return request.param
