"""Where matrices of the collection are kept on this machine."""

import os
import re
from pathlib import Path

_NAME = re.compile(r"\w[\w+-]*/\w[\w.+-]*", re.ASCII)
_SUFFIXES = (".mtx.gz", ".mtx", ".tar.gz")
_CHECKOUT = Path(__file__).resolve().parents[3]


class MatrixUnavailableError(FileNotFoundError):
    """A matrix, or the collection's index, is not on this machine and was not downloaded."""


def checkout_datasets() -> Path | None:
    """Return the ``datasets`` folder if the package runs from its source tree."""
    folder = _CHECKOUT / "datasets"
    return folder if (_CHECKOUT / "pyproject.toml").is_file() and folder.is_dir() else None


def cache_dir() -> Path:
    """Return the folder that downloads go to.

    It is ``RCP_CACHE_DIR`` if set, ``datasets/cache`` in a checkout, and otherwise
    ``rcp_plugin`` in the user's cache folder.
    """
    if chosen := os.environ.get("RCP_CACHE_DIR"):
        return Path(chosen).expanduser()
    if datasets := checkout_datasets():
        return datasets / "cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rcp_plugin"


def matrix_dir() -> Path | None:
    """Return the user's own read-only folder of matrices."""
    chosen = os.environ.get("RCP_MATRIX_DIR")
    return Path(chosen).expanduser() if chosen else None


def _folders() -> list[Path]:
    own = matrix_dir()
    if own is None:
        return [cache_dir()]
    return [cache_dir(), own / "suitesparse" if (own / "suitesparse").is_dir() else own]


def check_name(name: str) -> None:
    """Refuse anything but ``Group/name``, which also keeps a name from leaving the cache."""
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} is not of the form Group/name, such as GHS_indef/laser")


def locate(name: str) -> Path | None:
    """Return the file of ``Group/name`` in the cache or in ``RCP_MATRIX_DIR``, if there is one."""
    check_name(name)
    candidates = (folder / (name + suffix) for folder in _folders() for suffix in _SUFFIXES)
    return next((path for path in candidates if path.is_file()), None)


def local_names() -> list[str]:
    """Return every ``Group/name`` in the cache or in ``RCP_MATRIX_DIR``, sorted."""
    names = {
        f"{path.parent.name}/{path.name.removesuffix(suffix)}"
        for folder in _folders()
        for suffix in _SUFFIXES
        for path in folder.glob(f"*/*{suffix}")
    }
    return sorted(filter(_NAME.fullmatch, names))


def unavailable(what: str, reason: object) -> MatrixUnavailableError:
    """Return the error that says what is missing, where it was looked for, and why."""
    own = matrix_dir()
    if own is None:
        elsewhere = "RCP_MATRIX_DIR is not set"
    elif own.is_dir():
        elsewhere = f"not in RCP_MATRIX_DIR ({own})"
    else:
        elsewhere = f"RCP_MATRIX_DIR ({own}) is not a folder"
    return MatrixUnavailableError(
        f"{what} is not in the cache ({cache_dir()}), {elsewhere}, and {reason}"
    )
