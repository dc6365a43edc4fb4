"""A primal-dual interior-point method with inertia correction, on a nonconvex quadratic program.

    minimize x·Hx / 2 + c·x  subject to  Jx = J·1/2  and  0 < x < 1

A Newton step descends only if the KKT matrix has n positive and m negative eigenvalues, so the
Hessian is shifted until it does. One analysis serves every factorization.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import minres

import rcp_plugin as rcp


def make_problem(n, m):
    rng = np.random.default_rng(0)
    coupling = rng.standard_normal(n - 1)
    H = sp.diags_array([coupling, rng.standard_normal(n), coupling], offsets=[-1, 0, 1])
    J = sp.kron(sp.eye_array(m), np.ones((1, n // m)), format="csr")
    return H.tocsr(), rng.standard_normal(n), J


def kkt_matrix(H, J, diagonal):
    return sp.block_array([[H + sp.diags_array(diagonal), J.T], [J, None]], format="csr")


def factor_with_right_inertia(F, H, J, barrier):
    """Refactor F in place; return the matrix, and the shift that it took."""
    m, n = J.shape
    shift = 0.0
    while True:
        K = kkt_matrix(H, J, barrier + shift)
        F.refactor(K)
        if F.inertia == (n, m, 0):
            return K, shift
        shift = max(4 * shift, 1e-3)


def longest_step(values, changes):
    falling = changes < 0
    return min(1.0, 0.99 * np.min(-values[falling] / changes[falling], initial=np.inf))


def minimize(H, c, J):
    """Return x, and for each iteration the KKT matrix, its right-hand side and its shift."""
    m, n = J.shape
    x, y, z, mu = np.full(n, 0.5), np.zeros(m), np.ones(2 * n), 1.0
    F = rcp.factorize(kkt_matrix(H, J, np.ones(n)))
    history = []
    while mu > 1e-9:
        slack = np.concatenate([x, 1 - x])
        weight, pull = z / slack, mu / slack
        gradient = H @ x + c + J.T @ y - pull[:n] + pull[n:]
        if np.abs(gradient).max() < 10 * mu + 1e-6:
            mu /= 5
            continue
        K, shift = factor_with_right_inertia(F, H, J, weight[:n] + weight[n:])
        rhs = np.concatenate([-gradient, J @ (0.5 - x)])
        dx, dy = np.split(F.solve(rhs), [n])
        dslack = np.concatenate([dx, -dx])
        dz = pull - z - weight * dslack
        x += longest_step(slack, dslack) * dx
        z += longest_step(z, dz) * dz
        y += dy
        history.append((K, rhs, shift))
    return x, history


def minres_steps(K, rhs, preconditioner):
    steps = []
    minres(K, rhs, M=preconditioner, rtol=1e-10, maxiter=2000, callback=steps.append)
    return len(steps)


def main():
    H, c, J = make_problem(n=200, m=20)
    x, history = minimize(H, c, J)
    corrected = sum(shift > 0 for _, _, shift in history)
    print(f"objective {x @ (H @ x) / 2 + c @ x:.6f} after {len(history)} iterations,")
    print(f"{corrected} of them with a shifted Hessian")

    # The factors of one iteration precondition the next few, until the matrix has drifted too far.
    old = rcp.factorize(history[0][0]).abs()
    steps = [(minres_steps(K, b, old), minres_steps(K, b, None)) for K, b, _ in history[:4]]
    for iteration, (with_old, plain) in enumerate(steps):
        print(f"iteration {iteration}: MINRES takes {with_old} steps, or {plain} unpreconditioned")
    return (H, c, J), x, corrected, steps


if __name__ == "__main__":
    main()
