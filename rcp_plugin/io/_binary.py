"""Reading from binary streams without trusting the sizes that a file claims."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rcp_plugin._input.budget import reserve

CHUNK_BYTES = 1 << 20
# What reading from a damaged archive or compressed file raises.
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, OSError)


def peek(stream: IO[bytes], size: int) -> bytes:
    """Return the first bytes of the stream and rewind it."""
    head = stream.read(size)
    stream.seek(0)
    return head


class CountedBytes(bytearray):
    """Bytes that ask the memory budget before they grow."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._reservation = reserve(0)
        for chunk in chunks:
            self._reservation.add(len(chunk))
            self.extend(chunk)


def read_up_to(stream: IO[bytes], size: int) -> bytearray:
    """Read `size` bytes or to the end. Memory follows the bytes that exist, not `size`."""

    def chunks(left: int) -> Iterator[bytes]:
        while left > 0 and (chunk := stream.read(min(left, CHUNK_BYTES))):
            left -= len(chunk)
            yield chunk

    return CountedBytes(chunks(size))


def inflate(data: memoryview) -> bytearray:
    """Like `zlib.decompress`, within the memory budget."""

    def chunks() -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        for start in range(0, len(data), CHUNK_BYTES):
            piece: bytes | memoryview = data[start : start + CHUNK_BYTES]
            while piece and not inflater.eof:
                yield inflater.decompress(piece, CHUNK_BYTES)
                piece = inflater.unconsumed_tail
        yield inflater.flush()
        if not inflater.eof:
            raise EOFError("a compressed variable ends early")

    return CountedBytes(chunks())


@contextmanager
def seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Lend the stream, or all its contents in memory if it is a pipe."""
    if stream.seekable():
        yield stream
        return
    reservation, copy = reserve(0), io.BytesIO()
    while chunk := stream.read(CHUNK_BYTES):
        reservation.add(len(chunk))
        copy.write(chunk)
    copy.seek(0)
    with reservation, copy:
        yield copy


def read_array(stream: IO[bytes], dtype: DTypeLike, count: int, what: str) -> NDArray[Any]:
    """Read exactly `count` items; `what` names them in the error."""
    size = count * np.dtype(dtype).itemsize
    data = read_up_to(stream, size)
    if len(data) != size:
        raise ValueError(
            f"the file is truncated or its header is wrong: {what} should take {size:,} bytes, "
            f"but {len(data):,} are left"
        )
    return np.frombuffer(data, dtype)


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Open a member whose checksum is verified now, or else when it is read to its end."""
    # From Python 3.12 on, any seek in an uncompressed member may switch its checksum off.
    if archive.getinfo(name).compress_type == zipfile.ZIP_STORED:
        with archive.open(name) as member:
            drain(member)
    return archive.open(name)


def drain(stream: IO[bytes]) -> None:
    """Read to the end, where a decompressor verifies its checksum."""
    while stream.read(CHUNK_BYTES):
        pass
