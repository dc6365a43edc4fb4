"""The quick way through a Matrix Market file gives what the careful one gives."""

import gzip
import io
import zipfile

import numpy as np
import pytest
import scipy.sparse

from rcp_plugin import _core
from rcp_plugin.io import _matrix_market, _plain_entries
from tests.io.encoders import COMPLEX_MATRIX, MATRIX, matrix_market
from tests.io.reading import assert_reads_as, read

LARGE = 40_000


def diagonal_file(count, line_end="\n"):
    header = ["%%MatrixMarket matrix coordinate real symmetric", "% é", f"{count} {count} {count}"]
    entries = (f"{k:70} {k}\t{k:.6e}" for k in range(1, count + 1))
    return (line_end.join([*header, *entries]) + line_end).encode()


@pytest.fixture(scope="module")
def large_file():
    return diagonal_file(LARGE, "\r\n")


def outcome(data):
    try:
        matrix = read(data)
    except ValueError as error:
        return str(error)
    is_sparse = scipy.sparse.issparse(matrix)
    arrays = [matrix.data, matrix.indices, matrix.indptr] if is_sparse else [matrix]
    return matrix.shape, [(array.dtype, array.tobytes()) for array in arrays]


def careful_outcome(data, monkeypatch):
    def decline(*_):
        raise _plain_entries.NotPlainError

    with monkeypatch.context() as patch:
        patch.setattr(_matrix_market, "read_plain_entries", decline)
        return outcome(data)


@pytest.mark.parametrize(
    "field",
    [
        *("-0", "+5.", ".5E-3", "0.1", "1e23", "9007199254740993", "2.2250738585072011e-308"),
        *("1.7976931348623157e308", "0." + "3" * 400),
    ],
)
def test_a_plain_number_is_rounded_correctly(field):
    indices, numbers = _core.parse_plain_entries(f" 007\t{field} \r\n\n".encode(), 1, 1)
    assert indices.tolist() == [6]
    assert numbers.tobytes() == np.float64(field).tobytes()


@pytest.mark.parametrize(
    "line",
    [
        *(f"1 {field}\n" for field in ("1e", "1.5D2", "1,5", "1.5-003", "1.2.3", "+-1", "-", ".")),
        *(f"1 {field}\n" for field in ("nan", "inf", "1e999", "0x10", "1_0", "1 2", "", "1\r2")),
        *(f"{index} 1\n" for index in ("0", "-1", "1.0", "2147483648", "9" * 30)),
        *("1 1", "1-1\n", "1\n1\n", "% 1\n"),
    ],
)
def test_anything_else_is_declined(line):
    assert _core.parse_plain_entries(line.encode(), 1, 1) is None


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("change", [bytes, bytes.rstrip, lambda data: gzip.compress(data, 1)])
def test_a_clean_file_never_needs_the_careful_reader(monkeypatch, large_file, threads, change):
    monkeypatch.delattr(_matrix_market, "Rows")
    monkeypatch.setattr(_plain_entries, "threads_for", lambda *_: threads)
    np.testing.assert_array_equal(read(change(large_file)).diagonal(), np.arange(1, LARGE + 1))


def test_the_careful_reader_takes_over_late_in_a_compressed_file(large_file):
    matrix = read(gzip.compress(large_file.replace(b"3.999900e", b"3.999900D"), 1))
    np.testing.assert_array_equal(matrix.diagonal(), np.arange(1, LARGE + 1))


def test_late_damage_is_still_refused(large_file):
    with pytest.raises(ValueError, match="truncated or damaged"):
        read(gzip.compress(large_file, 1)[:-100])
    with pytest.raises(ValueError, match=f"line {LARGE + 3}: the file looks truncated"):
        read(large_file[:-3])
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.mtx", large_file)
    with pytest.raises(ValueError, match="Bad CRC"):
        read(buffer.getvalue().replace(b"\t3.9999", b"\t3.9990"))


def test_a_lone_carriage_return_in_the_header_hides_no_entry():
    header = "%%MatrixMarket matrix coordinate real general\n%\r1 1 1\n"
    assert_reads_as(header + "1 1 2\n", [[2]])
    with pytest.raises(ValueError, match="more entries"):
        read(header + "1 1 2\n1 1 3\n")


@pytest.mark.parametrize(
    "clean",
    [
        diagonal_file(25).replace(b" " * 68, b""),
        matrix_market(MATRIX, "array", "symmetric"),
        matrix_market(COMPLEX_MATRIX, "coordinate", "general"),
        b"%%MatrixMarket matrix coordinate pattern symmetric\n3 3 3\n1 1\n2 1\n3 2\n",
        b"%%MatrixMarket vector coordinate integer general\n3 2\n1 -4\n3 5\n",
    ],
    ids=["real", "array", "complex", "pattern", "vector"],
)
def test_both_ways_agree_on_damaged_files(monkeypatch, clean):
    rng = np.random.default_rng(0)
    patches = [b"", *(bytes([byte]) for byte in b"0129+-.eD, \t\r\n%\0\x0c\x1a")]
    for _ in range(100):
        start = rng.integers(clean.index(b"\n"), len(clean))
        data = clean[:start] + patches[rng.integers(len(patches))]
        data += clean[start + rng.integers(2) :] if rng.random() < 0.9 else b""
        assert outcome(data) == careful_outcome(data, monkeypatch), data
