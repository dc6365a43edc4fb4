import os
import shlex
import sys
from pathlib import Path

import rcp_plugin.ipopt
from rcp_plugin._system import LIBRARY_PATH_VARIABLE
from rcp_plugin.cli import main
from rcp_plugin.ipopt._library import library_path


def exports(capsys):
    assert main(["ipopt-env", "--shell", "sh"]) == 0
    return dict(shlex.split(line)[1].split("=", 1) for line in capsys.readouterr().out.splitlines())


def test_other_folders_and_options_are_kept_and_a_second_use_changes_nothing(monkeypatch, capsys):
    monkeypatch.setenv(LIBRARY_PATH_VARIABLE, "/opt/my libraries")
    monkeypatch.setenv("ipopt_options", "tol=1e-6 linear_solver mumps hsllib='/a b.so' max_iter=9")
    once = exports(capsys)
    ours, other = once[LIBRARY_PATH_VARIABLE].split(os.pathsep)
    assert (Path(ours), other) == (library_path().parent, "/opt/my libraries")
    assert once["ipopt_options"] == "linear_solver=ma97 tol=1e-6 max_iter=9"
    for name, value in once.items():
        monkeypatch.setenv(name, value)
    assert exports(capsys) == once


def test_commands_for_powershell(monkeypatch, capsys):
    monkeypatch.setenv("ipopt_options", "output_file='$a b'")
    assert main(["ipopt-env", "--shell", "powershell"]) == 0
    expected = "$env:ipopt_options = 'linear_solver=ma97 output_file=''$a b'''"
    assert expected in capsys.readouterr().out.splitlines()


def test_an_unset_search_path_does_not_gain_the_current_folder(monkeypatch, capsys):
    monkeypatch.delenv(LIBRARY_PATH_VARIABLE, raising=False)
    assert os.pathsep not in exports(capsys)[LIBRARY_PATH_VARIABLE]


def test_options_tells_child_processes_of_the_same_python(monkeypatch, capsys):
    monkeypatch.delenv("RCP_IPOPT_PYTHON", raising=False)
    assert rcp_plugin.ipopt.options()["linear_solver"] == "ma97"
    assert os.environ["RCP_IPOPT_PYTHON"] == exports(capsys)["RCP_IPOPT_PYTHON"] == sys.executable
