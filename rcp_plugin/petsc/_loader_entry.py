"""What loader.cpp calls when a program asks for one of the types."""

import ctypes
import functools
from typing import Any

import petsc4py.lib

_python_type_creators: dict[str, ctypes.c_void_p] = {}


def creator_address(name: str, programs_pc_register: int) -> int:
    """Return the address of the named creator in `_creators`.

    `programs_pc_register` is the address of PCRegister in the PETSc that the program runs on.
    """
    extension, library = _petsc4py()
    if ctypes.cast(library.PCRegister, ctypes.c_void_p).value != programs_pc_register:
        raise ImportError(
            f"{extension.__file__} was built with another PETSc library than this program. "
            "Run `rcp-plugin petsc-env` from an environment whose petsc4py matches the program."
        )
    _connect_petsc4py()

    from . import _creators

    return ctypes.cast(getattr(_creators, name), ctypes.c_void_p).value or 0


@functools.cache
def _petsc4py() -> tuple[Any, ctypes.CDLL]:
    extension = petsc4py.lib.ImportPETSc()
    return extension, ctypes.CDLL(extension.__file__)


def _connect_petsc4py() -> None:
    """Give a PETSc that a compiled program has started the "python" types, which ours build on."""
    extension, library = _petsc4py()
    if _find_python_type("PC"):
        return
    extension._initialize()  # PETSc is running already: this only connects petsc4py to it
    # petsc4py registers its types once in a process, but each PetscFinalize forgets them.
    for kind in ("Mat", "PC", "KSP"):
        creator = _python_type_creators.setdefault(kind, _find_python_type(kind))
        getattr(library, f"{kind}Register")(b"python", creator)


def _find_python_type(kind: str) -> ctypes.c_void_p:
    library, creator = _petsc4py()[1], ctypes.c_void_p()
    # An executable that names the list holds the copy of it that the library uses.
    program, name = ctypes.CDLL(None), f"{kind}List"
    types = ctypes.c_void_p.in_dll(program if hasattr(program, name) else library, name)
    library.PetscFunctionListFind_Private(types, b"python", ctypes.byref(creator))
    return creator
