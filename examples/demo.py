"""A dense and a sparse system, solved by RCP and by SciPy."""

import time
import warnings

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

import rcp_plugin as rcp
from rcp_plugin.testing import backward_error, helmholtz, paper_matrix


def compare(title, A, solvers):
    b = A @ np.random.default_rng(0).standard_normal(A.shape[0])
    print(f"\n{title}")
    errors = {}
    for name, solve in solvers.items():
        start = time.perf_counter()
        x = solve(A, b)
        seconds = time.perf_counter() - start
        errors[name] = backward_error(A, x, b)
        print(f"  {name:28} backward error {errors[name]:7.1e}  in {seconds:6.3f} s")
    print(f"  {rcp.factorize(A).inertia}")
    return errors


def scipy_dense(A, b):
    with warnings.catch_warnings():
        # Its factors are so bad that it may take the matrix for ill-conditioned.
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        return scipy.linalg.solve(A, b, assume_a="sym")


def main():
    # Reversed, because SciPy eliminates from the last row up.
    A = paper_matrix(1, 200)[::-1, ::-1]
    dense = compare(
        f"Dense, order {len(A)}, condition number {np.linalg.cond(A):.0f}",
        A,
        {"rcp_plugin.solve": rcp.solve, "scipy.linalg.solve": scipy_dense},
    )
    A = helmholtz((22, 22, 22)).tocsc()
    sparse = compare(
        f"Sparse, a Helmholtz operator of order {A.shape[0]}",
        A,
        {"rcp_plugin.solve": rcp.solve, "scipy.sparse.linalg.spsolve": scipy.sparse.linalg.spsolve},
    )
    return dense, sparse


if __name__ == "__main__":
    main()
