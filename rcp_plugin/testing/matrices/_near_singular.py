"""Matrices at the edge of singularity, from the fields in which they arise."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ._paper import Dense


def _difference(n: int) -> Any:
    return sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)


def curl_curl(cells: int, mass: float = 1e-14) -> sp.csc_array:
    """On the edges of a cube. Without a mass, its nullity is (cells + 1)³ − 1."""
    across, cell, node = _difference(cells + 1), sp.eye_array(cells), sp.eye_array(cells + 1)

    def along(x: Any, y: Any, z: Any) -> Any:
        return sp.kron(x, sp.kron(y, z), format="csr")

    curl = sp.block_array(
        [
            [None, -along(node, cell, across), along(node, across, cell)],
            [along(cell, node, across), None, -along(across, node, cell)],
            [-along(cell, across, node), along(across, cell, node), None],
        ],
        format="csr",
    )
    return sp.csc_array(curl.T @ curl + mass * sp.eye_array(curl.shape[1]))


def repeated_constraints(side: int, delta: float = 1e-14) -> sp.csc_array:
    """A regularized KKT matrix with side² variables. A third of its constraints repeat others."""
    jacobian = sp.kron(_difference(side), sp.eye_array(side), format="csr")
    jacobian = sp.vstack([jacobian, 3 * jacobian[::2]])
    hessian = sp.diags_array(np.random.default_rng(0).uniform(1, 2, side * side))
    corner = -delta * sp.eye_array(jacobian.shape[0])
    return sp.block_array([[hessian, jacobian.T], [jacobian, corner]], format="csc")


def gaussian_kernel(n: int, reach: float = 0.3) -> Dense:
    """At random places in the unit square, with no jitter."""
    x, y = np.random.default_rng(0).random((n, 2)).T
    return np.exp(-((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) / reach**2)


def blocks_on_dense_rows(n: int, gap: float = 1e-6) -> sp.csc_array:
    """Nearly singular 2x2 blocks under three dense constraints. Its inertia is (n, 3, 0)."""
    jacobian = sp.csr_array(np.random.default_rng(0).standard_normal((3, n)))
    hessian = sp.kron(sp.eye_array(n // 2), np.array([[1, 1], [1, 1 + gap]]))
    return sp.block_array([[hessian, jacobian.T], [jacobian, None]], format="csc")


def bundle_jacobian(cameras: int, points: int, lonely: float = 0, far: float = 0) -> sp.csr_array:
    """Of a bundle adjustment, cameras first. A share of the points is seen once, and one is far.

    Its nullity is 7 for the gauge, and 1 for each point that is seen once.
    """
    rng = np.random.default_rng(0)
    centres = np.c_[np.arange(cameras) * 0.5, rng.normal(0, 0.2, (cameras, 2))]
    first = np.arange(points) % (cameras - 3)
    depths = np.where(rng.random(points) < far, 1e4, 1) * rng.uniform(4, 9, points)
    rays = np.c_[rng.uniform(-0.4, 0.4, (points, 2)), np.ones(points)]
    places = centres[first] + rays * depths[:, None]
    views = np.where(rng.random(points) < lonely, 1, 4)
    point = np.repeat(np.arange(points), views)
    camera = first[point] + np.arange(len(point)) - np.repeat(np.cumsum(views) - views, views)
    x, y, z = (places[point] - centres[camera]).T
    zero = 0 * z
    image = np.array([[1 / z, zero, -x / z**2], [zero, 1 / z, -y / z**2]]).transpose(2, 0, 1)
    turn = np.array([[zero, z, -y], [-z, zero, x], [y, -x, zero]]).transpose(2, 0, 1)
    blocks = np.concatenate([image @ turn, -image, image], axis=2)
    of_points = 6 * cameras + 3 * point[:, None] + np.arange(3)
    columns = np.repeat(np.c_[6 * camera[:, None] + np.arange(6), of_points], 2, axis=0)
    rows = np.repeat(np.arange(2 * len(point)), 9)
    return sp.csr_array((blocks.ravel(), (rows, columns.ravel())))


def normal_matrix(jacobian: Any) -> sp.csc_array:
    product = jacobian.T @ jacobian
    return sp.csc_array((product + product.T) / 2)
