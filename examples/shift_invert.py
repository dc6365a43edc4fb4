"""All the eigenvalues of a Laplacian in an interval, with proof that none is missing."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import rcp_plugin as rcp


def laplacian(rows, columns):
    def path(n):
        return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))

    return sp.csr_array(sp.kronsum(path(rows), path(columns)))


def eigenvalues_between(A, lo, hi):
    count = rcp.count_eigenvalues(A, lo, hi)
    middle = (lo + hi) / 2
    # The shift may be next to an eigenvalue: its tiny pivot is wanted, not to be taken for zero.
    F = rcp.factorize(A - middle * sp.eye_array(A.shape[0]), zero_tol=0)
    return np.sort(eigsh(A, k=count, sigma=middle, OPinv=F, return_eigenvectors=False))


def main():
    values = eigenvalues_between(laplacian(60, 47), 1.0, 1.05)
    print(f"{values.size} eigenvalues between 1 and 1.05:\n{values}")
    return values


if __name__ == "__main__":
    main()
