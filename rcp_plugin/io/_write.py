"""Writing dense arrays so that a file is either complete or as it was before."""

import errno
import gzip
import io
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

_Writer = Callable[[IO[bytes], NDArray[Any]], None]

# Seventeen significant digits give back the same double.
_NUMBER = "%.16e"
_COMPLEX_NUMBER = "%.16e%+.16ej"
# Plain text under one of these names would mislead whatever opens it.
_NOT_WRITTEN = {
    ".bz2", ".h5", ".hb", ".hdf5", ".json", ".ods", ".petsc", ".rb", ".tar", ".tgz", ".xls",
    ".xlsx", ".xz", ".zip", ".zst",
}  # fmt: skip


def check_destination(path: Path) -> None:
    """Raise now what `write_array` would raise after the work is done."""
    _writer_for(path)
    check_writable(path)


def check_writable(path: Path) -> None:
    """Raise now what `atomic_output` would raise after the work is done."""
    if path.is_dir():
        raise _os_error(errno.EISDIR, path)
    if path.exists() and not os.access(path, os.W_OK):
        raise _os_error(errno.EACCES, path)
    if _standard_stream(path) is None and not _is_device_or_pipe(path):
        folder = Path(os.path.realpath(path)).parent
        if not folder.is_dir():
            raise _os_error(errno.ENOENT, folder)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise _os_error(errno.EACCES, folder)


def write_array(path: Path, array: NDArray[Any]) -> None:
    """Write a vector or matrix in the format that the suffix names, by default as text."""
    write = _writer_for(path)
    with atomic_output(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile(path.stem, "wb", fileobj=file, mtime=0) as compressed:
                write(cast("IO[bytes]", compressed), array)
        else:
            write(file, array)


@contextmanager
def atomic_output(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file that takes the place of `path` if the block ends normally."""
    if (descriptor := _standard_stream(path)) is not None:
        with open(descriptor, "wb", closefd=False) as file:
            yield file
        return
    if _is_device_or_pipe(path):
        with path.open("wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".rcp-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def _standard_stream(path: Path) -> int | None:
    """After ``>> log``, /dev/stdout leads to the log, which must not be replaced or reopened."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _is_device_or_pipe(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _os_error(number: int, path: Path) -> OSError:
    return OSError(number, os.strerror(number), str(path))


def _columns(array: NDArray[Any]) -> NDArray[Any]:
    return array[:, np.newaxis] if array.ndim == 1 else array


def _write_table(file: IO[bytes], array: NDArray[Any], delimiter: str = " ") -> None:
    table = _columns(array)
    number = _COMPLEX_NUMBER if np.iscomplexobj(table) else _NUMBER
    np.savetxt(file, table, fmt=delimiter.join([number] * table.shape[1]))


def _write_matrix_market(file: IO[bytes], array: NDArray[Any]) -> None:
    table = _columns(array)
    field, number = ("complex", "%.16e %.16e") if np.iscomplexobj(table) else ("real", _NUMBER)
    header = f"%%MatrixMarket matrix array {field} general\n{table.shape[0]} {table.shape[1]}"
    np.savetxt(file, table.reshape(-1, 1, order="F"), fmt=number, header=header, comments="")


def _write_matlab(file: IO[bytes], array: NDArray[Any]) -> None:
    import scipy.io

    scipy.io.savemat(file, {"x": _columns(array)})


def _through_memory(write: _Writer) -> _Writer:
    """For writers that seek, which a pipe or a gzip stream does not allow."""

    def buffered(file: IO[bytes], array: NDArray[Any]) -> None:
        buffer = io.BytesIO()
        write(buffer, array)
        file.write(buffer.getvalue())

    return buffered


_WRITERS: dict[str, _Writer] = {
    ".csv": partial(_write_table, delimiter=","),
    ".tsv": partial(_write_table, delimiter="\t"),
    ".mtx": _write_matrix_market,
    ".mm": _write_matrix_market,
    ".mat": _through_memory(_write_matlab),
    ".npy": _through_memory(np.save),
    ".npz": _through_memory(lambda file, array: np.savez(file, x=array)),
}


def _writer_for(path: Path) -> _Writer:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _NOT_WRITTEN:
        raise ValueError(f"{path}: {suffix} files are not written; use .txt, {', '.join(_WRITERS)}")
    return _WRITERS.get(suffix, _write_table)
