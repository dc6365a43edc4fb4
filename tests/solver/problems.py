"""Ill-conditioned and singular matrices from users' fields, assembled as users would."""

import itertools

import numpy as np
import scipy.sparse as sp


def difference(n):
    return sp.eye_array(n - 1, n, k=1, format="csr") - sp.eye_array(n - 1, n, format="csr")


def chain(conductances):
    D = difference(len(conductances) + 1)
    return sp.csr_array(D.T @ sp.diags_array(np.asarray(conductances, float)) @ D)


def bar(contrast, n=1000):
    """With a stiff middle and both ends held."""
    soft = np.ones(2 * n // 5)
    return chain(np.r_[soft, np.full(n // 5, contrast), soft])[1:-1, 1:-1]


def penalized_chain(contrast, n=1000, penalty=1e30):
    ends = np.r_[penalty, np.zeros(n), penalty]
    return sp.csr_array(chain(np.r_[1, np.full(n - 1, contrast), 1]) + sp.diags_array(ends))


def smoother(weight, n=2000):
    D = difference(n - 1) @ difference(n)
    return sp.csr_array(sp.eye_array(n) + weight * (D.T @ D))


def assembled(element, unknowns):
    """The sum of one element matrix, or of one for each row of `unknowns`."""
    count, size = unknowns.shape
    rows, columns = np.repeat(unknowns, size, axis=1), np.tile(unknowns, size)
    values = np.broadcast_to(element, (count, size, size))
    return sp.coo_array((values.ravel(), (rows.ravel(), columns.ravel()))).tocsr()


def free_beam(elements):
    """Hermite elements with L = EI = 1, and their consistent mass matrix."""
    h = 1 / elements
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    mass = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    unknowns = 2 * np.arange(elements)[:, None] + np.arange(4)
    return assembled(units * bending / h**3, unknowns), assembled(units * mass * h / 420, unknowns)


def cantilever(elements):
    return free_beam(elements)[0][2:, 2:]


def diffusion(conductivity):
    """Bilinear squares, each with its own conductivity, and no boundary condition."""
    element = np.array([[4, -1, -1, -2], [-1, 4, -2, -1], [-1, -2, 4, -1], [-2, -1, -1, 4]]) / 6
    return assembled(conductivity.reshape(-1, 1, 1) * element, _corners(*conductivity.shape))


def inclusions(contrast, cells=12):
    """Four stiff islands in a square that is held along one side."""
    island = np.arange(cells) % (cells // 2) >= cells // 4
    K = diffusion(np.where(np.outer(island, island), contrast, 1.0))
    return K[cells + 1 :, cells + 1 :]


def _corners(length, height):
    first = (np.arange(length)[:, None] * (height + 1) + np.arange(height)).reshape(-1, 1)
    return first + np.array([0, 1, height + 1, height + 2])


def free_strip(length, height, poisson=0.3):
    """Plane stress on bilinear unit squares."""
    law = np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]]) / (1 - poisson**2)
    element = np.zeros((8, 8))
    for x, y in itertools.product(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), repeat=2):
        along, across = np.kron([-1, 1], [1 - y, y]), np.kron([1 - x, x], [-1, 1])
        strain = np.zeros((3, 8))
        strain[0, ::2], strain[1, 1::2] = along, across
        strain[2, ::2], strain[2, 1::2] = across, along
        element += strain.T @ law @ strain / 4
    unknowns = (2 * _corners(length, height)[:, :, None] + np.arange(2)).reshape(-1, 8)
    return assembled(element, unknowns)


def neumann_laplacian(n):
    line = chain(np.ones(n - 1))
    return sp.csr_array(sp.kronsum(sp.kronsum(line, line), line))


def curl_curl(n, rng=0):
    """On the edges of an n³ grid with a random material. Its nullity is n³ − 1: the gradients."""
    D, node, edge = difference(n), sp.eye_array(n), sp.eye_array(n - 1)

    def along(x, y, z):
        return sp.kron(sp.kron(x, y), z, format="csr")

    curl = sp.block_array(
        [
            [None, -along(node, edge, D), along(node, D, edge)],
            [along(edge, node, D), None, -along(D, node, edge)],
            [-along(edge, D, node), along(D, edge, node), None],
        ],
        format="csr",
    )
    material = np.random.default_rng(rng).uniform(1, 3, curl.shape[0])
    return sp.csr_array(curl.T @ sp.diags_array(material) @ curl)


def stokes(n, rng=0):
    """On a staggered grid of uneven cells, with rounded entries and a free pressure constant."""
    widths = np.random.default_rng(rng).uniform(1, 2, n)
    inner, cells = chain(1 / widths)[1:-1, 1:-1], chain(np.ones(n + 1))[1:-1, 1:-1]
    viscous = sp.block_diag([sp.kronsum(inner, cells), sp.kronsum(cells, inner)])
    flux, faces = difference(n).T, sp.diags_array(widths)
    divergence = sp.hstack([sp.kron(faces, flux), sp.kron(flux, faces)])
    divergence = sp.diags_array(1 / np.kron(widths, widths)) @ divergence
    return sp.block_array([[viscous, divergence.T], [divergence, None]], format="csr")


def regularized_kkt(delta, variables=150, constraints=65, redundant=5, rng=0, density=1.0):
    rng = np.random.default_rng(rng)
    H = sp.diags_array(np.logspace(-4, 0, variables))
    shape = (constraints - redundant, variables)
    J = rng.standard_normal(shape) * (rng.random(shape) < density) + np.eye(*shape)
    mixing = rng.standard_normal((redundant, len(J))) * (rng.random((redundant, len(J))) < density)
    J = sp.csr_array(np.vstack([J, (mixing + np.eye(*mixing.shape)) @ J]))
    return sp.block_array([[H, J.T], [J, -delta * sp.eye_array(constraints)]], format="csr")


def gaussian_kernel(jitter, n=1000, width=0.5, rng=0):
    points = np.random.default_rng(rng).random((n, 2))
    distances = ((points[:, None] - points) ** 2).sum(axis=2)
    return np.exp(-distances / (2 * width**2)) + jitter * np.eye(n)
