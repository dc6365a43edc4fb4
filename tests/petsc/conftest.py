import importlib.util
import math
import os
import sys

import pytest

# MPI on one machine, over shared memory and loopback only. These must precede MPI's start.
for name, value in {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",  # a container may refuse to bind, and warn
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "UCX_TLS": "self,posix",
    "FI_PROVIDER": "shm",
    "HYDRA_IFACE": "lo",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # MPICH heeds it only if mpi4py has started MPI
}.items():
    os.environ.setdefault(name, value)

MARKERS = {
    "collective": "also run on several ranks",
    "matrices": "needs RCP_MATRIX_DIR",
    "mumps": "needs a real PETSc with MUMPS",
    "slepc": "needs slepc4py",
    "complex_scalars": "needs a complex PETSc",
    "c_program": "needs mpicc, PETSc's headers and its tutorials",
    "dolfinx": "needs DOLFINx",
    "mpich": "needs a PETSc on MPICH, as conda-forge's is",
    "open_mpi": "needs Debian's own tools, or ranks that give way to each other as Open MPI's do",
    "once_per_release": "does not depend on PETSc's scalar type or the width of its indices",
}


def pytest_configure(config):
    for name, meaning in MARKERS.items():
        config.addinivalue_line("markers", f"{name}: {meaning}")


class _ModuleWithoutPetsc(pytest.Module):
    def collect(self):
        pytest.skip("PETSc tests need petsc4py: run `make test-petsc`")


def pytest_pycollect_makemodule(module_path, parent):
    """Without PETSc, skip a module before any of its imports can fail."""
    if module_path.name != "test_petsc_missing.py" and not importlib.util.find_spec("petsc4py"):
        return _ModuleWithoutPetsc.from_parent(parent, path=module_path)
    return None


@pytest.fixture(autouse=True)
def _distributing_if_asked(monkeypatch):
    """With RCP_TEST_DISTRIBUTE set, even the tests' small matrices are worth distributing."""
    if os.environ.get("RCP_TEST_DISTRIBUTE"):
        monkeypatch.setattr("rcp_plugin._cost_model._LEAST_SECONDS_SAVED", -math.inf)


@pytest.fixture(autouse=True)
def _petsc_sandbox(request):
    """Skip what this PETSc cannot run, and keep one test's options from the next."""
    from .support import PETSc, missing_features

    for feature in missing_features():
        if request.node.get_closest_marker(feature):
            pytest.skip(MARKERS[feature])
    database = PETSc.Options()
    before = database.getAll()
    yield
    for name in database.getAll().keys() - before.keys():
        database.delValue(name)


def pytest_runtest_logreport(report):
    """A test that fails on some ranks only would leave the others waiting in the next."""
    ranks = os.environ.get("OMPI_COMM_WORLD_SIZE") or os.environ.get("PMI_SIZE") or 1
    if report.failed and int(ranks) > 1:
        print(report.nodeid, report.longreprtext, file=sys.__stderr__, flush=True)
        os._exit(1)
