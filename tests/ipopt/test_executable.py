"""The `ipopt` executable on the PATH. `scripts/test-clients` installs that of Ipopt 3.14."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

import rcp_plugin.ipopt
from tests.recipes.page import shell_example

pytestmark = pytest.mark.skipif(
    shutil.which("ipopt") is None, reason="needs the ipopt executable: see scripts/test-clients"
)

PUBLISHED_SOLUTION = [1, 4.7429994, 3.8211503, 1.3794082]


@pytest.fixture(autouse=True)
def in_the_models_folder(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("hs71.nl"), tmp_path / "model.nl")
    monkeypatch.chdir(tmp_path)


def output_of(command, env):
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "EXIT: Optimal Solution Found." in done.stdout
    return done.stdout


def solve(*options, env, solver="ma97"):
    """Check the solution, and return the number of iterations."""
    output = output_of(["ipopt", "model.nl", "-AMPL", *options], env)
    assert f"running with linear solver {solver}" in output.lower()
    solution = Path("model.sol").read_text().partition("objno")[0].split()[-4:]
    assert list(map(float, solution)) == pytest.approx(PUBLISHED_SOLUTION, abs=1e-6)
    return int(re.search(r"Number of Iterations\.*: (\d+)", output)[1])


# The executable has loaded a METIS of its own, whose integers are narrower than the solver's.
@pytest.mark.parametrize("option", ["", "ma97_order metis", "hessian_approximation limited-memory"])
def test_the_solution_and_the_iterations_are_those_with_mumps(option, ipopt_env):
    Path("ipopt.opt").write_text(option)
    assert solve(env=ipopt_env) == solve("linear_solver=mumps", env=ipopt_env, solver="mumps")


def test_a_binding_may_pass_it_the_options():
    solve(*map("=".join, rcp_plugin.ipopt.options().items()), env=os.environ)


def test_the_recipe_in_the_docs():
    # Like any other program, this one learns of the solver only from ipopt.opt.
    Path("their_program").write_text("#!/bin/sh\nunset ipopt_options; ipopt model.nl\n")
    Path("their_program").chmod(0o755)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    output = output_of(["sh", "-ec", shell_example()], os.environ | {"PATH": path})
    assert re.findall(r"running with linear solver (\w+)", output) == ["ma97", "ma97"]
