"""Matrices, solvers and child processes for the PETSc tests."""

import atexit
import contextlib
import functools
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

if "PMI_SIZE" in os.environ:
    importlib.import_module("mpi4py.MPI")  # MPICH's waiting ranks sleep only if it is started so

import petsc4py
from petsc4py import PETSc

from rcp_plugin.petsc import get_factorization
from rcp_plugin.petsc._libpetsc import call, library, query  # for what petsc4py does not wrap

__all__ = ["PETSc", "call", "get_factorization", "library", "query"]

ROOT = Path(__file__).parents[2]
WORLD = PETSc.COMM_WORLD
IS_OPEN_MPI = hasattr(library, "ompi_mpi_comm_world")
IS_ROOT = WORLD.getRank() == 0

SPELLINGS = {
    "pc": "-ksp_type preonly -pc_type rcp",
    "ksp": "-ksp_type rcp",
    "cholesky": "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type rcp",
    "lu": "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type rcp",
}
each_spelling = pytest.mark.parametrize("spelling", SPELLINGS.values(), ids=SPELLINGS)


def uses_factor_matrix(options):
    return "pc_factor_mat_solver_type" in options


def nested(prefix, spelling):
    return re.sub(r"(^| )-", rf"\1-{prefix}_", spelling)


def petsc_dir():
    if importlib.util.find_spec("petsc"):  # PyPI's, whose petsc4py remembers where it was built
        return Path(importlib.import_module("petsc").get_petsc_dir())
    return Path(petsc4py.get_config()["PETSC_DIR"])


def tutorials():
    """Return the folder of sources that holds PETSc's tutorials, or None."""
    folders = [petsc_dir(), *sorted(Path("/usr/share/petsc").glob("*"))]
    sources = (folder / "share/petsc/examples/src" for folder in folders)
    return next((source for source in sources if (source / "ksp/ksp/tutorials").exists()), None)


@functools.cache
def missing_features():
    has_headers = (petsc_dir() / "include/petscksp.h").exists()
    is_complex = np.issubdtype(PETSc.ScalarType, np.complexfloating)
    present = {
        "matrices": os.environ.get("RCP_MATRIX_DIR"),
        "mumps": PETSc.Sys.hasExternalPackage("mumps") and not is_complex,
        "slepc": importlib.util.find_spec("slepc4py"),
        "complex_scalars": is_complex,
        "c_program": shutil.which("mpicc") and has_headers and tutorials(),
        "mpich": not IS_OPEN_MPI,
        "open_mpi": IS_OPEN_MPI,
        "dolfinx": importlib.util.find_spec("dolfinx"),
    }
    return [feature for feature, found in present.items() if not found]


