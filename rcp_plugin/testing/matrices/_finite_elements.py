"""3D finite-element matrices from scikit-fem, on tetrahedra, without their Dirichlet unknowns."""

import itertools
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import suitesparse

# Between two resonances of the unit cube, 5π² and 6π².
_WAVE_NUMBER_SQUARED = 5.5 * np.pi**2
_POISSON_RATIO = 0.3
# In cell widths. Below a half, no two points meet.
_LARGEST_DISPLACEMENT = 0.4
# Raise it when a matrix changes, so that no stale copy is taken from the cache.
_VERSION = 1


def _mesh(fem: Any, cells: Sequence[int], unstructured: bool) -> Any:
    """Return a box of cubic cells whose shortest side is 1, or a Delaunay mesh of that box."""
    axes = [np.arange(count + 1.0) for count in cells]
    if not unstructured:
        return fem.MeshTet.init_tensor(*(axis / min(cells) for axis in axes))
    from scipy.spatial import Delaunay

    random = np.random.default_rng(0)
    points = random.permutation(list(itertools.product(*axes)))
    # A point on a face moves within that face.
    may_move = (points > 0) & (points < cells)
    points += may_move * random.uniform(-1, 1, points.shape) * _LARGEST_DISPLACEMENT
    corners = Delaunay(points).simplices
    volumes = np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]])
    corners = corners[np.abs(volumes) > 1e-10]
    return fem.MeshTet(points.T.copy() / min(cells), corners.T.copy())


def _stokes(fem: Any, mesh: Any) -> tuple[Any, Any]:
    """A closed cavity with Taylor-Hood (P2-P1) elements. One pressure is fixed."""
    from skfem.models.general import divu
    from skfem.models.poisson import vector_laplace

    velocity = fem.Basis(mesh, fem.ElementVector(fem.ElementTetP2()), intorder=2)
    B = divu.assemble(velocity, velocity.with_element(fem.ElementTetP1()))
    A = sp.bmat([[vector_laplace.assemble(velocity), -B.T], [-B, None]])
    # The pressure in a corner that lies in one element alone meets no free velocity.
    is_lone = np.bincount(mesh.t.ravel()) == 1
    pressures = np.r_[np.flatnonzero(is_lone), np.flatnonzero(~is_lone)[-1]]
    return A, np.r_[velocity.get_dofs().all(), velocity.N + pressures]


def _elasticity(fem: Any, mesh: Any) -> tuple[Any, Any]:
    """A beam of P2 elements, clamped at x = 0."""
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    basis = fem.Basis(mesh, fem.ElementVector(fem.ElementTetP2()), intorder=2)
    A = linear_elasticity(*lame_parameters(1, _POISSON_RATIO)).assemble(basis)
    return A, basis.get_dofs(lambda x: x[0] == 0).all()


def _maxwell(fem: Any, mesh: Any) -> tuple[Any, Any]:
    """curl curl E − k² E in a perfect conductor, with Nédélec's lowest-order elements."""
    from skfem.helpers import curl, dot

    def form(u: Any, v: Any, _: Any) -> Any:
        return dot(curl(u), curl(v)) - _WAVE_NUMBER_SQUARED * dot(u, v)

    basis = fem.Basis(mesh, fem.ElementTetN0())
    return fem.BilinearForm(form).assemble(basis), basis.get_dofs().all()


PROBLEMS = {"stokes": _stokes, "elasticity": _elasticity, "maxwell": _maxwell}


def finite_elements(problem: str, cells: Sequence[int], unstructured: bool) -> sp.csc_array:
    """Return one of `PROBLEMS`. Assembly is slow, so the matrix is kept in the cache."""
    name = f"{problem}{'-unstructured' * unstructured}-{'x'.join(map(str, cells))}"
    path = suitesparse.cache_dir() / f"finite-elements-{_VERSION}" / f"{name}.npz"
    if path.is_file():
        return sp.csc_array(sp.load_npz(path))
    try:
        import skfem
    except ImportError as error:
        raise suitesparse.MatrixUnavailableError("not installed: pip install scikit-fem") from error
    A, fixed = PROBLEMS[problem](skfem, _mesh(skfem, cells, unstructured))
    free = np.setdiff1d(np.arange(A.shape[0]), fixed)
    A = sp.csr_array(A)[free][:, free]
    # Assembly rounds the two triangles differently, and some solvers read only one.
    A = sp.csc_array((A + A.T) / 2)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        sp.save_npz(unfinished, A, compressed=False)
        unfinished.replace(path)
    return A
