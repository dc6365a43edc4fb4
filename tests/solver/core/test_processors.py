"""The processors that the user meant: under OpenMP's binding, a quota, or a launcher of ranks."""

import ctypes.util
import os
import sys

import pytest

from rcp_plugin import _system

from ..checks import run_python

UNLIMITED = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"])
DEFAULT_THREADS = """
    import numpy as np, rcp_plugin as rcp
    print(rcp.factorize(np.eye(400)).stats.threads)
"""
on_several_cpus = pytest.mark.skipif(
    sys.platform != "linux" or min(_system.usable_cpus(), _system.container_cpus() or 2) < 2,
    reason="needs Linux and two processors",
)
CACHED = (_system.container_cpus, _system.cpus_of_a_rank, _system.ranks_on_host)


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A machine of 64 processors and no launcher. Returns the folder of the control group."""
    (tmp_path / "job").mkdir()
    (tmp_path / "own").write_text("0::/job\n")
    monkeypatch.setattr(_system, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_system, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "environ", {})
    for function in CACHED:
        function.cache_clear()
    yield tmp_path / "job"
    for function in CACHED:
        function.cache_clear()


@pytest.mark.parametrize(
    ("files", "ranks", "share"),
    [
        ({}, 4, 16),
        ({}, 100, 1),
        ({"cpuset.cpus.effective": "0-7,16,32-34\n"}, 4, 3),
        ({"cpuset.cpus.effective": "\n"}, 4, 16),
        ({"cpu.max": "800000 100000\n", "cpuset.cpus.effective": "0-31\n"}, 4, 2),
        ({"cpu.max": "max 100000\n"}, 2, 32),
    ],
)
def test_ranks_share_what_their_container_has(host, files, ranks, share):
    for name, text in files.items():
        (host / name).write_text(text)
    assert _system.cpus_of_a_rank(ranks) == share


@pytest.mark.parametrize(
    ("variables", "ranks"),
    [
        ({}, None),
        ({"MPI_LOCALNRANKS": "6"}, 6),
        ({"MPI_LOCALNRANKS": "many"}, None),
        ({"SLURM_STEP_TASKS_PER_NODE": "4(x12),3"}, 4),
        ({"SLURM_STEP_TASKS_PER_NODE": "1(x2)", "OMPI_COMM_WORLD_LOCAL_SIZE": "8"}, 8),
    ],
)
@pytest.mark.usefixtures("host")
def test_the_launcher_tells_the_ranks_on_a_host(variables, ranks):
    os.environ.update(variables)
    assert _system.ranks_on_host() == ranks


@on_several_cpus
@pytest.mark.parametrize(("asked", "threads"), [(None, "1"), ("2", "2")])
def test_a_rank_on_each_core_gets_one_thread_unless_it_asks(asked, threads):
    environment = UNLIMITED | {"OMPI_COMM_WORLD_LOCAL_SIZE": str(os.cpu_count())}
    assert run_python(DEFAULT_THREADS, **environment | {"OMP_NUM_THREADS": asked}) == threads


@on_several_cpus
@pytest.mark.parametrize("first", ["", "import numpy, scipy.linalg"], ids=["openmp", "blas"])
def test_a_thread_that_openmp_has_bound_still_gets_all_its_places(first):
    if not (openmp := ctypes.util.find_library("gomp")):
        pytest.skip("needs GCC's OpenMP runtime")
    source = f"""
        import ctypes, os
        everywhere = os.sched_getaffinity(0)
        {first}
        ctypes.CDLL({openmp!r})
        place = os.sched_getaffinity(0)
        assert len(place) == 1
        import time, numpy as np, scipy.linalg, threadpoolctl, rcp_plugin as rcp

        def report(**options):
            print(rcp.factorize(np.eye(400), **options).stats.threads)

        others = set(os.listdir("/proc/self/task"))
        report(threads=2)
        started = [int(task) for task in set(os.listdir("/proc/self/task")) - others]
        deadline = time.monotonic() + 60
        while everywhere not in map(os.sched_getaffinity, started):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        report()
        with threadpoolctl.threadpool_limits(1):
            report()
        assert os.sched_getaffinity(0) == place
    """
    bound = UNLIMITED | {"OMP_PROC_BIND": "true", "OMP_PLACES": "threads"}
    asked, default, limited = map(int, run_python(source, **bound).split())
    assert (asked, limited) == (2, 1)
    assert default > 1


@on_several_cpus
def test_helpers_follow_their_caller_to_other_processors():
    source = """
        import os, time, numpy as np, rcp_plugin as rcp

        everywhere, others = os.sched_getaffinity(0), set(os.listdir("/proc/self/task"))
        for cpus in ({min(everywhere)}, everywhere, {max(everywhere)}):
            os.sched_setaffinity(0, cpus)
            rcp.factorize(np.eye(400), threads=2)
            started = [int(task) for task in set(os.listdir("/proc/self/task")) - others]
            deadline = time.monotonic() + 60
            while cpus not in map(os.sched_getaffinity, started):
                assert time.monotonic() < deadline
                time.sleep(0.01)
        print("followed")
    """
    assert run_python(source) == "followed"
