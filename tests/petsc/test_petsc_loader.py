"""Programs that know nothing of this package, run in the environment of `rcp-plugin petsc-env`."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from .support import SPELLINGS, compiled, each_spelling, loader_env, petsc_env, run, tutorials
from .test_petsc_processes import IMPORT, INIT, SOLVE, run_script

pytestmark = pytest.mark.once_per_release


@pytest.fixture
def env():
    return loader_env()


@pytest.fixture
def ex2():
    return compiled(tutorials() / "ksp/ksp/tutorials/ex2.c")


def error_and_iterations(output):
    error, iterations = re.search(r"Norm of error (\S+) iterations (\d+)", output).groups()
    return float(error), int(iterations)


@pytest.mark.c_program
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("ordering", ["auto", "metis"])
def test_tutorial(ex2, env, ordering, ranks):
    options = f"-pc_type rcp -pc_rcp_ordering {ordering} -m 40 -n 40 -fp_trap"
    result = run(ex2, *options.split(), "-ksp_view", ranks=ranks, env=env)
    error, iterations = error_and_iterations(result.stdout)
    assert error < 1e-11
    assert iterations == 1
    assert re.search(r"inertia: \d+ positive, 0 negative, 0 zero", result.stdout)
    assert result.stderr == ""


@pytest.mark.c_program
def test_tutorial_with_distributed_factors(ex2, env):
    options = "-pc_type rcp -pc_rcp_distribute -m 40 -n 40 -fp_trap -ksp_view"
    result = run(ex2, *options.split(), ranks=2, env=env)
    assert error_and_iterations(result.stdout) == (pytest.approx(0, abs=1e-11), 1)
    assert "distributed over 2 ranks" in result.stdout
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


@pytest.mark.c_program
@each_spelling
@pytest.mark.parametrize("ranks", [1, 2])
def test_petsc_started_again_with_floating_point_traps(env, spelling, ranks):
    program = compiled(Path(__file__).with_name("restarted.c"))
    result = run(program, *spelling.split(), "-fp_trap", ranks=ranks, env=env)
    assert result.stdout.splitlines() == 3 * ["x = 1e-300, traps kept"]
    assert result.stderr == ""


@pytest.mark.c_program
@each_spelling
def test_c_program_that_names_the_lists_of_types(env, spelling):
    program = compiled(Path(__file__).with_name("names_lists.c"))
    result = run(program, *spelling.split(), env=env)
    assert (result.stdout, result.stderr) == ("norm 12, lists 3\n", "")


@pytest.mark.parametrize(("start", "ranks"), [(INIT, 1), (INIT, 2), (IMPORT + INIT, 1)])
def test_petsc4py_script_with_or_without_the_import(env, start, ranks):
    script = start + SOLVE + f"kept = [solve(options=o) for o in {list(SPELLINGS.values())}]"
    result = run_script(script, "-ksp_view", ranks=ranks, env=env)
    assert result.stdout.count("inertia: 4 positive, 4 negative") == len(SPELLINGS)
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
