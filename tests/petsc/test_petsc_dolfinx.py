"""DOLFINx frees MPI and PETSc objects as Python ends, in an order that its imports decide."""

import functools
import itertools
import re
import sys

import pytest

from .support import ROOT, SPELLINGS, run

pytestmark = [pytest.mark.dolfinx, pytest.mark.mumps, pytest.mark.once_per_release]

EXAMPLE = ROOT / "examples/dolfinx_stokes.py"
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


@pytest.mark.parametrize("imports", list(itertools.permutations(MODULES)), ids=",".join)
@pytest.mark.parametrize("name", SPELLINGS)
def test_each_import_order_and_spelling(name, imports):
    assert errors(SPELLINGS[name], imports) == (mumps_errors(), "")


@pytest.mark.parametrize("name", ["pc", "lu"])
def test_two_ranks(name):
    assert errors(SPELLINGS[name], ranks=2) == (mumps_errors(), "")


def test_import_is_harmless_when_the_solver_is_not_used():
    assert errors(MUMPS) == (mumps_errors(), "")


def test_without_the_null_space_the_slight_inconsistency_is_logged():
    source, removed = re.subn(r"problem.A.set\w*NullSpace.*", "", EXAMPLE.read_text())
    assert removed == 2
    found, log = errors(SPELLINGS["lu"], source=source)
    assert found == mumps_errors()
    assert re.search(r"rcp: .*error.* \d\.\de-\d\d", log)