def laplacian(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def path_laplacian(n):
    """Singular, with the constants as its null space."""
    a = laplacian(n).tolil()
    a[0, 0] = a[-1, -1] = 1
    return a.tocsr()


def saddle_blocks(n=24, m=12):
    rng = np.random.default_rng(0)
    constraints = sp.eye_array(m, n) + sp.diags_array(rng.random(m), offsets=m - 2, shape=(m, n))
    return laplacian(n), constraints.tocsr()


def saddle(n=24, m=12):
    """Of inertia (n, m, 0), with no stored entry in its second diagonal block."""
    h, c = saddle_blocks(n, m)
    return sp.block_array([[h, c.T], [c, None]], format="csr")


def random_vector(*shape):
    real, imaginary = np.random.default_rng(1).standard_normal((2, *shape))
    return real if "complex_scalars" in missing_features() else real + 1j * imaginary


def to_petsc(a, kind="aij", *, owner=None, block_size=1):
    """Distribute a matrix that every rank holds, evenly or with all rows on the rank `owner`."""
    a = sp.csr_array(a)
    local = PETSc.DECIDE if owner is None else a.shape[0] * (WORLD.getRank() == owner)
    mat = PETSc.Mat().create()
    mat.setSizes(((local, a.shape[0]), (local, a.shape[1])), bsize=block_size)
    mat.setType(kind)
    mat.setUp()
    if kind != "dense":
        mat.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    if kind == "sbaij":
        mat.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        for i in range(*mat.getOwnershipRange()):
            mat[i, i] = 0  # PETSc 3.18 multiplies wrongly by an sbaij matrix with empty rows
    return set_entries(mat, a)


def set_entries(mat, a):
    own = sp.csr_array(a)[slice(*mat.getOwnershipRange())]
    indices = (array.astype(PETSc.IntType) for array in (own.indptr, own.indices))
    mat.setValuesCSR(*indices, own.data.astype(PETSc.ScalarType))
    mat.assemble()
    return mat


def to_vec(values, mat):
    vec = mat.createVecLeft()
    vec.array[:] = np.asarray(values)[slice(*vec.getOwnershipRange())]
    return vec


def to_numpy(vec):
    scatter, whole = PETSc.Scatter.toAll(vec)
    scatter.scatter(vec, whole)
    return whole.array.copy()


def to_dense(values, mat):
    """Distribute columns as the rows of `mat` are."""
    block = PETSc.Mat().createDense((mat.getSizes()[0], (PETSc.DECIDE, values.shape[1]))).setUp()
    return set_entries(block, values)


def columns_of(block):
    return np.column_stack([to_numpy(block.getColumnVector(j)) for j in range(block.getSize()[1])])


def with_null_space(mat, *vectors):
    """Declare orthonormal vectors, or by default the constants, as both null spaces."""
    basis = [to_vec(vector, mat) for vector in vectors]
    null_space = PETSc.NullSpace().create(constant=not vectors, vectors=basis)
    mat.setNullSpace(null_space)
    mat.setTransposeNullSpace(null_space)
    return mat


def make_ksp(mat, options, *, prefix=None, pmat=None):
    PETSc.Options().insertString(options)
    ksp = PETSc.KSP().create()
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(mat, pmat)
    ksp.setFromOptions()
    return ksp


def attempt(ksp, b, *, transpose=False):
    """Return the converged reason and the solution."""
    rhs = to_vec(b, ksp.getOperators()[0])
    x = rhs.duplicate()
    (ksp.solveTranspose if transpose else ksp.solve)(rhs, x)
    return ksp.getConvergedReason(), to_numpy(x)


def assert_solves(ksp, a, b=None, *, transpose=False, tolerance=1e-12):
    b = random_vector(a.shape[0]) if b is None else b
    reason, x = attempt(ksp, b, transpose=transpose)
    assert reason > 0
    assert np.linalg.norm((a.T if transpose else a) @ x - b) <= tolerance * np.linalg.norm(b)
    return x


def assert_fails(ksp, options, b):
    """A factor matrix can report a failed solve only as an error."""
    if uses_factor_matrix(options):
        with pytest.raises(PETSc.Error):
            attempt(ksp, b)
    else:
        assert attempt(ksp, b)[0] < 0


@contextlib.contextmanager
def petsc_error(pattern):
    """Expect a PETSc error. Which exception of the chain has its text depends on the release."""
    with pytest.raises(PETSc.Error) as error:
        yield
    assert re.search(pattern, f"{error.value} {error.value.__cause__}")


def view_text(petsc_object):
    """Return what the object's view prints, on rank 0; other ranks get an empty string."""
    with tempfile.NamedTemporaryFile("r") as file:
        viewer = PETSc.Viewer().createASCII(file.name)
        petsc_object.view(viewer)
        viewer.destroy()
        return file.read()


def run(*command, ranks=1, env=None, check=True, timeout=600):
    """Run a program away from the checkout, which would shadow an installed package."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    # timeout(1) sends a signal that mpiexec can pass on to its ranks.
    arguments = ["timeout", "-k", "10", str(timeout), *launcher, *map(str, command)]
    if ranks > 1:
        env = {"OPENBLAS_NUM_THREADS": "1"} | (env or {})  # MUMPS's threads would starve the ranks
    with tempfile.TemporaryDirectory() as folder:
        # os.environ lacks what MPI has since added, which would tie the child to this process.
        result = subprocess.run(
            arguments, env=os.environ | (env or {}), cwd=folder, capture_output=True, text=True
        )
    assert result.returncode != 124, f"hung:\n{result.stdout}{result.stderr}"
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result


def petsc_env(**variables):
    output = run(sys.executable, "-m", "rcp_plugin.cli", "petsc-env", env=variables).stdout
    return dict(word.split("=", 1) for word in shlex.split(output) if word != "export")


@functools.cache
def loader_env():
    return petsc_env()


_PROGRAMS = tempfile.TemporaryDirectory()
atexit.register(_PROGRAMS.cleanup)


@functools.cache
def compiled(source, *flags):
    """Return a C program built on the PETSc library that these tests run on."""
    maps = Path("/proc/self/maps").read_text()
    library = Path(re.search(r"/\S*/libpetsc[^/\s]*\.so\S*", maps)[0])
    program = Path(tempfile.mkdtemp(dir=_PROGRAMS.name), source.stem)
    petsc = [f"-I{petsc_dir()}/include", library, f"-Wl,-rpath,{library.parent}", "-lm"]
    run("mpicc", source, "-o", program, *flags, *petsc)
    return program
