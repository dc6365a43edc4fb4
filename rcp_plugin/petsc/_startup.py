"""Register with PETSc as soon as it is initialized, without being the one to initialize it.

PETSc reads its options once, so initializing it here would make a later
``petsc4py.init(sys.argv)`` do nothing. petsc4py offers no hook, but every way of starting it
loads the extension through ``petsc4py.lib.Import`` and then calls its ``_initialize``.
"""

import ctypes
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from .._embedding import find_library

try:
    import petsc4py.lib
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "rcp_plugin.petsc needs petsc4py, the Python binding of PETSc. Use the one that came with "
        "your PETSc (on Debian: apt-get install python3-petsc4py), or build both from source with "
        "pip install 'rcp_plugin[petsc]'.",
        name="petsc4py",
    ) from error

_EXTENSION = "petsc4py.PETSc"


def find_loader() -> Path:
    """Return the library built from loader.cpp."""
    return find_library(Path(__file__).parent, "librcp_petsc")


def register_once_initialized() -> None:
    extension = sys.modules.get(_EXTENSION)
    if extension is None:
        _watch_for_extension()
    elif extension.Sys.isInitialized():
        _register()
    else:
        _watch_for_initialization(extension)


def _register() -> None:
    extension = sys.modules[_EXTENSION]
    address_in_petsc = ctypes.CDLL(extension.__file__).PCRegister
    if code := ctypes.CDLL(str(find_loader())).rcp_register(address_in_petsc):
        raise extension.Error(code)


def _watch_for_extension() -> None:
    load = petsc4py.lib.Import

    def load_and_watch(*args: Any, **kwargs: Any) -> ModuleType:
        module = load(*args, **kwargs)
        if petsc4py.lib.Import is load_and_watch:
            petsc4py.lib.Import = load
        if module.__name__ == _EXTENSION:
            _watch_for_initialization(module)
        return module

    petsc4py.lib.Import = load_and_watch


def _watch_for_initialization(extension: Any) -> None:
    initialize = extension._initialize

    def initialize_and_register(*args: Any, **kwargs: Any) -> None:
        initialize(*args, **kwargs)
        extension._initialize = initialize
        _register()

    extension._initialize = initialize_and_register
