"""``rcp-plugin petsc-env``: the environment that gives unmodified PETSc programs the solver."""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

from rcp_plugin.cli._exports import print_exports

_DLL_APPEND = re.compile(r"""\s*-dll_append\s+("[^"]*"|'[^']*'|\S+)""")


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "petsc-env",
        help="print the environment that lets unmodified PETSc programs use the solver",
        description='After eval "$(rcp-plugin petsc-env)", any C or petsc4py program built on '
        "the same PETSc as this environment's petsc4py accepts -pc_type rcp, -ksp_type rcp and "
        "-pc_factor_mat_solver_type rcp.",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..petsc._startup import find_loader  # says how to get petsc4py, if it is missing

    options = _with_loader(os.environ.get("PETSC_OPTIONS", ""), find_loader())
    print_exports({"PETSC_OPTIONS": options}, "RCP_PETSC", scripts="petsc4py scripts")
    return 0


def _with_loader(options: str, loader: Path) -> str:
    """Add the loader to PETSc options, in place of any earlier one."""
    if set(str(loader)) & set(',:"'):
        raise ValueError(f"PETSc cannot load {loader}: its path has a comma, colon or quote")
    libraries: list[str] = []
    # PETSc keeps only the last -dll_append, which takes a list.
    for match in _DLL_APPEND.finditer(options):
        libraries = match[1].strip("\"'").split(",")
    libraries = [path for path in libraries if Path(path).stem != loader.stem] + [str(loader)]
    others, listed = _DLL_APPEND.sub("", options), ",".join(libraries)
    return f'{others} -dll_append "{listed}"'.lstrip()
