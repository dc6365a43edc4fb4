"""The executable that pip makes, with real processes, streams and files."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import version

import numpy as np
import pytest

import rcp_plugin as rcp


@pytest.fixture
def command(tmp_path):
    executable = shutil.which("rcp-plugin", path=sysconfig.get_path("scripts"))
    assert executable
    # Under an emulator, the system cannot run a script's interpreter by itself.
    start = [executable] if sys.platform == "win32" else [sys.executable, executable]

    def run(*arguments, given=b"", **variables):
        done = subprocess.run(
            [*start, *arguments],
            input=given,
            capture_output=True,
            cwd=tmp_path,
            env=os.environ | variables,
            timeout=900,
        )
        assert (done.returncode, done.stderr) == (0, b"")
        return done.stdout.decode()

    return run


def test_the_version_is_that_of_the_distribution(command):
    assert command("--version").split() == ["rcp-plugin", version("rcp_plugin")]
    assert rcp.__version__ == version("rcp_plugin")


def test_solve_with_a_pipe_and_a_name_that_the_code_page_lacks(command, tmp_path):
    (tmp_path / "行列.csv").write_text("0 2\n2 1\n")
    (output := tmp_path / "x.npy").write_text("an earlier result")
    arguments = ["solve", "行列.csv", "--rhs", "-", "-o", output]
    report = command(*arguments, given=b"4\r\n4\r\n", PYTHONIOENCODING="cp1252")
    assert r"\u884c\u5217.csv" in report
    assert np.load(output).tolist() == [1, 2]


def test_compare_with_a_process_for_each_solver(command):
    report = json.loads(command("compare", "type6:30", "--runs", "1", "--dense-limit=0", "--json"))
    errors = {row["solver"]: row.get("backward_error") for row in report["solvers"]}
    assert max(errors["rcp"], errors["splu"]) < 1e-13


def test_the_selections_of_matrices_are_installed(command):
    assert "GHS_indef/tuma1" in command("datasets", "list", "panel")
