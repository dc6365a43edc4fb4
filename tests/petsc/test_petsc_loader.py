"""Programs that know nothing of this package, run in the environment of `rcp-plugin petsc-env`."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from .support import each_spelling, missing_features, petsc_dir, run, tutorial_source
from .test_petsc_processes import IMPORT, INIT, SOLVE, run_script


def petsc_env(**variables):
    output = run(sys.executable, "-m", "rcp_plugin.cli", "petsc-env", env=variables).stdout
    return dict(word.split("=", 1) for word in shlex.split(output) if word != "export")


@pytest.fixture(scope="module")
def env():
    return petsc_env()


@pytest.fixture(scope="module")
def ex2(tmp_path_factory):
    if "c_program" in missing_features():  # this is set up before the marker is looked at
        pytest.skip("needs mpicc, PETSc's headers and its tutorial ex2.c")
    library = Path(
        re.search(r"/\S*/libpetsc[^/\s]*\.so\S*", Path("/proc/self/maps").read_text())[0]
    )
    program = tmp_path_factory.mktemp("petsc") / "ex2"
    flags = [f"-I{petsc_dir()}/include", library, f"-Wl,-rpath,{library.parent}", "-lm"]
    run("mpicc", tutorial_source(), "-o", program, *flags)
    return program


def error_and_iterations(output):
    error, iterations = re.search(r"Norm of error (\S+) iterations (\d+)", output).groups()
    return float(error), int(iterations)


@pytest.mark.c_program
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        "-pc_type rcp",
        "-pc_type rcp -pc_rcp_ordering metis -m 40 -n 40",
        "-ksp_type rcp",
        "-pc_type cholesky -pc_factor_mat_solver_type rcp",
    ],
)
def test_tutorial(ex2, env, options, ranks):
    result = run(ex2, *options.split(), "-ksp_view", ranks=ranks, env=env)
    error, iterations = error_and_iterations(result.stdout)
    assert error < 1e-11
    assert iterations == 1
    assert re.search(r"inertia: \d+ positive, 0 negative, 0 zero", result.stdout)
    assert result.stderr == ""


@pytest.mark.c_program
def test_tutorial_with_additive_schwarz(ex2, env):
    ours, petscs = (
        error_and_iterations(
            run(ex2, "-pc_type", "asm", "-sub_pc_type", pc, ranks=2, env=env).stdout
        )
        for pc in ("rcp", "lu")
    )
    assert ours == pytest.approx(petscs, rel=1e-4)


@pytest.mark.c_program
def test_python_starts_only_when_asked_for(ex2, env):
    broken = env | {"RCP_PETSC_LIBPYTHON": "/missing/libpython.so"}
    assert "Norm of error" in run(ex2, env=broken).stdout
    result = run(ex2, "-pc_type", "rcp", env=broken, check=False)
    assert result.returncode != 0
    assert "cannot load Python's shared library" in result.stderr


@pytest.mark.c_program
@each_spelling
def test_c_program_is_told_the_cause_of_an_error(ex2, env, spelling):
    result = run(ex2, *spelling.split(), "-pc_rcp_ordering", "best", env=env, check=False)
    assert result.returncode != 0
    assert "-pc_rcp_ordering best: expected one of" in result.stderr


@each_spelling
@pytest.mark.parametrize("ranks", [1, 2])
def test_unmodified_petsc4py_script(env, spelling, ranks):
    result = run_script(
        INIT + SOLVE + "kept = solve()", f"{spelling} -ksp_view", ranks=ranks, env=env
    )
    assert "inertia: 4 positive, 4 negative" in result.stdout
    assert result.stderr == ""


@each_spelling
def test_script_that_also_imports_the_module(env, spelling):
    result = run_script(IMPORT + INIT + SOLVE + "kept = solve()", f"{spelling} -ksp_view", env=env)
    assert "inertia: 4 positive, 4 negative" in result.stdout
    assert result.stderr == ""


def test_loader_in_a_folder_with_a_space(env, tmp_path):
    loader = shlex.split(env["PETSC_OPTIONS"])[-1]
    (tmp_path / "my solvers").mkdir()
    moved = shutil.copy(loader, tmp_path / "my solvers")
    env = env | {"PETSC_OPTIONS": env["PETSC_OPTIONS"].replace(loader, moved)}
    result = run_script(INIT + SOLVE + "solve()", "-pc_type rcp -ksp_view", env=env)
    assert "type: rcp" in result.stdout


def test_other_options_and_libraries_are_kept():
    once = petsc_env(PETSC_OPTIONS="-ksp_view -dll_append /opt/libother.so -log_view")
    assert re.fullmatch(
        r'-ksp_view -log_view -dll_append "/opt/libother.so,/[^,]*/librcp_petsc.so"',
        once["PETSC_OPTIONS"],
    )
    assert petsc_env(**once) == once


def test_petsc4py_of_another_petsc_is_refused():
    script = "from rcp_plugin.petsc._loader_entry import *; creator_address('create_pc', 1)"
    assert "another PETSc library" in run_script(script, "", check=False).stderr
