import os
import shlex

import pytest

from rcp_plugin.cli import main


@pytest.fixture
def ipopt_env(capsys):
    """The environment after `eval "$(rcp-plugin ipopt-env)"`."""
    assert main(["ipopt-env", "--shell", "sh"]) == 0
    lines = capsys.readouterr().out.splitlines()
    return os.environ | dict(shlex.split(line)[1].split("=", 1) for line in lines)


@pytest.fixture
def option_lines(capsys):
    assert main(["ipopt-env", "--options"]) == 0
    return capsys.readouterr().out
