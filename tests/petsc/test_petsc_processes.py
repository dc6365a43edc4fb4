"""What needs a process of its own: start-up, exit, memory and the examples."""

import re
import sys

import pytest

from .support import ROOT, SPELLINGS, PETSc, run

pytestmark = pytest.mark.once_per_release

SOLVE = """
from petsc4py import PETSc
def solve(n=8, options=""):
    PETSc.Options().insertString(options)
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


@pytest.mark.parametrize("pc_type", ["cholesky", "lu"])
def test_petscs_own_package_is_still_the_default(pc_type):
    options = f"-ksp_type preonly -pc_type {pc_type} -ksp_view"
    assert "factorization: petsc" in run_script(IMPORT + INIT + SOLVE + "solve()", options).stdout


@pytest.mark.parametrize("ranks", [1, 2])
def test_never_the_default_lu_package(ranks):
    script = """
def package(kind, named):
    mat = solve()[1]
    mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    pc = PETSc.PC().create()
    pc.setOperators(PETSc.Mat().createNest([[mat]]) if kind == "nest" else mat.convert(kind))
    pc.setType("lu")
    if named:
        pc.setFactorSolverType("rcp")
    try:
        pc.setUp()
    except PETSc.Error as error:
        return error.ierr
    return pc.getFactorSolverType()
def defaults():
    return [package(kind, False) for kind in KINDS]
KINDS = "aij", "baij", "sbaij", "dense", "nest"
without = defaults()
import rcp_plugin.petsc
assert defaults() == without and 92 in without  # PETSC_ERR_MISSING_FACTOR
assert all(package(kind, True) == "rcp" for kind in KINDS)
assert defaults() == without
"""
    assert run_script(INIT + SOLVE + script, "", ranks=ranks).stderr == ""


def test_redundant_still_iterates_where_petsc_has_no_parallel_lu():
    options = "-pc_type redundant -pc_redundant_number 1 -ksp_view"
    output = run_script(IMPORT + INIT + SOLVE + "solve()", options, ranks=2).stdout
    assert ("type: lu" if PETSc.Sys.hasExternalPackage("mumps") else "type: bjacobi") in output
    assert "rcp" not in output.replace(sys.prefix, "")


@pytest.mark.parametrize(("name", "ranks"), [("pc", 1), ("ksp", 1), ("cholesky", 1), ("pc", 2)])
def test_log_has_the_analysis_the_factorizations_and_their_flops(name, ranks):
    script = """
ksp, mat, x, b = solve(40)
for i in range(*mat.getOwnershipRange()):
    mat[i, i] = 9
mat.assemble()
ksp.solve(b, x)
from rcp_plugin.testing import generate
a = generate("helmholtz:20x20").tocsr()
mat = PETSc.Mat().createAIJ(400, nnz=(5, 5))
for i in range(*mat.getOwnershipRange()):
    mat[i, a[[i]].indices] = a[[i]].data
mat.assemble()
with PETSc.Log.Stage("grid"):
    ksp.reset()
    ksp.setOperators(mat)
    ksp.setUp()
if factors := rcp_plugin.petsc.get_factorization(ksp):
    print("flops", factors.stats.flops)
"""
    options = f"{SPELLINGS[name]} -log_view"
    output = run_script(IMPORT + INIT + SOLVE + script, options, ranks=ranks).stdout
    rows = [line.split() for line in output.splitlines() if line.startswith("MatCholFctr")]
    counts = [(row[0].removeprefix("MatCholFctr"), int(row[1])) for row in rows]
    assert counts == [("Sym", 1), ("Num", 2), ("Sym", 1), ("Num", 1)]
    flops = float(re.search(r"^flops (\S+)", output, re.MULTILINE)[1])
    assert float(rows[-1][5]) == pytest.approx(flops, rel=0.006)  # it prints three digits


def test_krylov_method_that_got_its_type_before_the_import():
    script = """
ksp, mat, x, b = solve(options="-ksp_type minres -pc_type none")
import rcp_plugin.petsc
ksp.getPC().setType("rcp")
ksp.solve(b, x)
assert ksp.getConvergedReason() > 0 and (mat * x - b).norm() < 1e-12
"""
    assert run_script(INIT + SOLVE + script, "").stderr == ""


@pytest.mark.parametrize("ranks", [1, 2])
def test_clean_exit_with_solvers_alive(ranks):
    script = f"""
kept = []
def leave_solvers():
    for options in {list(SPELLINGS.values())}:
        kept.append(solve(options=options))
        solve()
        solve()[0].incRef()
leave_solvers()
def at_exit():
    ksp, _, x, b = kept[0]
    ksp.solve(b, x)
    leave_solvers()
    PETSc.Sys.Print("solved at exit")
class Holder:
    def __del__(self, kept=kept, ended=PETSc.Sys.isFinalized, write=sys.stderr.write):
        if ended():
            write("PETSc was finalized early")
        kept[1][0].reset()
holder = Holder()
"""
    first = INIT + "import atexit; atexit.register(lambda: at_exit())\n"  # and so run last
    result = run_script(first + IMPORT + SOLVE + script, "", ranks=ranks)
    assert result.stdout.startswith("solved at exit\n")
    assert result.stderr == ""


@pytest.mark.parametrize("name", ["pc", "ksp", "lu"])
@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.open_mpi)])
def test_memory_is_flat_over_many_cycles(name, ranks):
    cycles = """
import gc, os, numpy
def resident_after(cycles):
    for _ in range(cycles):
        for part in solve(500):
            part.destroy()
    gc.collect()
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
sizes = [resident_after(cycles) for cycles in [100] + 5 * [60]]
PETSc.Sys.syncPrint("grew by", int(numpy.median(numpy.diff(sizes))))
PETSc.Sys.syncFlush()
"""
    output = run_script(IMPORT + INIT + SOLVE + cycles, SPELLINGS[name], ranks=ranks).stdout
    # Leaking one vector in each cycle would add 240 kB to every batch. The median passes over a
    # single jump, as when the kernel gives the heap a huge page.
    assert max(map(int, re.findall(r"grew by (-?\d+)", output))) < 6e4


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


@pytest.mark.mpich
def test_mpi4py_of_another_mpi_is_not_used(tmp_path):
    (tmp_path / "mpi4py").symlink_to("/usr/lib/python3/dist-packages/mpi4py")  # for Open MPI
    script = """
import rcp_plugin._cost_model
rcp_plugin._cost_model._LEAST_SECONDS_SAVED = -1e9  # so that even this is worth distributing
solve(40)
assert "mpi4py.MPI" not in sys.modules
"""
    env = {"PYTHONPATH": str(tmp_path)}
    result = run_script(IMPORT + INIT + SOLVE + script, "-pc_type rcp -ksp_view", ranks=2, env=env)
    assert "gathered from 2 ranks" in result.stdout
    assert re.fullmatch(r"rcp: rank 0 factors .* is built for another MPI\n", result.stderr)
