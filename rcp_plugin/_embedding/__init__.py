"""Where the libraries that other programs load are, and where they find Python; see python.hpp."""

import importlib.metadata
import sys
from pathlib import Path

from .._system import python_library


def find_library(folder: Path, stem: str) -> Path:
    """Return the compiled library that belongs in a folder of this package."""
    for path in folder.glob(f"{stem}.*"):
        return path.resolve()
    # In an editable install the compiled files are not beside the sources, but they are recorded.
    for distribution in importlib.metadata.distributions(name="rcp_plugin"):
        for file in distribution.files or ():
            if file.stem == stem:
                return Path(file.locate()).resolve()
    raise FileNotFoundError(f"{stem} is missing: install rcp_plugin with pip to build it")


def python_variables(prefix: str) -> dict[str, str]:
    """Return the environment from which a library starts this Python.

    It has no PREFIX_LIBPYTHON if this Python has no shared library.
    """
    variables = {f"{prefix}_PYTHON": sys.executable}
    if libpython := python_library():
        variables[f"{prefix}_LIBPYTHON"] = str(libpython)
    return variables
