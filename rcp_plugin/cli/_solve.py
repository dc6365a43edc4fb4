"""``rcp-plugin solve``: solve one system and report on it."""

import argparse
from typing import Any

from rcp_plugin.cli._matrix_argument import add_matrix_argument, load_matrix
from rcp_plugin.cli._solver_options import add_solver_options, solver_options


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("solve", help="solve one system and report on it")
    add_matrix_argument(parser)
    add_solver_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import rcp_plugin as rcp

    print(rcp.factorize(load_matrix(args.matrix), **solver_options(args)).inertia)
    return 0
