"""The ``rcp-plugin`` command."""

import argparse
import importlib
import sys
from collections.abc import Sequence

__all__ = ["main"]

# Each module has add_parser(subparsers), which sets the default run(args) -> exit status.
_SUBCOMMANDS = [
    "_solve",
]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(prog="rcp-plugin")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _SUBCOMMANDS:
        importlib.import_module(f"{__name__}.{name}").add_parser(subparsers)
    args = parser.parse_args(argv)
    try:
        return args.run(args)
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        print(f"rcp-plugin: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("rcp-plugin: interrupted", file=sys.stderr)
        return 130
