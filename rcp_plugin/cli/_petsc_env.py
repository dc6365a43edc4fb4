"""``rcp-plugin petsc-env``: the environment that gives unmodified PETSc programs the solver."""

from __future__ import annotations

import argparse
import os
import re
import shlex
import sys
import sysconfig
from pathlib import Path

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

    variables = {
        "PETSC_OPTIONS": _with_loader(os.environ.get("PETSC_OPTIONS", ""), find_loader()),
        "RCP_PETSC_PYTHON": sys.executable,
    }
    if libpython := _find_libpython():
        variables["RCP_PETSC_LIBPYTHON"] = str(libpython)
    else:
        print(
            "rcp-plugin: warning: this Python has no shared library (libpython), so petsc4py "
            "scripts will work and compiled programs will not",
            file=sys.stderr,
        )
    for name, value in variables.items():
        print(f"export {name}={shlex.quote(value)}")
    return 0


def _find_libpython() -> Path | None:
    name = sysconfig.get_config_var("INSTSONAME") or ""
    # A relocated Python (conda, uv) may record a folder that it has left, or its static library.
    names = [name, f"libpython{sysconfig.get_config_var('LDVERSION')}.so.1.0"]
    folders = [sysconfig.get_config_var("LIBDIR") or "", Path(sys.base_prefix, "lib")]
    candidates = (Path(folder, name) for folder in folders for name in names)
    return next((path for path in candidates if path.suffix != ".a" and path.is_file()), None)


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
