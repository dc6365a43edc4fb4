import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from rcp_plugin.testing import backward_error

from .support import IS_ROOT, SPELLINGS, attempt, get_factorization, make_ksp, to_petsc

pytestmark = [pytest.mark.collective, pytest.mark.matrices, pytest.mark.mumps]

# MUMPS gives the inertia only with its parallel root front off (13) and null pivots sought (24).
MUMPS = (
    "-m_ksp_type preonly -m_pc_type cholesky -m_pc_factor_mat_solver_type mumps "
    "-m_mat_mumps_icntl_13 1 -m_mat_mumps_icntl_24 1 "
    "-m_mat_mumps_icntl_14 400 -m_mat_mumps_icntl_10 -2"
)


@pytest.mark.parametrize("name", ["GHS_indef/tuma1", "Schenk_IBMNA/c-41"])
def test_agrees_with_mumps(name, matrix_dir):
    a = sp.csr_array(scipy.io.mmread(matrix_dir / "suitesparse" / f"{name}.mtx.gz"))
    b = a @ np.random.default_rng(0).standard_normal(a.shape[0])
    mat = to_petsc(a)
    mumps = make_ksp(mat, MUMPS, prefix="m_")
    reason, expected = attempt(mumps, b)
    assert reason > 0
    negative, zero, positive = mumps.getPC().getFactorMatrix().getInertia()

    for spelling in SPELLINGS.values():
        ksp = make_ksp(mat, spelling)
        reason, x = attempt(ksp, b)
        assert reason > 0
        assert backward_error(a, x, b) < 1e-15
        assert np.linalg.norm(x - expected) <= 1e-6 * np.linalg.norm(expected)
        assert not IS_ROOT or get_factorization(ksp).inertia == (positive, negative, zero)
    assert ksp.getPC().getFactorMatrix().getInertia() == (negative, zero, positive)
