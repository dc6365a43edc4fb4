"""The ``rcp-plugin`` command."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from rcp_plugin import __version__
from rcp_plugin._system import is_broken_pipe
from rcp_plugin.cli._messages import PROGRAM, describe, say

__all__ = ["main"]

# Each module has add_parser(subparsers), which sets the default run(args) -> exit status.
_SUBCOMMANDS = [
    "_solve",
    "_compare",
    "_datasets",
    "_report",
    "_petsc_env",
    "_ipopt_env",
]


_FAILED, _BAD_USAGE, _INTERRUPTED, _READER_LEFT = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"error: {message} (see '{self.prog} --help')")
        self.exit(_BAD_USAGE)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Solve symmetric indefinite linear systems by randomized complete pivoting.",
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _SUBCOMMANDS:
        importlib.import_module(f"{__name__}.{name}").add_parser(subparsers)
    return parser


def _escape_what_cannot_be_encoded() -> None:
    """Redirected output has a narrow code page on Windows, which a file's name may not fit."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")


def _flush_output() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        # Python would fail again, in several lines, when it flushes at exit.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    _escape_what_cannot_be_encoded()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {describe(message)}")
            args = _parser().parse_args(argv)
            status = args.run(args)
        _flush_output()
    except (ValueError, TypeError, ArithmeticError, OSError, MemoryError, ImportError) as error:
        with suppress(OSError):
            _flush_output()
        # As in `rcp-plugin ... | head`.
        if is_broken_pipe(error):
            return _READER_LEFT
        say(f"error: {describe(error)}")
        return _FAILED
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    return status
