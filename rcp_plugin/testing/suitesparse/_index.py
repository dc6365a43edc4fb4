"""The collection's index, parsed and searched by ssgetpy."""

import csv
import importlib
import importlib.util
import os
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from . import _store, _transfer

_INDEX_FILE = "ssstats.csv"
_ALIAS = "_rcp_plugin_ssgetpy"
_COLLECTION_URL = "https://sparse.tamu.edu"


@dataclass(frozen=True)
class Entry:
    """One matrix in the collection's index. `dtype` is "real", "complex" or "binary"."""

    name: str
    shape: tuple[int, int]
    nnz: int
    dtype: str
    symmetric: bool
    kind: str
    url: str


def _ssgetpy(module: str) -> Any:
    # ssgetpy's __init__ downloads the index with no timeout, and wipes its copy if an error page
    # comes back. Its config needs HOME and creates a folder there. The other modules are harmless,
    # so they are loaded under a package that has no __init__ and a config of ours.
    if _ALIAS not in sys.modules:
        spec = importlib.util.find_spec("ssgetpy")
        if spec is None or spec.submodule_search_locations is None:
            raise ImportError("this needs ssgetpy: pip install 'rcp_plugin[bench]'")
        package = ModuleType(_ALIAS)
        package.__path__ = list(spec.submodule_search_locations)
        config = ModuleType(f"{_ALIAS}.config")
        vars(config).update(SS_ROOT_URL=_COLLECTION_URL, SS_DB=":memory:", SS_TABLE="MATRICES")
        vars(config).update(SS_INDEX_URL=f"{_COLLECTION_URL}/files/{_INDEX_FILE}", SS_DIR=None)
        sys.modules.update({_ALIAS: package, config.__name__: config})
    return importlib.import_module(f"{_ALIAS}.{module}")


def _on_mirror(url: str) -> str:
    mirror = os.environ.get("RCP_SUITESPARSE_URL")
    return url.replace(_COLLECTION_URL, mirror.rstrip("/"), 1) if mirror else url


def _rows(path: Path) -> list[Any]:
    try:
        count, _date, *lines = path.read_text(encoding="utf-8-sig").strip().splitlines()
        rows = list(_ssgetpy("csvindex").gen_rows(lines))
        complete = len(rows) == int(count)
    except (ValueError, IndexError, csv.Error):
        complete = False
    if not complete:
        raise ValueError("not a complete index of the collection")
    return rows


def _checked(path: Path) -> Path:
    _rows(path)
    return path


def local_index() -> Path | None:
    """Return the index in the cache or else in ``RCP_MATRIX_DIR``, if there is one."""
    paths = (folder / _INDEX_FILE for folder in (_store.cache_dir(), _store.matrix_dir()) if folder)
    return next((path for path in paths if path.is_file()), None)


def download_index(*, timeout: float, retries: int) -> Path:
    """Put the current index in the cache. If that fails, the old one stays."""
    _transfer.refuse_if_offline()
    target = _store.cache_dir() / _INDEX_FILE
    url = _on_mirror(_ssgetpy("config").SS_INDEX_URL)
    _transfer.download(url, target, _checked, timeout=timeout, retries=retries)
    return target


def search(index: Path, **criteria: Any) -> list[Entry]:
    """Return every entry that meets the criteria of ``ssgetpy.search``."""
    try:
        rows = _rows(index)
    except ValueError as error:
        raise ValueError(f"{index} is {error}: delete it to get a new one") from error
    database = _ssgetpy("db").MatrixDB()
    with closing(database.conn):
        database.insert(rows)
        found = database.search(limit=len(rows), **criteria)
    return [
        Entry(
            name=f"{matrix.group}/{matrix.name}",
            shape=(matrix.rows, matrix.cols),
            nnz=matrix.nnz,
            dtype=matrix.dtype,
            symmetric=matrix.rows == matrix.cols and matrix.nsym == 1,
            kind=matrix.kind,
            url=_on_mirror(matrix.url("MM")),
        )
        for matrix in found
    ]
