"""``rcp-plugin ipopt-env``: the environment that gives unmodified Ipopt programs the solver."""

from __future__ import annotations

import argparse
import os
import re
import sys
from pathlib import Path

from rcp_plugin.cli._exports import print_exports
from rcp_plugin.ipopt._library import (
    SELECTION,
    SELECTION_FOR_ANY_VERSION,
    VARIABLE_PREFIX,
    library_path,
)

_SEARCH_PATH = "DYLD_LIBRARY_PATH" if sys.platform == "darwin" else "LD_LIBRARY_PATH"


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "ipopt-env",
        help="print the environment that lets unmodified Ipopt programs use the solver",
        description='After eval "$(rcp-plugin ipopt-env)", the ipopt executable uses this solver, '
        "and so does any program on Ipopt 3.11 or later that has the option linear_solver ma97. "
        "Ipopt prints that name, but no HSL code is involved.",
    )
    parser.add_argument(
        "--options",
        action="store_true",
        help="print the Ipopt options instead, as lines for the file ipopt.opt",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.options:
        for name, value in SELECTION_FOR_ANY_VERSION.items():
            print(name, value)
        return 0
    variables = {
        _SEARCH_PATH: _with_folder(os.environ.get(_SEARCH_PATH, ""), library_path().parent),
        "ipopt_options": _with_selection(os.environ.get("ipopt_options", "")),  # noqa: SIM112
    }
    print_exports(variables, VARIABLE_PREFIX, scripts="Python scripts")
    return 0


def _with_folder(search_path: str, folder: Path) -> str:
    if set(str(folder)) & set(":;"):
        raise ValueError(f"{_SEARCH_PATH} cannot name {folder}, which has a colon or semicolon")
    others = search_path.split(":") if search_path else []
    return ":".join([str(folder), *(other for other in others if other != str(folder))])


def _with_selection(options: str) -> str:
    """Put the selection in the options of the ipopt executable, in place of any other solver."""
    replaced = "|".join([*SELECTION, "hsllib"])
    others = re.sub(rf"""(?<!\S)({replaced})(\s*=\s*|\s+)("[^"]*"|'[^']*'|\S+)\s*""", "", options)
    # The executable of 3.11 refuses limited_memory_aug_solver here.
    ours = " ".join(f"{name}={value}" for name, value in SELECTION.items())
    return f"{ours} {others}".strip()
