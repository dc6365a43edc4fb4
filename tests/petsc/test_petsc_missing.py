"""The one PETSc test module that runs without PETSc."""

import importlib
import sys

import pytest

from rcp_plugin.cli import main


@pytest.fixture(autouse=True)
def _petsc_sandbox(monkeypatch):
    for name in list(sys.modules):
        if name.startswith(("rcp_plugin.petsc", "petsc4py")):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "petsc4py", None)


def test_import_says_how_to_get_petsc4py():
    with pytest.raises(ImportError, match=r"pip install 'rcp_plugin\[petsc\]'"):
        importlib.import_module("rcp_plugin.petsc")


def test_petsc_env_says_so_too(capsys):
    assert main(["petsc-env"]) == 1
    output = capsys.readouterr()
    assert output.out == ""
    assert "needs petsc4py" in output.err
