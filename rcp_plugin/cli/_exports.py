"""Environment variables as commands for a shell."""

import argparse
import shlex
from collections.abc import Callable, Mapping

from rcp_plugin._embedding import python_variables
from rcp_plugin._system import USUAL_SHELL
from rcp_plugin.cli._messages import say

_ASSIGNMENTS: dict[str, Callable[[str, str], str]] = {
    "sh": lambda name, value: f"export {name}={shlex.quote(value)}",
    "powershell": lambda name, value: "$env:{} = '{}'".format(name, value.replace("'", "''")),
}


def add_shell_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shell",
        choices=_ASSIGNMENTS,
        default=USUAL_SHELL,
        help="the language of the commands (default: %(default)s)",
    )


def print_exports(
    variables: Mapping[str, str], prefix: str, scripts: str, shell: str = "sh"
) -> None:
    """Print the variables, and those from which a compiled program starts this Python."""
    python = python_variables(prefix)
    if f"{prefix}_LIBPYTHON" not in python:
        say(
            f"warning: this Python has no shared library (libpython), so {scripts} will work and "
            "compiled programs will not"
        )
    for name, value in {**variables, **python}.items():
        print(_ASSIGNMENTS[shell](name, value))
