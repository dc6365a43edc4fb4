"""``rcp-plugin ipopt-env``: the environment that gives unmodified Ipopt programs the solver."""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

from rcp_plugin._system import LIBRARY_PATH_VARIABLE
from rcp_plugin.cli._exports import add_shell_argument, print_exports
from rcp_plugin.ipopt._library import (
    SELECTION,
    SELECTION_FOR_ANY_VERSION,
    VARIABLE_PREFIX,
    library_path,
)


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "ipopt-env",
        help="print the environment that lets unmodified Ipopt programs use the solver",
        description='After eval "$(rcp-plugin ipopt-env)", the ipopt executable uses this solver, '
        "and so does any program on Ipopt 3.11 or later that has the option linear_solver ma97. "
        "Ipopt prints that name, but no HSL code is involved. In PowerShell, run "
        "rcp-plugin ipopt-env | Invoke-Expression.",
    )
    parser.add_argument(
        "--options",
        action="store_true",
        help="print the Ipopt options instead, as lines for the file ipopt.opt",
    )
    add_shell_argument(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.options:
        for name, value in SELECTION_FOR_ANY_VERSION.items():
            print(name, value)
        return 0
    search_path = os.environ.get(LIBRARY_PATH_VARIABLE, "")
    variables = {
        LIBRARY_PATH_VARIABLE: _with_folder(search_path, library_path().parent),
        "ipopt_options": _with_selection(os.environ.get("ipopt_options", "")),  # noqa: SIM112
    }
    print_exports(variables, VARIABLE_PREFIX, scripts="Python scripts", shell=args.shell)
    return 0


def _with_folder(search_path: str, folder: Path) -> str:
    # Linux splits the list at semicolons too.
    if separators := set(str(folder)) & {os.pathsep, ";"}:
        raise ValueError(
            f"{LIBRARY_PATH_VARIABLE} cannot name {folder}, which has a '{min(separators)}'"
        )
    others = search_path.split(os.pathsep) if search_path else []
    return os.pathsep.join([str(folder), *(other for other in others if other != str(folder))])


def _with_selection(options: str) -> str:
    """Put the selection in the options of the ipopt executable, in place of any other solver."""
    replaced = "|".join([*SELECTION, "hsllib"])
    others = re.sub(rf"""(?<!\S)({replaced})(\s*=\s*|\s+)("[^"]*"|'[^']*'|\S+)\s*""", "", options)
    # The executable of 3.11 refuses limited_memory_aug_solver here.
    ours = " ".join(f"{name}={value}" for name, value in SELECTION.items())
    return f"{ours} {others}".strip()
