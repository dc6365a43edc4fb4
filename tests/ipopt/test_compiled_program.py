"""A C program in the environment of `rcp-plugin ipopt-env`, on Debian's Ipopt and on casadi's."""

import importlib.util
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

SOLVED = "status 0, objective 17.01402"
KILLED = 3 if sys.platform == "win32" else -signal.SIGINT


@pytest.fixture(scope="module", params=["3.11", "3.14"])
def program(request, tmp_path_factory):
    if sys.platform == "win32":
        if request.param == "3.11" or "RCP_HS71" not in os.environ:
            pytest.skip("on Windows, scripts/test-wheel builds the program, with Ipopt 3.14 only")
        return Path(os.environ["RCP_HS71"])
    if sys.platform != "linux":
        pytest.skip("the program is linked as on Linux")
    if request.param == "3.11":
        headers, flags = Path("/usr/include/coin"), []
    elif casadi := importlib.util.find_spec("casadi"):
        folder = Path(casadi.origin).parent
        headers, flags = folder / "include/coin-or", [f"-L{folder}", f"-Wl,-rpath,{folder}"]
    else:
        pytest.skip("needs casadi")
    if not (headers / "IpStdCInterface.h").exists():
        pytest.skip("needs Debian's coinor-libipopt-dev")
    path, source = (
        tmp_path_factory.mktemp("ipopt") / request.param,
        Path(__file__).with_name("hs71.c"),
    )
    command = ["cc", source, f"-I{headers}", *flags, "-lipopt", "-pthread", "-o", path]
    subprocess.run(command, check=True)
    return path


@pytest.fixture
def run(program, tmp_path, ipopt_env, option_lines):
    def run(threads=0, options="", raised=0, **variables):
        (tmp_path / "ipopt.opt").write_text(option_lines + options)
        command, env = [program, str(threads), str(raised)], ipopt_env | variables
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == (raised and KILLED), done.stderr
        return re.findall("result: (.*)", done.stdout), done

    return run


def test_python_is_started_by_threads_that_end_before_the_program(run, program):
    threads = 1 if program.name == "3.11" else 4  # 3.11 loads the library without a lock
    results, done = run(threads)
    assert results == [SOLVED] * (3 * threads + 1)
    assert "running with linear solver ma97" in done.stdout
    assert done.stderr == ""


def test_ctrl_c_still_ends_the_program(run):
    results, done = run(raised=int(signal.SIGINT))
    assert (results, done.returncode) == ([SOLVED], KILLED)


def test_a_limited_memory_hessian(run):
    results, _ = run(options="hessian_approximation limited-memory\n")
    assert results == [SOLVED]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"RCP_IPOPT_LIBPYTHON": ""}, "RCP_IPOPT_LIBPYTHON is not set: see `rcp-plugin ipopt-env`"),
        ({"RCP_IPOPT_LIBPYTHON": "/missing/libpython.so"}, "cannot load Python's shared library"),
    ],
)
def test_without_python_ipopt_fails_and_the_cause_is_printed(run, variables, cause):
    (result,), done = run(**variables)
    assert result.startswith("status -")
    assert cause in done.stderr
