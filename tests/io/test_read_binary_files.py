import math
import os
import struct
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from rcp_plugin.io import read_matrix
from tests.io import encoders as enc
from tests.io.encoders import MATRIX, saved
from tests.io.reading import assert_reads_as, read

B = np.array([1.0, 2.0, 3.0, 4.0])
SPARSE = scipy.sparse.csc_array(MATRIX)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("integer", [">i4", ">i8"])
def test_petsc_scalar_type_is_found_with_and_without_following_objects(dtype, integer):
    a, b = MATRIX.astype(dtype), B.astype(dtype)
    matrix, vector = enc.petsc_matrix(a, integer), enc.petsc_vector(b, integer)
    for data in (matrix, matrix + vector, vector + matrix + matrix):
        assert read(data).dtype == dtype
        assert_reads_as(data, a)
    assert_reads_as(matrix + vector, b, name="b")
    assert_reads_as(vector, b)


def test_petsc_singles_and_a_vector_can_have_the_length_of_doubles():
    a = np.float32([[1, 2], [2, 3]])
    assert_reads_as(enc.petsc_matrix(a) + enc.petsc_vector(np.float32([5, 6])), a)


def quads(values):
    """Doubles widened to IEEE binary128, as an array of 16 raw bytes each."""
    words = []
    for value in values:
        fraction, exponent = math.frexp(abs(value))
        bits = (exponent + 16381 << 112) + int(math.ldexp(fraction, 113)) if value else 0
        words.append((bits | int(value < 0) << 127).to_bytes(16))
    return np.array(words, "V16")


LAPLACIAN = 4 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)
NOISE = np.random.default_rng(0).standard_normal((8, 16))


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize("scalar", ["float32", "float64", "complex64", "complex128"])
def test_petsc_scalar_type_can_be_stated(scalar, integer):
    a, b = MATRIX.astype(scalar), B.astype(scalar)
    data = (
        enc.petsc_matrix(a, integer) + enc.petsc_vector(b, integer) + enc.petsc_vector(B, integer)
    )
    for stored in (data, enc.zipped({"a.petsc": data}), enc.petsc_matrix(a, integer, dense=True)):
        assert read(stored, petsc_scalar=scalar).dtype == scalar
        assert_reads_as(stored, a, petsc_scalar=scalar)
    assert_reads_as(data, b, name="b", petsc_scalar=scalar)


def test_petsc_quadruple_precision_is_rounded_to_nearest():
    doubles = [0, 1, -1 / 3, 1e300, -1e-300, 5e-324]
    vector = enc.petsc_vector(quads(doubles))
    assert_reads_as(vector, doubles, petsc_scalar="float128")
    pairs = struct.pack(">2i", 1211214, 3) + vector[8:]
    assert_reads_as(pairs, np.array(doubles).view(complex), petsc_scalar="complex256")
    one, half_ulp, infinity = 0x3FFF << 112, 1 << 59, 0x7FFF << 112
    words = [one + half_ulp, one + half_ulp + 1, one + 3 * half_ulp, infinity, infinity + 1, 1]
    data = struct.pack(">2i", 1211214, 6) + b"".join(word.to_bytes(16) for word in words)
    assert_reads_as(data, [1, 1 + 2**-52, 1 + 2**-51, np.inf, np.nan, 0], petsc_scalar="float128")
    with pytest.raises(ValueError, match="too large for float64"):
        read(data[:-16] + (0x7000 << 112).to_bytes(16), petsc_scalar="float128")


@pytest.mark.parametrize(
    ("scalar", "message"),
    [("float32", "not of type float32"), ("complex128", "truncated"), ("real", "must be one of")],
)
def test_a_wrong_petsc_scalar_type_is_refused(scalar, message):
    with pytest.raises(ValueError, match=message):
        read(enc.petsc_matrix(MATRIX), petsc_scalar=scalar)


@pytest.mark.parametrize(
    "a", [NOISE.view(complex), LAPLACIAN + 1j * (np.eye(5, k=1) - np.eye(5, k=-1))]
)
def test_petsc_single_precision_complex_is_not_guessed_to_be_double(a):
    data = enc.petsc_matrix(a.astype(np.complex64))
    with pytest.raises(ValueError, match='petsc_scalar="complex64" or "float64"'):
        read(data)
    assert_reads_as(data, a.astype(np.complex64), petsc_scalar="complex64")
    assert read(data, petsc_scalar="float64").dtype == np.float64


def test_petsc_quadruple_precision_is_not_guessed_to_be_complex():
    third, four = "3ffd" + "55" * 14, "4001" + "00" * 14
    thirds = struct.pack(">2i", 1211214, 3) + bytes.fromhex(four + third + "00" * 16)
    whole = enc.petsc_vector(quads(LAPLACIAN.ravel()))
    for data, expected in [(thirds, [4, 1 / 3, 0]), (whole, LAPLACIAN.ravel())]:
        with pytest.raises(ValueError, match='petsc_scalar="float128" or "complex128"'):
            read(data)
        assert_reads_as(data, expected, petsc_scalar="float128")


