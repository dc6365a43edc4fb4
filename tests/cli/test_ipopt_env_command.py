import os
import shlex
import sys
from pathlib import Path

import rcp_plugin.ipopt
from rcp_plugin.cli import main


def exports(capsys):
    assert main(["ipopt-env"]) == 0
    return dict(shlex.split(line)[1].split("=", 1) for line in capsys.readouterr().out.splitlines())


def test_other_folders_and_options_are_kept_and_a_second_use_changes_nothing(monkeypatch, capsys):
    monkeypatch.setenv("LD_LIBRARY_PATH", "/opt/my libraries")
    monkeypatch.setenv("ipopt_options", "tol=1e-6 linear_solver mumps hsllib='/a b.so' max_iter=9")
    once = exports(capsys)
    ours, other = once["LD_LIBRARY_PATH"].split(":")
    assert (Path(ours, "libhsl.so").is_file(), other) == (True, "/opt/my libraries")
    assert once["ipopt_options"] == "linear_solver=ma97 tol=1e-6 max_iter=9"
    for name, value in once.items():
        monkeypatch.setenv(name, value)
    assert exports(capsys) == once


def test_an_unset_search_path_does_not_gain_the_current_folder(monkeypatch, capsys):
    monkeypatch.delenv("LD_LIBRARY_PATH", raising=False)
    assert ":" not in exports(capsys)["LD_LIBRARY_PATH"]


def test_options_tells_child_processes_of_the_same_python(monkeypatch, capsys):
    monkeypatch.delenv("RCP_IPOPT_PYTHON", raising=False)
    assert rcp_plugin.ipopt.options()["linear_solver"] == "ma97"
    assert os.environ["RCP_IPOPT_PYTHON"] == exports(capsys)["RCP_IPOPT_PYTHON"] == sys.executable
