"""Singular and nearly symmetric problems of the kinds that PETSc's users solve."""

import numpy as np
import scipy.sparse as sp
import scipy.spatial


def difference(n):
    return sp.csr_array(sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n))


def neumann(m, seed=0):
    """Diffusion on an insulated m x m grid, singular only within rounding."""
    gradient = sp.vstack(
        [sp.kron(difference(m), sp.eye_array(m)), sp.kron(sp.eye_array(m), difference(m))]
    )
    conductances = np.random.default_rng(seed).uniform(1, 2, gradient.shape[0])
    return sp.csr_array(gradient.T @ sp.diags_array(conductances) @ gradient)


def closed_box(n):
    """Stokes flow as M u' + A u = f. Returns the diagonal of M, A, f and the null vector."""

    def second(k):
        return sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(k, k)) * n**2

    d, eye = -difference(n).T * n, sp.eye_array(n)
    viscous = sp.block_diag(
        [sp.kronsum(second(n - 1), second(n)), sp.kronsum(second(n), second(n - 1))]
    )
    divergence = sp.hstack([sp.kron(eye, d, "csr"), sp.kron(d, eye, "csr")])
    mass = np.r_[np.ones(viscous.shape[0]), np.zeros(n * n)]
    force = mass * 100 * np.sin(7 * np.arange(mass.size) / viscous.shape[0])
    a = sp.block_array([[viscous, divergence.T], [divergence, None]], format="csr")
    return mass, a, force, (1 - mass) / n


def free_bar(n):
    """Stiffness and mass, with one rigid mode."""
    lengths, d = np.random.default_rng(0).uniform(0.5, 1.5, n - 1) / n, difference(n)
    mass = abs(d).T @ lengths / 2 * np.linspace(1, 3, n)
    return sp.csr_array(d.T @ sp.diags_array(1 / lengths) @ d), sp.diags_array(mass, format="csr")


def free_truss(m):
    """Stiffness and mass of a steel frame, with six rigid modes."""
    rng = np.random.default_rng(0)
    joints = np.indices((m, m, m)).reshape(3, -1).T + rng.uniform(-0.2, 0.2, (m**3, 3))
    bars = np.array(sorted(scipy.spatial.KDTree(joints).query_pairs(1.9)))
    along = joints[bars[:, 0]] - joints[bars[:, 1]]
    unknowns = (3 * bars[:, :, None] + np.arange(3)).ravel()
    strain = sp.csr_array(
        (np.c_[along, -along].ravel(), (np.repeat(range(len(bars)), 6), unknowns))
    )
    return 2e11 * strain.T @ strain, sp.diags_array(
        7800 * rng.uniform(1, 2, 3 * m**3), format="csr"
    )


def advection(n, speed):
    return speed * sp.csr_array(sp.eye_array(n, k=1) - sp.eye_array(n, k=-1))


def with_dirichlet_rows(a, rows, diagonal=1.0):
    is_fixed = np.isin(np.arange(a.shape[0]), rows)
    return sp.csr_array(
        sp.diags_array(1.0 - is_fixed) @ a + sp.diags_array(float(diagonal) * is_fixed)
    )
