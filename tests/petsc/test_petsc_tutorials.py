"""PETSc's and SLEPc's tutorials, unmodified, give with this solver what they give with MUMPS.

A handful run by default. RCP_ALL_TUTORIALS=1 runs them all.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import pytest

from .support import PETSc, compiled, loader_env, nested, run, tutorials

pytestmark = [
    pytest.mark.c_program,
    pytest.mark.mumps,
    pytest.mark.open_mpi,
    pytest.mark.once_per_release,
]

MUMPS = "-pc_type lu -pc_factor_mat_solver_type mumps"
RCP = {1: "-pc_type rcp", 2: "-pc_type lu -pc_factor_mat_solver_type rcp"}  # by number of ranks
FOLDERS = {"ksp": "ksp/ksp", "dmstag": "dm/impls/stag"}
VIEWS = {"ksp": "ksp", "dmstag": "ksp", "snes": "snes", "ts": "ts"}


@dataclass
class Tutorial:
    family: str
    name: str
    options: str = ""
    prefix: str = ""
    most_ranks: int = 2
    needs_inertia: bool = False
    by_default: bool = False

    def __str__(self):
        return f"{self.family}/{self.name}"

    def program(self):
        if self.family != "eps":
            folder = tutorials() / FOLDERS.get(self.family, self.family)
            return compiled(folder / f"tutorials/{self.name}.c")
        slepc = Path(os.environ.get("SLEPC_DIR", "/usr/lib/slepc"))
        source = next(Path("/usr/share/slepc").glob(f"*/share/**/eps/tutorials/{self.name}.c"))
        return compiled(source, f"-I{slepc}/include", "-lslepc_real")

    def run(self, solver, ranks, check=True):
        if self.needs_inertia:  # MUMPS gives it only with its parallel root front off
            package = "mumps -mat_mumps_icntl_13 1" if "mumps" in solver else "rcp"
            solver = f"-pc_type cholesky -pc_factor_mat_solver_type {package}"
        solver = nested(self.prefix, solver) if self.prefix else solver
        arguments = f"-nox {self.options} {solver}".split()
        return run(self.program(), *arguments, ranks=ranks, env=loader_env(), check=check)


DIRECT = "-ksp_type preonly"
SHIFT_INVERT = "-st_type sinvert -eps_target 0.01 -eps_nev 3 -terse"
SOLVED = [
    # Symmetric. Those of ex32, ex34 and ex50 are singular, with the null space attached.
    *(Tutorial("ksp", name, DIRECT) for name in ("ex2", "ex32", "ex34", "ex46", "ex56")),
    Tutorial("ksp", "ex50", DIRECT, by_default=True),
    Tutorial("ksp", "ex49", prefix="elas"),
    Tutorial("snes", "ex5"),
    Tutorial("tao/bound", "jbearing2", "-tao_type tron -mx 8 -my 12 -tao_smonitor"),
    Tutorial("tao/unconstrained", "minsurf2", "-tao_type nls -tao_smonitor", prefix="tao_nls"),
    Tutorial(
        "tao/constrained",
        "ex1",
        # On two ranks only the upper triangle is right, which is what MUMPS's Cholesky reads.
        "-tao_type pdipm -tao_pdipm_kkt_shift_pd -tao_gatol 1e-6 -pc_rcp_triangle upper",
        needs_inertia=True,
    ),
    *(Tutorial("eps", name, SHIFT_INVERT, "st") for name in ("ex2", "ex11")),
    Tutorial("eps", "ex13", SHIFT_INVERT, "st", by_default=True),
    Tutorial("eps", "ex25", "-terse", "st", needs_inertia=True),
    # With Dirichlet rows.
    Tutorial("ksp", "ex3"),
    Tutorial("ksp", "ex25", DIRECT),
    Tutorial("ksp", "ex45", DIRECT, by_default=True),
    Tutorial("snes", "ex2", most_ranks=1),
    Tutorial("snes", "ex14", by_default=True),
    Tutorial("ts", "ex3", "-ts_type beuler -ts_max_steps 20", most_ranks=1),
    Tutorial("ts", "ex13", "-ts_max_steps 20", by_default=True),
    *(Tutorial("ts", name, "-ts_max_steps 20") for name in ("ex15", "ex25")),
    Tutorial("dmstag", "ex2", DIRECT, by_default=True),
]
UNSYMMETRIC = [
    Tutorial("ksp", "ex43", prefix="stokes"),  # its preconditioning matrix is block triangular
    Tutorial("snes", "ex18"),
    Tutorial("ts", "ex2"),
    Tutorial("snes", "ex19", by_default=True),
]


def chosen(candidates):
    return [t for t in candidates if t.by_default or os.environ.get("RCP_ALL_TUTORIALS")]


def outcome(tutorial, solver, ranks, folder):
    """Return the solution, or the report of a tutorial that cannot save one, and the errors."""
    if tutorial.family not in VIEWS:
        result = tutorial.run(solver, ranks)
        solver_and_rounding_errors = r"(?s)KSP Object.*total KSP|\d\.\d+e-1\d"
        return re.sub(solver_and_rounding_errors, "", result.stdout), result.stderr
    file = folder / "solution"
    result = tutorial.run(f"{solver} -{VIEWS[tutorial.family]}_view_solution binary:{file}", ranks)
    viewer = PETSc.Viewer().createBinary(str(file), "r")
    solution = PETSc.Vec().load(viewer).array.copy()
    viewer.destroy()
    file.unlink()
    return solution, result.stderr


@pytest.mark.parametrize(
    ("tutorial", "ranks"),
    [
        pytest.param(t, ranks, marks=[pytest.mark.slepc] if t.family == "eps" else [])
        for t in chosen(SOLVED)
        for ranks in range(1, t.most_ranks + 1)
    ],
    ids=str,
)
def test_same_result_as_mumps(tutorial, ranks, tmp_path):
    expected, _ = outcome(tutorial, MUMPS, ranks, tmp_path)
    found, errors = outcome(tutorial, RCP[ranks], ranks, tmp_path)
    assert errors == ""
    if isinstance(expected, str):
        assert found == expected != ""
    else:
        assert abs(found - expected).max() < 1e-10 * abs(expected).max()


@pytest.mark.parametrize("ranks", RCP)
@pytest.mark.parametrize("tutorial", chosen(UNSYMMETRIC), ids=str)
def test_unsymmetric_matrix_is_refused_with_the_cause(tutorial, ranks):
    result = tutorial.run(f"{DIRECT} {RCP[ranks]} -ksp_converged_reason", ranks, check=False)
    assert "DIVERGED_PC_FAILED" in result.stdout
    assert "not symmetric" in result.stderr
    assert "triangle" not in result.stderr
