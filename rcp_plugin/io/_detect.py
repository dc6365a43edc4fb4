"""Unwrap compression and archives, and hand a file to the reader for its format."""

import bz2
import dataclasses
import gzip
import lzma
import os
import re
import tarfile
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import PurePosixPath
from typing import IO, Any

from rcp_plugin.io import (
    _boeing,
    _matlab,
    _matlab_v4,
    _matlab_v73,
    _matrix_market,
    _numpy,
    _octave,
    _petsc,
)
from rcp_plugin.io._assemble import Matrix
from rcp_plugin.io._binary import DAMAGE, drain, open_member, peek, seekable
from rcp_plugin.io._choice import Choice
from rcp_plugin.io._table import read_table
from rcp_plugin.io._text import Text

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_SPREADSHEET = "a spreadsheet; save the sheet as CSV"
_NOT_READ = {
    b"\x89HDF": "an HDF5 file; read it with h5py",
    b"Octave-1-": "in Octave's binary format; save it again with -text or -v7",
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it first",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with 'git lfs pull'",
    b"<!DOCTYPE": "a web page; the download probably failed",
    b"<html": "a web page; the download probably failed",
}
_COMPRESSION_SUFFIX = r"(?:\.(?:gz|bz2|xz))?$"
_MATRIX_MARKET_SUFFIX = re.compile(r"\.(?:mtx|mm)" + _COMPRESSION_SUFFIX, re.IGNORECASE)
_BOEING = r"rb|hb|[rcip][suhzr][ae]"
_BOEING_SUFFIX = re.compile(rf"\.(?:{_BOEING}){_COMPRESSION_SUFFIX}", re.IGNORECASE)
_MATRIX_SUFFIX = re.compile(
    rf"\.(?:mtx|mm|mat|npy|npz|petsc|csv|tsv|{_BOEING}){_COMPRESSION_SUFFIX}", re.IGNORECASE
)
_DEEPEST_NESTING = 4


def read_file(path: str | os.PathLike[str], choice: Choice) -> Matrix:
    name = os.fsdecode(path)
    # Recognizing the format needs a second look at the start, which a pipe does not give.
    with open(name, "rb") as file, seekable(file) as stream:
        try:
            return read_stream(stream, name, choice)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None


def read_stream(stream: IO[bytes], name: str, choice: Choice) -> Matrix:
    """Read a seekable stream. Whatever is wrong with its contents is a ValueError."""
    try:
        return _read(stream, name, choice, 0)
    except DAMAGE as error:
        # The decompressors report bad data as an OSError without a number.
        if isinstance(error, OSError) and error.errno is not None:
            raise
        raise ValueError(f"the file is truncated or damaged: {error}") from None


def _read(stream: IO[bytes], name: str, choice: Choice, depth: int) -> Matrix:
    if depth > _DEEPEST_NESTING:
        raise ValueError("the file is compressed or archived too many times over")
    head = peek(stream, tarfile.BLOCKSIZE)
    for magic, decompress in _DECOMPRESSORS.items():
        if head.startswith(magic):
            with decompress(stream) as inner:
                matrix = _read(inner, name, choice, depth + 1)
                drain(inner)
            return matrix
    if head[257:262] == b"ustar" and b"\0" in head:
        return _read_tar(stream, choice, depth)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return _read_zip(stream, choice, depth)
    for magic, description in _NOT_READ.items():
        if head.startswith(magic):
            raise ValueError(f"the file is {description}")
    if head.startswith(_numpy.NPY_MAGIC):
        choice.require_no_name()
        return _numpy.read_npy(stream)
    if width := _petsc.integer_width(head):
        return _petsc.read_petsc(stream, width, choice)
    if _matlab_v73.is_matlab_v73(head):
        return _matlab_v73.read_matlab_v73(stream, choice)
    if _matlab.is_matlab(head):
        return _matlab.read_matlab(stream, choice)
    if _matlab_v4.is_matlab_v4(head):
        return _matlab_v4.read_matlab_v4(stream, choice)
    text = Text(stream)
    if _octave.is_octave(text.first_block):
        return _octave.read_octave(text, choice)
    choice.require_no_name()
    return _read_text(text, name)


def _read_text(text: Text, name: str) -> Matrix:
    head = text.first_block
    if not head.lines:
        raise ValueError("the file is empty")
    if (position := _matrix_market.find_banner(head)) is not None:
        return _matrix_market.read_matrix_market(text, position)
    if (position := _boeing.find_type_line(head)) is not None:
        return _boeing.read_boeing(text, position)
    # With a damaged header, such a file could pass for a table.
    if _MATRIX_MARKET_SUFFIX.search(name):
        raise ValueError(
            f"line {head.numbers[0]}: a Matrix Market file must begin with a banner such as "
            "'%%MatrixMarket matrix coordinate real symmetric'"
        )
    if _BOEING_SUFFIX.search(name):
        raise ValueError(
            "the Rutherford- or Harwell-Boeing header is truncated or damaged: line 2 should give "
            "the numbers of lines, and line 3 a type such as RSA and the sizes"
        )
    return read_table(text)


def _read_tar(stream: IO[bytes], choice: Choice, depth: int) -> Matrix:
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        files = {member.name: member for member in archive if member.isfile()}
        name = _choose_member(files, choice)
        member = archive.extractfile(files[name])
        assert member is not None
        return _read_member(member, name, choice, depth)


def _read_zip(stream: IO[bytes], choice: Choice, depth: int) -> Matrix:
    try:
        with zipfile.ZipFile(stream) as archive:
            names = archive.namelist()
            if "[Content_Types].xml" in names or "mimetype" in names:
                raise ValueError(f"the file is {_SPREADSHEET}")
            if any(member.header_offset < 0 for member in archive.infolist()):
                raise zipfile.BadZipFile("a member lies before the start of the archive")
            if all(name.endswith(".npy") for name in names):
                return _numpy.read_npz(archive, choice)
            name = _choose_member((name for name in names if not name.endswith("/")), choice)
            return _read_member(open_member(archive, name), name, choice, depth)
    except RuntimeError as error:  # A password, or an unknown kind of compression.
        raise ValueError(f"the zip archive cannot be read: {error}") from None


def _read_member(member: IO[bytes], name: str, choice: Choice, depth: int) -> Matrix:
    with member:
        try:
            matrix = _read(member, name, dataclasses.replace(choice, name=None), depth + 1)
        except ValueError as error:
            raise ValueError(f"in {name!r}: {error}") from None
        drain(member)
    return matrix


def _choose_member(paths: Iterable[str], choice: Choice) -> str:
    """A file with a matrix's suffix wins over notes beside it, unless the other is asked for."""
    # Hidden files include the resource forks that macOS adds to archives.
    visible = [path for path in paths if not PurePosixPath(path).name.startswith(".")]
    namesakes = defaultdict(list)
    for path in visible:
        namesakes[_member_name(PurePosixPath(path))].append(path)
    members = {}
    for name, group in namesakes.items():
        group = list(filter(_MATRIX_SUFFIX.search, group)) or group
        members.update({name: group[0]} if len(group) == 1 else {path: path for path in group})
    matrices = [name for name, path in members.items() if _MATRIX_SUFFIX.search(path)]
    return members[choice.among(members, likely=matrices)]


def _member_name(path: PurePosixPath) -> str:
    """Name a member by its stem; the collection's ``x/x.mtx`` is A and ``x/x_b.mtx`` is b."""
    stem, folder = PurePosixPath(re.sub(_COMPRESSION_SUFFIX, "", path.name)).stem, path.parent.name
    return "A" if stem == folder else stem.removeprefix(folder + "_")
