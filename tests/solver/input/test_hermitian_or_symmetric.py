"""Which symmetry a matrix is read as, where both come close."""

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp

from ..builders import KINDS, REAL, in_double, random_symmetric, rescaled, well_conditioned
from ..checks import assert_close, inertia_of
from ..exact import exact_solution


def rounded(A, eps, seed):
    return A * (1 + eps * np.random.default_rng(seed).integers(-1, 2, A.shape))


@pytest.mark.parametrize("step", [1e-12, 1e-16, 1e-20, 1e-100])
@pytest.mark.parametrize("change", ["everywhere", "diagonal", "one pair"])
@pytest.mark.parametrize("rounding", [0, 2**-52], ids=["exact", "assembled"])
def test_the_complex_step_derivative_of_a_determinant(store, step, change, rounding):
    Q, dQ = well_conditioned(30), random_symmetric(30, rng=1)
    if change == "diagonal":
        dQ = np.diag(dQ.diagonal())
    elif change == "one pair":
        dQ = np.zeros((30, 30))
        dQ[3, 7] = dQ[7, 3] = 1
    F = rcp.factorize(store(rounded(Q, rounding, 0) + 1j * step * rounded(dQ, rounding, 1)))
    sign = F.slogdet().sign
    assert not F.hermitian
    derivative = np.trace(np.linalg.solve(Q, dQ))
    assert sign.imag / sign.real / step == pytest.approx(derivative, rel=1e-10, abs=0)
    change_of_x = -np.linalg.solve(Q, dQ @ np.linalg.solve(Q, np.ones(30)))
    assert_close(F.solve(np.ones(30)).imag / step, change_of_x, 1e-12)


@pytest.mark.parametrize("kind", [k for k in KINDS if k.is_complex and k.hermitian], ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_imaginary_noise_leaves_a_matrix_hermitian(store, kind, seed):
    for A in (random_symmetric(20, kind, seed), random_symmetric(20, REAL, seed)):
        noise = np.random.default_rng(seed).uniform(-0.2, 0.2, A.shape) * kind.eps * abs(A)
        assert rcp.factorize(store((A + 1j * noise).astype(kind.dtype))).hermitian


@pytest.mark.parametrize("share", [0.1, 0.49, 0.51, 0.67, 0.99, 1.01, 3])
@pytest.mark.parametrize("units", [1, 2.0**12])
def test_no_gap_between_rounding_and_negated_rows(store, kind, share, units):
    small = share * np.sqrt(kind.eps)
    A = np.array([[1, small * units], [-small * units, units**2]], kind.dtype)
    F = rcp.factorize(store(A))
    assert F.stats.negated_rows == (share > 0.5)
    assert_close(F.solve(A[:, 0] + A[:, 1]), np.linalg.solve(in_double(A), A.sum(1)), 10 * kind.eps)


@pytest.mark.parametrize("seed", range(10))
def test_a_weakly_coupled_block_of_negated_rows(store, seed):
    rng = np.random.default_rng(seed)
    J = rng.uniform(-1.4e-8, 1.4e-8, (4, 6))
    noise = rng.uniform(-3e-9, 3e-9, J.shape)
    H, C = (np.eye(n) + 0.1 * random_symmetric(n, rng=rng) for n in (6, 4))
    A = rescaled(np.block([[H, J.T], [noise - J, C]]), 0.1, seed)
    assert_close(rcp.solve(store(A), np.ones(10)), exact_solution(A, np.ones(10)), 1e-13)


def test_a_small_entry_without_a_mirror_is_still_refused(store):
    with pytest.raises(ValueError, match="not symmetric"):
        rcp.factorize(store([[1, 4e-8], [-1e-8, 1]]))


def magnetic_lattice(length, width, flux, energy):
    phases = sp.diags_array(np.exp(2j * np.pi * flux * np.arange(width)))
    along = sp.kron(sp.eye_array(length, k=1), phases)
    hop = along + sp.kron(sp.eye_array(length), sp.eye_array(width, k=1))
    return (hop + hop.conj().T - energy * sp.eye_array(length * width)).toarray()


@pytest.mark.parametrize("ordering", ["auto", "natural"])
@pytest.mark.parametrize("lattice", [(100, 10, 0.1, 0.3), (150, 4, 0.23, 1.1), (24, 24, 0.05, 2)])
def test_the_inverse_diagonal_of_a_long_hermitian_strip(store, lattice, ordering):
    A = magnetic_lattice(*lattice)
    found = rcp.factorize(store(A), ordering=ordering).inverse_diagonal()
    assert_close(found, np.linalg.inv(A).diagonal(), 1e-9)


def test_a_real_matrix_with_noise_on_its_diagonal_has_real_eigenvalues(store):
    A = np.diag([1.0, 2, -3])
    assert rcp.count_eigenvalues(store(A + 1e-17j * np.eye(3)), 0, 5) == 2
    with pytest.raises(ValueError, match="not Hermitian"):
        rcp.count_eigenvalues(store(A + 1e-14j * np.eye(3)), 0, 5)


def test_a_real_matrix_with_noise_on_its_diagonal_has_an_inertia(store):
    A = well_conditioned(20)
    assert rcp.factorize(store(A + 1e-17j * np.eye(20))).inertia == inertia_of(A)
    damped = store(A + 1e-12j * np.eye(20))
    with pytest.raises(ValueError, match="pass hermitian=True"):
        _ = rcp.factorize(damped).inertia
    assert rcp.factorize(damped, hermitian=True).inertia == inertia_of(A)


@pytest.mark.parametrize("gap", [1e-4, 1e-8, 0])
@pytest.mark.parametrize("damping", [1e-9, -1e-11, 1e-13])
def test_light_damping_of_a_hermitian_matrix_shows_in_its_inverse(store, gap, damping):
    z = 1 + gap + 1j * damping
    found = rcp.factorize(store(z * np.eye(2) - [[0, 1j], [-1j, 0]])).inverse_diagonal()
    exact = z / ((z - 1) * (z + 1))
    assert found.imag == pytest.approx(exact.imag, rel=1e-15 / abs(damping) * 10)
    assert_close(found, [exact, exact], 1e-15 / abs(z - 1))


@pytest.mark.parametrize("precision", ["full", "mixed"])
def test_the_density_of_states_of_a_damped_lattice(store, precision):
    H = magnetic_lattice(20, 5, 0.1, 0.3)
    values, vectors = np.linalg.eigh(H)
    F = rcp.factorize(store(H + 1e-9j * np.eye(100)), precision=precision)
    exact = abs(vectors) ** 2 @ (1 / (values + 1e-9j))
    assert_close(F.inverse_diagonal().imag, exact.imag, 1e-5)


def test_a_skew_part_that_matters_to_an_ill_conditioned_inverse(store):
    gap, skew = 2.0**-30, 2.0**-28
    A = np.ones((3, 3)) + np.diag([0, gap, gap])
    A[0, 1] += skew
    A[1, 0] -= skew
    exact = [exact_solution(A, unit)[k] for k, unit in enumerate(np.eye(3))]
    assert_close(rcp.factorize(store(A)).inverse_diagonal(), exact, 1e-5)
