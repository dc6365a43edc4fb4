"""A quick selection of the real matrices; `make collection` runs them all."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse.linalg as sla

import rcp_plugin as rcp
from tests.collection import ERROR_WITH_FULL_RANK, outcome, read_manifest

from .builders import dense, in_double
from .checks import assert_close, assert_null_space, assert_solves

FOLDER = os.environ.get("RCP_MATRIX_DIR")
ENTRIES = {entry.name: entry for entry in read_manifest(Path(FOLDER))} if FOLDER else {}
CHEAP = [name for name, entry in ENTRIES.items() if entry.inertia and entry.size <= 2000]
HARD = ["BOYD1", "CONT-201", "bratu3d", "c-41", "cvxqp3", "stokes64", "tuma1"]

pytestmark = pytest.mark.usefixtures("matrix_dir")


def small_ones(singular):
    """About eight, spread over the manifest."""
    entries = [ENTRIES[name] for name in CHEAP if 50 <= ENTRIES[name].size <= 500]
    names = [entry.name for entry in entries if bool(entry.inertia[2]) == singular]
    return names[:: len(names) // 8 or 1]


@pytest.mark.parametrize("name", CHEAP)
def test_reference_inertia_and_backward_error(name):
    entry = ENTRIES[name]
    A = entry.load()
    for form in [A, dense(A)] if entry.size <= 500 else [A]:
        inertia, error = outcome(A, rcp.factorize(form), 0)
        assert inertia == entry.inertia
        assert error <= entry.error_limit


@pytest.mark.parametrize("name", HARD)
def test_dense_rows_and_zero_blocks(name):
    entry = ENTRIES[name]
    A = entry.load()
    inertia, error = outcome(A, rcp.factorize(A), 0)
    assert entry.inertia in (None, inertia)
    assert error <= ERROR_WITH_FULL_RANK


@pytest.mark.parametrize("name", small_ones(singular=True))
def test_null_space(name):
    A = ENTRIES[name].load()
    assert_null_space(A, rcp.factorize(A), ENTRIES[name].inertia[2])


@pytest.mark.parametrize("name", small_ones(singular=False))
def test_features_of_a_regular_matrix(name):
    entry = ENTRIES[name]
    A = entry.load()
    F = pickle.loads(pickle.dumps(rcp.factorize(A)))
    plain = in_double(A)
    inverse, condition = np.linalg.inv(plain), np.linalg.cond(plain, 1).real
    tolerance = min(1e-13 * condition, 1e-6)
    assert 0.99 <= F.rcond() * condition <= 10
    assert tuple(F.slogdet()) == pytest.approx(tuple(np.linalg.slogdet(plain)), rel=1e-9, abs=1e-9)
    assert np.abs(F.inverse_diagonal() - inverse.diagonal()).max() <= tolerance * abs(inverse).max()
    assert rcp.count_eigenvalues(A, 0, np.inf) == entry.inertia[0]

    mixed = rcp.factorize(A, precision="mixed")
    assert mixed.inertia == entry.inertia
    assert_solves(A, mixed)
    assert_solves(A * (1 + 2j), rcp.factorize(A * (1 + 2j)))

    b, steps = A @ np.sin(np.arange(entry.size)), []
    assert sla.minres(A, b, M=F.abs(), rtol=1e-8, callback=steps.append)[1] == 0
    assert len(steps) <= 3

    # The inverse of a Schur complement is that block of the inverse.
    kept = np.argsort(np.abs(inverse.diagonal()))[-1:]
    if abs(inverse[kept, kept]) > 1e-6 * abs(inverse).max():
        assert_close(1 / rcp.schur_complement(A, kept), inverse[np.ix_(kept, kept)], tolerance)
