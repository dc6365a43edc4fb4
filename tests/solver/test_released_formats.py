"""What a release has pickled must open in every later one. The samples are never regenerated."""

import dataclasses
import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._stored import VERSION

from .builders import dense
from .checks import assert_close
from .exact import exact_solution, outcome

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
        given = sp.csr_array(A) if "sparse" in repr(F) else A
        assert F.stats.dirichlet_rows or np.array_equal(dense(F.L), case["L"])
        assert F.stats.two_by_two_pivots == case["two_by_two_pivots"]
        for attempt in range(3):
            if attempt == 1:
                F.refactor(given)
            if attempt == 2:
                F = case["analysis"].factorize(given)
            assert (tuple(F.inertia) if F.hermitian else None) == case["inertia"]
            x = F.solve(b)
            assert np.abs(A @ x - b).max() <= 8 * np.finfo(A.dtype).eps * (abs(A) @ abs(x)).max()


@pytest.fixture
def public_types():
    """One object of each public type, as the first release pickled it."""
    path = Path(__file__).parent / "stored" / "public_types1.pickle.gz"
    return pickle.loads(gzip.decompress(path.read_bytes()))


def test_operators_of_the_first_release(public_types):
    A, b = public_types["complex_symmetric"], np.array([1, 2j, 3])
    for name, matrix in [("factorization", A), ("transpose", A.T), ("adjoint", A.conj().T)]:
        assert_close(matrix @ public_types[name].solve(b), b, 1e-15)
        assert_close(matrix @ (public_types[name] @ b), b, 1e-14)
    F = public_types["analysis"].factorize(sp.csr_array(public_types["real"]))
    assert F.inertia == public_types["inertia"] == rcp.Inertia(1, 2, 0)


def test_records_and_errors_of_the_first_release(public_types):
    stats = public_types["stats"]
    assert dataclasses.asdict(stats)["threshold"] == 0.01
    assert (type(stats), stats.ordering, stats.fallback) == (rcp.Stats, "amd", None)
    assert type(public_types["solve_info"]) is rcp.SolveInfo
    assert public_types["slogdet"].logabsdet == pytest.approx(0, abs=1e-15)
    assert type(public_types["error"]) is rcp.SingularMatrixError
    assert type(public_types["singular_warning"]) is rcp.SingularMatrixWarning
    assert type(public_types["accuracy_warning"]) is rcp.AccuracyWarning


def test_factors_open_with_the_rank_that_they_had(public_types):
    for A, F, rank in public_types["taken_as_singular"]:
        assert F.rank == rank == A.shape[0] - 1


@pytest.mark.filterwarnings("ignore:the matrix is taken as singular")
def test_weak_pivots_of_version_2_open_as_part_of_l_and_d():
    path = Path(__file__).parent / "stored" / "weak_pivots2.pickle.gz"
    for case in pickle.loads(gzip.decompress(path.read_bytes())):
        A, opened = case["A"], case["factorization"]
        b, eps = A @ np.cos(np.arange(len(A), dtype=A.real.dtype)), float(np.finfo(A.dtype).eps)
        for F in (opened, pickle.loads(pickle.dumps(opened))):
            assert (F.rank, F.stats.weak_pivots) == (case["rank"], case["weak_pivots"])
            assert (tuple(F.inertia) if F.hermitian else None) == case["inertia"]
            assert F.slogdet().logabsdet == pytest.approx(case["logabsdet"], rel=1e3 * eps)
            L, scaled = dense(F.L), (F.scale[:, None] * A * F.scale)[np.ix_(F.perm, F.perm)]
            assert_close(L @ dense(F.D) @ (L.conj() if F.hermitian else L).T, scaled, 1e3 * eps)
            if F.rank == len(A):
                assert outcome(F, b, exact_solution(A, b)) == "right"
            else:
                assert_close(A @ F.solve(b), b, 1e-13)
