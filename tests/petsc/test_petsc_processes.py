"""What needs a process of its own: start-up, exit, memory, MPI and the examples."""

import re
import sys
from pathlib import Path

import pytest

from .support import ROOT, each_spelling, missing_features, run

SOLVE = """
from petsc4py import PETSc
def solve(n=8):
    mat = PETSc.Mat().createAIJ(n, nnz=1)
    for i in range(*mat.getOwnershipRange()):
        mat[i, i] = (-1) ** i
    mat.assemble()
    ksp = PETSc.KSP().create()
    ksp.setOperators(mat)
    ksp.setFromOptions()
    x, b = mat.createVecs()
    b.set(1)
    ksp.solve(b, x)
    assert ksp.getConvergedReason() > 0 and abs(x.norm() ** 2 - n) < 1e-9
    return ksp, mat, x, b
"""
INIT = "import sys, petsc4py; petsc4py.init(sys.argv)\n"
IMPORT = "import rcp_plugin.petsc\n"
RELOAD = "import importlib; importlib.reload(rcp_plugin.petsc)\n"


def run_script(script, options, **how):
    return run(sys.executable, "-c", script, *options.split(), **how)


@pytest.mark.parametrize(
    "start",
    [IMPORT + INIT, INIT + IMPORT, IMPORT + RELOAD + INIT + RELOAD],
    ids=["before init", "after init", "repeated"],
)
def test_import_leaves_the_command_line_to_petsc(start):
    output = run_script(start + SOLVE + "solve()", "-pc_type rcp -ksp_view").stdout
    assert "inertia: 4 positive, 4 negative" in output


def test_import_before_a_petsc_that_starts_by_itself():
    env = {"PETSC_OPTIONS": "-pc_type rcp -ksp_view"}
    assert "type: rcp" in run_script(IMPORT + SOLVE + "solve()", "", env=env).stdout


def test_petscs_own_cholesky_is_still_the_default():
    options = "-ksp_type preonly -pc_type cholesky -ksp_view"
    assert "factorization: petsc" in run_script(IMPORT + INIT + SOLVE + "solve()", options).stdout


@each_spelling
@pytest.mark.parametrize("ranks", [1, 2])
def test_clean_exit_with_solvers_alive(spelling, ranks):
    script = IMPORT + INIT + SOLVE + "kept = solve(); solve(); solve()[0].incRef()"
    assert run_script(script, spelling, ranks=ranks).stderr == ""


@each_spelling
@pytest.mark.parametrize("ranks", [1, 2])
def test_memory_is_flat_over_1000_cycles(spelling, ranks):
    cycles = """
import gc, os, numpy
def resident_after(cycles):
    for _ in range(cycles):
        for part in solve(500):
            part.destroy()
    gc.collect()
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
sizes = [resident_after(cycles) for cycles in [100] + 5 * [200]]
PETSc.Sys.syncPrint("grew by", int(numpy.median(numpy.diff(sizes))))
PETSc.Sys.syncFlush()
"""
    output = run_script(IMPORT + INIT + SOLVE + cycles, spelling, ranks=ranks).stdout
    # Leaking one vector in each cycle would add 800 kB to every batch. The median passes over a
    # single jump, as when the kernel gives the heap a huge page.
    assert max(map(int, re.findall(r"grew by (-?\d+)", output))) < 2e5


@pytest.mark.parametrize("ranks", [2, 3])
def test_collective_tests_on_several_ranks(ranks):
    selection = " and not ".join(["collective", *missing_features()])
    arguments = ["-xq", "-p", "no:cacheprovider", "--import-mode=append", "-m", selection]
    result = run(sys.executable, "-m", "pytest", *arguments, Path(__file__).parent, ranks=ranks)
    assert len(re.findall(r"\d+ passed", result.stdout)) == ranks
    assert "skipped" not in result.stdout


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("options", ["", "-ksp_type rcp", "-ksp_type minres -pc_type rcp"])
def test_stokes_example(options, ranks):
    example = ROOT / "examples/petsc_stokes.py"
    output = run(sys.executable, example, *options.split(), ranks=ranks).stdout
    assert float(re.search(r"relative residual (\S+)", output)[1]) < 1e-8


@pytest.mark.slepc
@pytest.mark.parametrize("ranks", [1, 2])
def test_slicing_example_finds_every_eigenvalue(ranks):
    output = run(sys.executable, ROOT / "examples/petsc_eigenvalue_count.py", ranks=ranks).stdout
    counted, found, exact = map(int, re.findall(r": (\d+)$", output, re.MULTILINE))
    assert counted == found == exact > 20
    assert float(re.search(r"largest error (\S+)", output)[1]) < 1e-9
