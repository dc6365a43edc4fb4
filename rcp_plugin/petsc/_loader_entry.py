"""What loader.cpp calls when an unmodified program first asks for one of the types."""

import ctypes

import petsc4py.lib


def creator_address(name: str, programs_pc_register: int) -> int:
    """Return the address of the named creator in `_registry`.

    `programs_pc_register` is the address of PCRegister in the PETSc that the program runs on.
    """
    extension = petsc4py.lib.ImportPETSc()
    own_pc_register = ctypes.CDLL(extension.__file__).PCRegister
    if ctypes.cast(own_pc_register, ctypes.c_void_p).value != programs_pc_register:
        raise ImportError(
            f"{extension.__file__} was built with another PETSc library than this program. "
            "Run `rcp-plugin petsc-env` from an environment whose petsc4py matches the program."
        )
    extension._initialize()  # PETSc is running already: this only connects petsc4py to it

    from . import _registry

    return ctypes.cast(getattr(_registry, name), ctypes.c_void_p).value or 0