def test_petsc_doubles_are_not_taken_for_another_build():
    k, noise = np.arange(1.0, 301), np.random.default_rng(0).standard_normal(300)
    real = [k, k / 3, k / 255, noise, noise.astype(np.float32).astype(float), 1 / 3 + 1e-15 * noise]
    near_two = [np.full(9, 2 + 0j), 2 + k / 1000 + 0j, LAPLACIAN.ravel() + 0j, 1 + 2.0 ** -k[:52]]
    for b in (*real, 2 + 1e-200j * noise, 1e100 * (noise + 1j), k + 1j * noise, *near_two):
        assert_reads_as(enc.petsc_vector(b), b)


@pytest.mark.parametrize("n", [4, 5])
def test_petsc_dense_singles_with_many_zeros(n):
    a = np.eye(n, dtype=np.float32)
    assert_reads_as(enc.petsc_matrix(a, dense=True), a)


@pytest.mark.parametrize(
    "data",
    [
        enc.matlab(K=SPARSE, M=2 * MATRIX),
        enc.matlab_v4(K=SPARSE, title="t", M=2 * MATRIX),
        enc.octave(MATRIX, True, "K") + enc.octave(2 * MATRIX, name="M"),
        saved(np.savez, K=MATRIX, M=2 * MATRIX),
        enc.tar({"K.mtx": enc.matrix_market(MATRIX), "M.csv": enc.table(2 * MATRIX)}),
    ],
    ids=["mat", "v4", "octave", "npz", "tar"],
)
def test_several_arrays_need_a_name(data):
    assert_reads_as(data, 2 * MATRIX, name="M")
    for name in (None, "X"):
        with pytest.raises(ValueError, match=r"no array named '.'; it holds 'K', 'M'"):
            read(data, name=name)


def test_the_collections_layouts_name_the_matrix_a_and_the_right_hand_side_b():
    column = B[:, np.newaxis]
    files = {
        "x/x_b.mtx": enc.matrix_market(column, "array", "general"),
        "x/x_notes.txt": b"notes",
        "x/x.mtx": enc.matrix_market(MATRIX),
    }
    problem = {"notes": np.array(["a", 1], object), "b": column, "A": SPARSE, "aux": {"M": MATRIX}}
    for data in (enc.gzipped(enc.tar(files)), enc.matlab(Problem=problem)):
        assert_reads_as(data, MATRIX)
        assert_reads_as(data, column, name="b")
    assert_reads_as(enc.matlab(Problem=problem), MATRIX, name="aux.M")


def test_a_member_of_an_archive_is_found_whatever_its_suffix():
    data = enc.zipped({"A.txt": enc.table(MATRIX), "b.csv": enc.table(B), "notes.md": b"notes"})
    assert_reads_as(data, MATRIX)
    data = enc.tar({"K.mtx": enc.matrix_market(MATRIX), "f.dat.gz": enc.gzipped(enc.table(B))})
    assert_reads_as(data, MATRIX)
    assert_reads_as(data, B[:, np.newaxis], name="f")


def test_members_with_one_stem_are_named_by_their_paths():
    data = enc.tar({"old/K.csv": enc.table(MATRIX), "new/K.csv": enc.table(2 * MATRIX)})
    assert_reads_as(data, 2 * MATRIX, name="new/K.csv")
    with pytest.raises(ValueError, match=r"it holds 'old/K\.csv', 'new/K\.csv'"):
        read(data)


def test_matlab_scalars_and_strings_beside_the_matrix_are_passed_over():
    assert_reads_as(enc.matlab(n=4, title="t", K=SPARSE), MATRIX)


def test_matlab_big_endian_with_doubles_stored_as_bytes():
    array = (
        struct.pack(">IIII", 6, 8, 6, 0)
        + struct.pack(">IIii", 5, 8, 2, 2)
        + struct.pack(">HH4s", 1, 1, b"A")
        + struct.pack(">HH4B", 4, 2, 1, 2, 3, 200)
    )
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI"
    assert_reads_as(header + struct.pack(">II", 14, len(array)) + array, [[1, 3], [2, 200]])


def test_matlab_v4_big_endian_with_doubles_stored_as_bytes():
    data = struct.pack(">5i2s4B", 1050, 2, 2, 0, 2, b"A", 1, 2, 3, 200)
    assert_reads_as(data, [[1, 3], [2, 200]])


@pytest.mark.parametrize(
    ("stored", "returned"),
    [(bool, float), (np.int8, float), (np.float32, np.float32), (np.complex64, np.complex64)],
)
def test_dtypes(stored, returned):
    a = np.eye(2, dtype=stored)
    for data in (saved(np.save, a), enc.matlab(A=a), enc.sparse_npz(a, "csr")):
        assert read(data).dtype == returned
        assert_reads_as(data, np.eye(2))


def test_block_sparse_with_blocks_that_are_not_square():
    assert_reads_as(saved(scipy.sparse.save_npz, SPARSE.tobsr((2, 4))), MATRIX)


