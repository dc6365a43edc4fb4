"""Downloads that either complete and pass a check, or leave the cache as it was."""

import gzip
import os
import shutil
import tarfile
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

TIMEOUT_SECONDS = 30.0
RETRIES = 3
_FIRST_PAUSE_SECONDS = 0.5
_CHUNK_BYTES = 1 << 16
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


class TransferError(Exception):
    """A download failed. The message completes a sentence about the missing file."""


class _FailedAttempt(Exception):
    """A failure that another attempt may not repeat."""


def refuse_if_offline() -> None:
    """Raise `TransferError` if the user has forbidden the network."""
    if os.environ.get("RCP_OFFLINE", "0") not in ("", "0"):
        raise TransferError("RCP_OFFLINE forbids a download")


def _receive(url: str, path: Path, timeout: float) -> None:
    import requests
    from tqdm import tqdm

    try:
        with requests.get(url, stream=True, timeout=timeout) as response:
            if response.status_code in _WORTH_RETRYING:
                raise _FailedAttempt(f"HTTP status {response.status_code}")
            if response.status_code != 200:
                raise TransferError(f"{url} answered with HTTP status {response.status_code}")
            length = response.headers.get("Content-Length", "")
            bar = tqdm(
                desc=url.rpartition("/")[2],
                total=int(length) if length.isdigit() else None,
                unit="B",
                unit_scale=True,
                leave=False,
                disable=None,
            )
            with bar, path.open("wb") as file:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    bar.update(file.write(chunk))
    except requests.exceptions.ChunkedEncodingError as error:
        raise _FailedAttempt("the transfer was cut short") from error
    except requests.RequestException as error:
        # requests reports a stall in mid-transfer as a connection error.
        stalled = isinstance(error, requests.Timeout) or "timed out" in str(error)
        reason = f"no answer in {timeout:g} s" if stalled else "no connection"
        raise _FailedAttempt(reason) from error


def download(
    url: str, target: Path, finish: Callable[[Path], Path], *, timeout: float, retries: int
) -> None:
    """Put the file at `url` in place as `target`, atomically.

    `finish` gets the received file in a scratch folder and returns the file to keep, or raises
    `ValueError` if the contents are wrong. That counts as a failed attempt.
    """
    if not 0 < timeout < float("inf") or retries < 0:
        raise ValueError(f"need timeout > 0 and retries >= 0, not {timeout} and {retries}")
    refuse_if_offline()
    target.parent.mkdir(parents=True, exist_ok=True)
    for attempt in range(retries + 1):
        if attempt:
            time.sleep(_FIRST_PAUSE_SECONDS * 2 ** min(attempt - 1, 6))
        # Beside the target, because a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as scratch:
            received = Path(scratch, "received")
            try:
                _receive(url, received, timeout)
                finished = finish(received)
            except (_FailedAttempt, ValueError) as error:
                reason = str(error)
                continue
            with finished.open("rb+") as file:
                os.fsync(file.fileno())
            finished.replace(target)
            return
    attempts = "1 attempt" if retries == 0 else f"{retries + 1} attempts"
    raise TransferError(f"{url} could not be downloaded in {attempts} ({reason})")


def unpack_member(archive: Path, filename: str) -> Path:
    """Copy the regular file `filename` out of a ``.tar.gz`` into a gzip file beside it.

    No path in the archive is ever written to, so links and ``..`` entries can do nothing.
    """
    unpacked = archive.with_name("unpacked.mtx.gz")
    try:
        with gzip.open(archive) as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
            wanted = (m for m in tar if m.isfile() and PurePosixPath(m.name).name == filename)
            member = next(wanted, None)
            source = tar.extractfile(member) if member else None
            if source is None:
                raise ValueError(f"the archive holds no {filename}")
            with gzip.open(unpacked, "wb", compresslevel=1) as copy:
                shutil.copyfileobj(source, copy)
            # The checksum comes at the very end of the stream.
            while stream.read(_CHUNK_BYTES):
                pass
    except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise ValueError(f"the archive is damaged: {error}") from error
    return unpacked
