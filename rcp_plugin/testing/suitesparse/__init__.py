"""Matrices of the SuiteSparse Matrix Collection, by ``Group/name``.

A matrix is taken from the cache, then from the folder ``RCP_MATRIX_DIR``, and only then
downloaded, which needs the ``bench`` extra. ``RCP_OFFLINE=1`` forbids downloads,
``RCP_SUITESPARSE_URL`` names a mirror, and ``RCP_CACHE_DIR`` moves the cache.
"""

import difflib
from pathlib import Path
from typing import Any

import scipy.io

from rcp_plugin import read_matrix

from . import _index, _store, _transfer
from ._index import Entry, local_index
from ._selections import read_selection, selections
from ._store import MatrixUnavailableError, cache_dir, local_names, locate, matrix_dir
from ._transfer import RETRIES, TIMEOUT_SECONDS

__all__ = [
    "Entry",
    "MatrixUnavailableError",
    "cache_dir",
    "fetch",
    "index",
    "load",
    "local_index",
    "local_names",
    "locate",
    "matrix_dir",
    "select",
    "selections",
]


def _index_file(refresh: bool, timeout: float, retries: int) -> Path:
    local = local_index()
    if local and not refresh:
        return local
    try:
        return _index.download_index(timeout=timeout, retries=retries)
    except _transfer.TransferError as error:
        what = "a newer index" if local else "the collection's index"
        raise _store.unavailable(what, error) from error


def index(
    *, refresh: bool = False, timeout: float = TIMEOUT_SECONDS, retries: int = RETRIES
) -> dict[str, Entry]:
    """Return the collection's index by name, downloading it if there is none or on `refresh`."""
    return {entry.name: entry for entry in _index.search(_index_file(refresh, timeout, retries))}


def select(
    selection: str | Path, *, timeout: float = TIMEOUT_SECONDS, retries: int = RETRIES
) -> list[str]:
    """Return the names in one of the `selections`, or in a ``.toml`` file of the same form.

    A selection by rule, such as ``"type9"``, needs the `index`.
    """
    chosen = read_selection(selection)
    if chosen.orders is None:
        return list(chosen.names)
    found = _index.search(_index_file(False, timeout, retries), rowbounds=chosen.orders)
    return [entry.name for entry in found if entry.symmetric and entry.dtype != "complex"]


def _find(name: str, timeout: float, retries: int) -> Entry:
    local = local_index()
    entries = {entry.name: entry for entry in _index.search(local)} if local else {}
    doubt = ""
    if name not in entries:
        try:
            current = _index.download_index(timeout=timeout, retries=retries)
            entries = {entry.name: entry for entry in _index.search(current)}
        except _transfer.TransferError:
            if not entries:
                raise
            doubt = ", which could not be updated"
    if name in entries:
        return entries[name]
    spellings = {known.lower(): known for known in entries}
    close = difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=0.8)
    hint = f"; did you mean {spellings[close[0]]}?" if close else ""
    raise MatrixUnavailableError(
        f"{name} is not in the SuiteSparse collection's index{doubt}{hint}"
    )


def _unpack(archive: Path, entry: Entry) -> Path:
    unpacked = _transfer.unpack_member(archive, entry.name.partition("/")[2] + ".mtx")
    shape = tuple(scipy.io.mminfo(unpacked)[:2])
    if shape != entry.shape:
        raise ValueError(f"the matrix has shape {shape} but the index says {entry.shape}")
    return unpacked


def fetch(name: str, *, timeout: float = TIMEOUT_SECONDS, retries: int = RETRIES) -> Path:
    """Return the file of ``Group/name``, downloading it if it is not on this machine.

    Parameters
    ----------
    name : str
        The exact name, such as ``"GHS_indef/laser"``.
    timeout : float
        Seconds of silence after which an attempt is given up.
    retries : int
        Further attempts after a timeout, a server error, or a cut or damaged transfer.

    Raises
    ------
    MatrixUnavailableError
        If the collection has no such matrix, or it cannot be downloaded.
    """
    if path := locate(name):
        return path
    target = cache_dir() / f"{name}.mtx.gz"
    try:
        _transfer.refuse_if_offline()
        entry = _find(name, timeout, retries)
        _transfer.download(
            entry.url, target, lambda file: _unpack(file, entry), timeout=timeout, retries=retries
        )
    except _transfer.TransferError as error:
        raise _store.unavailable(name, error) from error
    return target


def load(name: str, *, download: bool = True) -> Any:
    """Return the matrix ``Group/name`` as a sparse array. The entries of a pattern are ones.

    Raises `MatrixUnavailableError` if it is not on this machine and cannot be fetched, or
    `download` is false.
    """
    path = fetch(name) if download else locate(name)
    if path is None:
        raise _store.unavailable(name, f"was not fetched: run rcp-plugin datasets fetch {name}")
    return read_matrix(path)
