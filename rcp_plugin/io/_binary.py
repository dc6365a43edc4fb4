"""Reading from binary streams without trusting the sizes that a file claims."""

import lzma
import tarfile
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

CHUNK_BYTES = 1 << 20
# What reading from a damaged archive or compressed file raises.
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, OSError)


def peek(stream: IO[bytes], size: int) -> bytes:
    """Return the first bytes of the stream and rewind it."""
    head = stream.read(size)
    stream.seek(0)
    return head


def read_up_to(stream: IO[bytes], size: int) -> bytearray:
    """Read `size` bytes or to the end. Memory follows the bytes that exist, not `size`."""
    data = bytearray()
    while len(data) < size and (chunk := stream.read(min(size - len(data), CHUNK_BYTES))):
        data += chunk
    return data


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
