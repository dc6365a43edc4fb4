"""Errors and warnings as single lines, and figures as people read them."""

import re
import shutil
import sys

from rcp_plugin.cli._solver_options import keywords_as_flags

PROGRAM = "rcp-plugin"


def say(message: str) -> None:
    """Print one line on standard error, over any progress line or echoed ^C."""
    if sys.stderr is None:
        return
    # With blanks, as the older console of Windows would print an escape sequence.
    erase = f"\r{' ' * (shutil.get_terminal_size().columns - 1)}\r" if sys.stderr.isatty() else ""
    print(f"{erase}{PROGRAM}: {message}", file=sys.stderr)


def describe(error: BaseException | str) -> str:
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, MemoryError):
        text = str(error) or "out of memory"
    else:
        text = str(error) or type(error).__name__
    return keywords_as_flags(re.sub(r"\s*\n\s*", " ", text.strip()))


def format_bytes(count: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1024
    return f"{count:.3g} TiB"
