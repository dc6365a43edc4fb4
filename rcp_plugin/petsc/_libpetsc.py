"""The parts of PETSc's C interface that petsc4py does not wrap, reached through ctypes."""

import ctypes
import functools
from collections.abc import Callable
from ctypes import c_char_p, c_int, c_void_p
from typing import Any, ParamSpec, TypeVar

import numpy as np
from petsc4py import PETSc

P = ParamSpec("P")
T = TypeVar("T")

# Symbol lookup in the extension also searches the libpetsc that it is linked with.
library = ctypes.CDLL(PETSc.__file__)
library.PetscObjectComm.restype = c_void_p
# Apple silicon passes variadic arguments another way, so ctypes must know where they begin.
library.PetscError.argtypes = (c_void_p, c_int, c_char_p, c_char_p, c_int, c_int, c_char_p)

PetscInt = np.ctypeslib.as_ctypes_type(PETSc.IntType)

_ERROR_IN_LIBRARY = 76  # PETSC_ERR_LIB
_FloatingPointEnvironment = ctypes.c_uint64 * 16  # more than any platform's fenv_t


def call(name: str, *args: Any) -> None:
    """Call a PETSc function. Pass petsc4py objects and strings as they are."""
    code = getattr(library, name)(*map(_to_c, args))
    if code:
        raise PETSc.Error(code)


def _to_c(value: Any) -> Any:
    if isinstance(value, PETSc.Object):
        return c_void_p(value.handle)
    return value.encode() if isinstance(value, str) else value


def query(name: str, result_type: Any, *args: Any) -> Any:
    """Call a PETSc function whose last argument receives its result."""
    result = result_type()
    call(name, *args, ctypes.byref(result))
    return result.value


def wrap(kind: str, handle: int) -> Any:
    """Return a new petsc4py reference to the "Mat", "PC", "KSP" or other behind a C handle."""
    return _wrapper(kind)(handle)


@functools.cache
def _wrapper(kind: str) -> Callable[[int], Any]:
    capsule = PETSc.__pyx_capi__[f"PyPetsc{kind}_New"]
    name_of = ctypes.PYFUNCTYPE(c_char_p, ctypes.py_object)
    pointer_in = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)
    name = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer_in(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name)
    return ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p)(address)


def _report(error: BaseException, where: str) -> int:
    """Hand an exception to PETSc's error handler, and return its error code."""
    if isinstance(error, PETSc.Error) and error.ierr > 0:
        return error.ierr
    # The value of MPI_COMM_SELF depends on the MPI library, so take it from an object.
    stream = PETSc.Viewer.STDERR(PETSc.COMM_SELF)
    comm = c_void_p(library.PetscObjectComm(_to_c(stream)))
    message = f"rcp: {str(error) or type(error).__name__}"
    arguments = (comm, 0, where, "rcp_plugin.petsc", _ERROR_IN_LIBRARY, 0, "%s", message)
    library.PetscError(*map(_to_c, arguments))
    return _ERROR_IN_LIBRARY


def _switch_off_traps() -> Any:
    """The solver and NumPy compute with infinities, which -fp_trap would make fatal.

    Returns what `fesetenv` must get afterwards.
    """
    saved = _FloatingPointEnvironment()
    library.feholdexcept(saved)
    return saved


def petsc_callback(method: Callable[P, T]) -> Callable[P, T]:
    """Decorate a method that petsc4py calls back: a C program would never see its exception."""

    @functools.wraps(method)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        saved = _switch_off_traps()
        try:
            return method(*args, **kwargs)
        except PETSc.Error:
            raise
        except Exception as error:
            raise PETSc.Error(_report(error, method.__name__)) from error
        finally:
            library.fesetenv(saved)

    return wrapper


def c_callback(*argument_types: Any) -> Callable[[Callable[..., None]], Any]:
    """Turn a function into a C function that returns a PETSc error code.

    PETSc keeps only the address, so the result must stay referenced: use it at module level.
    """

    def decorate(function: Callable[..., None]) -> Any:
        def wrapper(*args: Any) -> int:
            saved = _switch_off_traps()
            try:
                function(*args)
            except BaseException as error:  # ctypes would print it and return garbage
                return _report(error, function.__name__)
            finally:
                library.fesetenv(saved)
            return 0

        return ctypes.CFUNCTYPE(c_int, *argument_types)(wrapper)

    return decorate
