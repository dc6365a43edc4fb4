"""All the eigenvalues of a Laplacian in an interval, with proof that none is missing."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import rcp_plugin as rcp


def laplacian(rows, columns):
    def path(n):
        return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))

    return sp.csr_array(sp.kronsum(path(rows), path(columns)))


def main():
    A = laplacian(60, 47)
    values, vectors = rcp.eigenpairs(A, 1.0, 1.05)
    print(f"{values.size} eigenvalues between 1 and 1.05:\n{values}")
    print(f"The largest residual is {abs(A @ vectors - vectors * values).max():.0e}.")

    # For those nearest to a shift, give the factors to eigsh. The shift may be next to an
    # eigenvalue: its tiny pivot is wanted, not to be taken for zero.
    F = rcp.factorize(A - 1.025 * sp.eye_array(A.shape[0]), zero_tol=0)
    nearest = eigsh(A, k=3, sigma=1.025, OPinv=F, return_eigenvectors=False)
    print(f"The three nearest to 1.025: {np.sort(nearest)}")
    return values


if __name__ == "__main__":
    main()
