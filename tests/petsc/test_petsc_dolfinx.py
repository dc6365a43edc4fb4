"""DOLFINx frees MPI and PETSc objects as Python ends, in an order that its imports decide."""

import functools
import itertools
import re
import sys

import numpy as np
import pytest

from .support import ROOT, SPELLINGS, run

pytestmark = [pytest.mark.dolfinx, pytest.mark.mumps, pytest.mark.once_per_release]

EXAMPLE = ROOT / "examples/dolfinx_stokes.py"
CAVITY = ROOT / "examples/dolfinx_cavity.py"
MUMPS = "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_24 1"
MODULES = ("dolfinx", "mpi4py.MPI", "rcp_plugin.petsc")


@pytest.fixture(scope="module", autouse=True)
def _own_cache_of_compiled_forms(tmp_path_factory):
    """DOLFINx gives up if it has to wait ten seconds for another process to compile a form."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp()))
        yield


def errors(options, imports=MODULES, ranks=1, source=None):
    """Run the example after these imports, and return its two errors and its standard error."""
    script = f"import {', '.join(imports)}\n{source or EXAMPLE.read_text()}"
    result = run(sys.executable, "-c", script, *options.split(), ranks=ranks)
    return [float(e) for e in re.findall(r"error (\S+)", result.stdout)], result.stderr


@functools.cache
def mumps_errors():
    found, _ = errors(MUMPS)
    assert len(found) == 2
    assert max(found) < 1e-3
    return pytest.approx(found, rel=1e-5)


@pytest.mark.open_mpi
@pytest.mark.parametrize("imports", list(itertools.permutations(MODULES)), ids=",".join)
@pytest.mark.parametrize("name", SPELLINGS)
def test_each_import_order_and_spelling(name, imports):
    assert errors(SPELLINGS[name], imports) == (mumps_errors(), "")


@pytest.mark.parametrize(("name", "ranks"), [("ksp", 1), ("pc", 3), ("lu", 3)])
def test_one_rank_and_three(name, ranks):
    assert errors(SPELLINGS[name], ranks=ranks) == (mumps_errors(), "")


def test_import_is_harmless_when_the_solver_is_not_used():
    assert errors(MUMPS) == (mumps_errors(), "")


def test_without_the_null_space_the_slight_inconsistency_is_logged():
    source, removed = re.subn(r"problem.A.set\w*NullSpace.*", "", EXAMPLE.read_text())
    assert removed == 1
    found, log = errors(SPELLINGS["lu"], source=source)
    assert found == mumps_errors()
    assert re.search(r"rcp: .*error.* \d\.\de-\d\d", log)


@functools.cache
def cavity(options, ranks=1):
    """Return the energy and the residual at every tenth step."""
    result = run(sys.executable, CAVITY, "-n", 8, "-steps", 40, *options.split(), ranks=ranks)
    assert "failed" not in result.stderr
    return np.array(re.findall(r"energy (\S+), residual (\S+)", result.stdout), float).T


@pytest.mark.parametrize(
    ("options", "ranks"), [("", 1), (SPELLINGS["lu"], 1), ("-pc_rcp_distribute", 3)]
)
def test_cavity_settles_as_with_mumps(options, ranks):
    energies, residuals = cavity(options, ranks)
    np.testing.assert_allclose(energies, cavity(MUMPS)[0], rtol=1e-10)
    assert len(residuals) == 4
    assert residuals[-1] < 1e-14


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_recipe_in_the_docs(ranks):
    page = str(ROOT / "tests/recipes/page.py")
    script = f"import runpy; runpy.run_path({page!r})['run_example']('ufl')"
    run(sys.executable, "-c", script, ranks=ranks)  # it asserts what the page prints
