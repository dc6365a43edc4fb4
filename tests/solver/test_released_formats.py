"""What a release has pickled must open in every later one. The samples are never regenerated."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from rcp_plugin._stored import VERSION

from .builders import dense

SAMPLES = sorted((Path(__file__).parent / "stored").glob("version*.pickle.gz"))


def test_there_is_a_sample_of_the_current_version():
    assert f"version{VERSION}.pickle.gz" in [path.name for path in SAMPLES]


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_sample_opens_whole(path):
    """Each case has a dense A, its `inertia`, and the `factorization` and `analysis` of it."""
    cases = pickle.loads(gzip.decompress(path.read_bytes()))
    assert len(cases) >= 6
    for case in cases:
        A, F = case["A"], case["factorization"]
        b = A @ np.arange(len(A), dtype=A.real.dtype)
        given = sp.csr_array(A) if sp.issparse(F.L) else A
        assert np.array_equal(dense(F.L), case["L"])
        assert F.stats.two_by_two_pivots == case["two_by_two_pivots"]
        for attempt in range(3):
            if attempt == 1:
                F.refactor(given)
            if attempt == 2:
                F = case["analysis"].factorize(given)
            assert (tuple(F.inertia) if F.hermitian else None) == case["inertia"]
            x = F.solve(b)
            assert np.abs(A @ x - b).max() <= 8 * np.finfo(A.dtype).eps * (abs(A) @ abs(x)).max()
