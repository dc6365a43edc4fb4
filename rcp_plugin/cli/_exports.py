"""Environment variables as commands for a shell."""

import shlex
from collections.abc import Mapping

from rcp_plugin._embedding import python_variables
from rcp_plugin.cli._messages import say


def print_exports(variables: Mapping[str, str], prefix: str, scripts: str) -> None:
    """Print the variables, and those from which a compiled program starts this Python."""
    python = python_variables(prefix)
    if f"{prefix}_LIBPYTHON" not in python:
        say(
            f"warning: this Python has no shared library (libpython), so {scripts} will work and "
            "compiled programs will not"
        )
    for name, value in {**variables, **python}.items():
        print(f"export {name}={shlex.quote(value)}")