def csr_npz(**changes):
    parts = {"format": "csr", "shape": [2, 2], "data": [1.0, 2.0], "indices": [0, 1]}
    return saved(np.savez, **(parts | {"indptr": [0, 1, 2]} | changes))


def flipped(data, position):
    return data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]


FAULTS = {
    "column index 9": csr_npz(indices=[0, 9]),
    "column index -1": csr_npz(indices=[0, -1]),
    "pointer 3 is smaller": csr_npz(indptr=[0, 7, 2]),
    "'lil' is not known": csr_npz(format="lil"),
    "pickled Python objects": saved(np.save, np.array([None])),
    "3 dimensions; expected": saved(np.save, np.zeros((2, 2, 2))),
    "3 dimensions; a matrix": enc.matlab(A=np.zeros((2, 2, 2))),
    "not numbers": saved(np.save, np.array(["a"])),
    "more data than one array": saved(np.save, B) * 2,
    "no numeric matrix": enc.matlab(title="t"),
    "CRC": flipped(enc.gzipped(enc.tar({"a.mtx": enc.matrix_market(MATRIX)})), -6),
    "Bad CRC": enc.zipped({"a.csv": b"1,2\n3,4\n"}).replace(b"3,4", b"3,5"),
    "in 'a.mtx': line 1": enc.tar({"a.mtx": b"1 2\n"}),
    "too many times": enc.gzipped(enc.gzipped(enc.gzipped(enc.gzipped(enc.gzipped(b"1"))))),
    "Octave's binary format": b"Octave-1-L\0",
    "no valid header": enc.matlab_v4(A=MATRIX) + b"more",
    "does not end with its size": struct.pack("<5i2s3d", 2, 1, 3, 0, 2, b"A", 1.5, 1, 0),
    "save the sheet as CSV": enc.zipped({"[Content_Types].xml": b""}),
    "web page": b"<!DOCTYPE html>\n404\n",
    "binary format": bytes(range(256)),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(message):
    with pytest.raises(ValueError, match=message):
        read(FAULTS[message])


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


BILLION = 10**9
COORDINATE = b"%%MatrixMarket matrix coordinate real general\n"
ABSURD = {
    "entries": COORDINATE + b"9 9 1000000000\n1 1 1\n",
    "order": COORDINATE + b"1000000000 1000000000 1\n1 1 1\n",
    "beyond int64": COORDINATE + b"%d 1 %d\n1 1 1\n" % (10**25, 10**25),
    "array": b"%%MatrixMarket matrix array real symmetric\n30000 30000\n1\n",
    "boeing": b"t\n3 1 1 1\nrsa 999999999 999999999 999999999\n(1I5)(1I5)(1E9.1)\n1\n",
    "petsc rows": struct.pack(">5i", 1211216, BILLION, BILLION, BILLION, 1),
    "petsc dense": struct.pack(">5i", 1211216, 30000, 30000, -1, 1),
    "petsc vector": struct.pack(">3i", 1211214, BILLION, 1),
    "npy": npy_header((30000, 30000)),
    "npy header": b"\x93NUMPY\2\0\xff\xff\xff\x7f{",
    "npz": enc.zipped({"A.npy": npy_header((30000, 30000))}),
    "sparse npz": csr_npz(shape=[2, BILLION]),
    "mat variable": enc.matlab(A=MATRIX)[:128] + struct.pack("<II", 14, BILLION),
    "mat shape": enc.matlab(A=MATRIX).replace(struct.pack("<ii", 4, 4), b"\0\0\1\0" * 2),
    "v4": struct.pack("<5i2s", 0, 30000, 30000, 0, 2, b"A"),
    "v4 sparse": struct.pack("<5i2s3d", 2, 1, 3, 0, 2, b"A", BILLION, BILLION, 0),
    "octave": b"# name: A\n# type: matrix\n# rows: 30000\n# columns: 1\n1\n",
    "zeros": enc.gzipped(bytes(1 << 20)) * 1000,
}


@pytest.mark.parametrize("kind", ABSURD)
def test_absurd_sizes_are_refused_in_little_memory(kind):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"truncated|not plausible|zero byte"):
            read(ABSURD[kind])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 << 20


def test_the_contents_decide_the_format_and_errors_name_the_file(tmp_path):
    path = tmp_path / "matrix.txt"
    path.write_bytes(enc.gzipped(enc.boeing(MATRIX)))
    result = read_matrix(path)
    assert isinstance(result, scipy.sparse.csc_array)
    np.testing.assert_array_equal(result.toarray(), MATRIX)
    with pytest.raises(ValueError, match=r"matrix\.txt: .* none is named 'K'"):
        read_matrix(str(path), name="K")
    with pytest.raises(FileNotFoundError):
        read_matrix(tmp_path / "absent.mtx")


@pytest.mark.parametrize("name", enc.ENCODERS)
def test_results_can_be_changed(name):
    result = read(enc.ENCODERS[name](MATRIX))
    assert (result.data if scipy.sparse.issparse(result) else result).flags.writeable


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[enc.gzipped(enc.table(MATRIX))])
    writer.start()
    np.testing.assert_array_equal(read_matrix(pipe), MATRIX)
    writer.join()
