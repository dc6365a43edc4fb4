"""Arrays as users have them, and those that must be refused."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp

from ..builders import DOUBLE_KINDS, HERMITIAN, dense, in_double, random_symmetric, well_conditioned
from ..checks import assert_close

N = 12
B = np.arange(1.0, N + 1)


def read_only(A):
    for array in (A.data, A.indices, A.indptr) if sp.issparse(A) else (A,):
        array.flags.writeable = False
    return A


def with_indices(A, index_type, offset_type):
    A = sp.csc_array(A)
    A.indices, A.indptr = A.indices.astype(index_type), A.indptr.astype(offset_type)
    return A


def unsorted_duplicates(A, form):
    """Each entry as two halves, with every row reversed."""
    A = form(A)
    places = np.concatenate(
        [np.tile(row[::-1], 2) for row in np.split(range(A.nnz), A.indptr[1:-1])]
    )
    return form((A.data[places] / 2, A.indices[places], 2 * A.indptr), shape=A.shape)


def with_spare_room(A):
    A = sp.csr_array(A)
    A.data, A.indices = np.r_[A.data, np.nan], np.r_[A.indices, A.indices[:1]]
    return A


def with_a_lone_stored_zero(A):
    A, (row, column) = sp.coo_array(A), np.argwhere(np.tril(A == 0, -1))[0]
    return sp.coo_array((np.r_[A.data, 0], (np.r_[A.row, row], np.r_[A.col, column])))


def unaligned(A):
    return np.frombuffer(b"\0" + A.tobytes(), A.dtype, offset=1).reshape(A.shape)


FORMS = {
    **{
        name: getattr(sp, name)
        for layout in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
        for name in (f"{layout}_array", f"{layout}_matrix")
    },
    "blocks": lambda A: sp.bsr_array(A, blocksize=(2, 3)),
    "64-bit indices": lambda A: with_indices(A, np.int64, np.int64),
    "mixed indices": lambda A: with_indices(A, np.int64, np.int32),
    "duplicates in rows": lambda A: unsorted_duplicates(A, sp.csr_array),
    "duplicates in columns": lambda A: read_only(unsorted_duplicates(A, sp.csc_array)),
    "duplicate triplets": lambda A: unsorted_duplicates(A, sp.csr_array).tocoo(),
    "spare room": with_spare_room,
    "stored zero": with_a_lone_stored_zero,
    "read-only sparse": lambda A: read_only(sp.csr_array(A)),
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "strided": lambda A: np.kron(A, np.ones((2, 3)))[::2, ::3],
    "reversed": lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
    "swapped bytes": lambda A: A.astype(A.dtype.newbyteorder()),
    "unaligned": unaligned,
    "lists": np.ndarray.tolist,
    "objects": lambda A: A.astype(object),
    "matrix": lambda A: A.view(np.matrix),
    "nothing masked": np.ma.array,
}


@pytest.mark.parametrize("kind", DOUBLE_KINDS, ids=str)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_solved_and_left_unchanged(form, kind):
    A = well_conditioned(N, kind)
    given, expected = FORMS[form](A.copy()), np.linalg.solve(A, B)
    before = pickle.dumps(given)
    assert_close(rcp.solve(given, read_only(B.copy())), expected, 1e-14)
    F = rcp.factorize(sp.csr_array(2 * A))
    F.refactor(given)
    assert_close(F @ B, expected, 1e-12)
    assert pickle.dumps(given) == before


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("triangle", ["lower", "upper"])
def test_only_the_named_triangle_is_read(kind, form, triangle):
    A = well_conditioned(N, kind)
    read = np.tri(N, dtype=bool) if triangle == "lower" else np.tri(N, dtype=bool).T
    for filler in (0, np.nan):
        half = form(np.where(read, A, kind.dtype(filler)))
        x = rcp.solve(half, B.astype(kind.dtype), triangle=triangle, hermitian=kind.hermitian)
        assert_close(x, np.linalg.solve(A, B), 20 * kind.eps)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("triangle", ["lower", "upper"])
def test_new_values_in_a_triangle_with_the_same_entries_or_others(kind, form, triangle):
    A, b = well_conditioned(N, kind), B.astype(kind.dtype)
    half = np.tril if triangle == "lower" else np.triu
    F = rcp.factorize(form(half(A)), triangle=triangle, hermitian=kind.hermitian)
    units = np.outer(B, B).astype(kind.dtype) ** 0.25
    shifted = A + np.eye(N, dtype=kind.dtype) / 16
    for whole, given in ((A * units, half), (shifted, half), (2 * A, np.array), (-A, half)):
        F.refactor(form(given(whole)))
        assert_close(F.solve(b), np.linalg.solve(in_double(whole), B), 20 * kind.eps)
    damaged = form(half(A))
    damaged.data[-1] = np.nan
    with pytest.raises(ValueError, match="nan"):
        F.refactor(damaged)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8, np.int64, np.uint64, np.longdouble])
def test_other_types_become_float64(store, dtype):
    x = rcp.solve(store(np.array([[0, 1], [1, 1]], dtype)), np.array([1, 0], dtype))
    assert (x.dtype, x.tolist()) == (np.float64, [-1, 1])


def test_fractions_and_half_precision():
    assert rcp.solve([[Fraction(1, 2)]], [Fraction(3)]) == 6
    assert rcp.factorize(np.eye(2, dtype=np.float16)).dtype == np.float32


def test_duplicates_of_small_integers_do_not_wrap_around():
    A = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    assert rcp.solve(A, [400]) == 2


@pytest.mark.parametrize("b_type", [np.float32, np.float64, np.complex64, np.complex128])
def test_the_solution_has_the_common_type_and_its_accuracy(store, kind, b_type):
    A = well_conditioned(N, kind)
    b = (B * (1 + 2j if np.dtype(b_type).kind == "c" else 1)).astype(b_type)
    F, dtype = rcp.factorize(store(A)), np.result_type(A, b)
    assert (F @ b).dtype == dtype
    for x in (rcp.solve(store(A), b), F.solve(b)):
        assert x.dtype == dtype
        assert_close(x, np.linalg.solve(A.astype(complex), b), 20 * np.finfo(dtype).eps)


@pytest.mark.parametrize("columns", [0, 1, 2, 3, 7, 8, 9, 17, 70])
def test_any_number_of_right_hand_sides(store, kind, columns):
    A, b = well_conditioned(40, kind), kind.normal((40, columns), 0)
    F, expected = rcp.factorize(store(A)), np.linalg.solve(A, b)
    for given in (read_only(b), np.asfortranarray(b), sp.csc_array(b)):
        assert_close(F.solve(given), expected, 20 * kind.eps)
        assert_close(F @ given, expected, 2000 * kind.eps)
    assert F.solve(b, return_info=True)[1].backward_error <= 4.5 * kind.eps


@pytest.mark.parametrize("threads", [1, 3])
def test_many_right_hand_sides_in_large_fronts(store, kind, threads):
    A = well_conditioned(331, kind)
    F = rcp.factorize(store(A), ordering="natural", threads=threads)
    for columns in (31, 32, 49, 131):
        b = kind.normal((331, columns), columns)
        assert_close(F @ b, np.linalg.solve(in_double(A), in_double(b)), 2000 * kind.eps)


def test_rounding_is_no_asymmetry(store, kind):
    A = random_symmetric(N, kind)
    A += np.tril(A, -1) * 4 * kind.eps
    assert rcp.factorize(store(A)).hermitian == kind.hermitian


def test_asymmetry_among_small_entries_is_seen(store):
    with pytest.raises(ValueError, match=r"not symmetric: A\[1, 2\]"):
        rcp.factorize(store([[1e30, 0, 0], [0, 1, 2], [0, 3, 1]]))


def test_asymmetry_and_nan_are_found_anywhere(store):
    A = random_symmetric(70)
    for row, column in [(0, 69), (69, 0), (68, 69), (33, 31), (16, 15), (1, 64)]:
        for value, message in ((9, "not symmetric"), (np.nan, rf"A\[{row}, {column}\] is nan")):
            bad = A.copy()
            bad[row, column] = value
            with pytest.raises(ValueError, match=message):
                rcp.factorize(store(bad))


def test_complex_symmetry_is_not_guessed(store):
    A = store(random_symmetric(4, HERMITIAN))
    with pytest.raises(ValueError, match="not symmetric"):
        rcp.factorize(A, hermitian=False)
    with pytest.raises(ValueError, match="pass hermitian="):
        rcp.factorize(A, triangle="lower")
    with pytest.raises(ValueError, match="neither symmetric nor Hermitian"):
        rcp.factorize(store(dense(A) * (1 + 1j)))
    with pytest.raises(ValueError, match="is not real"):
        rcp.factorize(store([[1j]]), hermitian=True)


@pytest.mark.parametrize(
    ("A", "error", "message"),
    [
        (np.ones((2, 3)), ValueError, r"square.*\(2, 3\)"),
        (sp.csr_array((2, 3)), ValueError, "square"),
        (np.ones(3), ValueError, "square"),
        (np.ones((2, 2, 2)), ValueError, "square"),
        (3.0, ValueError, "square"),
        ([[1, 2], [3]], ValueError, "rectangular"),
        (np.ma.array(np.eye(2), mask=np.eye(2)), ValueError, "masked"),
        ([["a"]], TypeError, "numbers"),
        (None, TypeError, "NoneType"),
        ("matrix.mtx", TypeError, "str"),
    ],
)
def test_what_is_no_square_matrix(A, error, message):
    with pytest.raises(error, match=message):
        rcp.factorize(A)


@pytest.mark.parametrize("value", [-1, 1000, 2**32])
@pytest.mark.parametrize(("array", "place"), [("indices", 1), ("indptr", 1), ("indptr", -1)])
def test_damaged_sparse_arrays(array, place, value):
    A = with_indices(np.ones((3, 3)), np.int64, np.int64)
    getattr(A, array)[place] = value
    with pytest.raises(ValueError, match="damaged"):
        rcp.factorize(A)


@pytest.mark.parametrize(
    ("b", "message"),
    [
        ([1, 2, 3], r"shape \(2,\)"),
        (1.0, "shape"),
        (np.ones((2, 1, 1)), "shape"),
        ([1, np.nan], r"b\[1\] is nan"),
        ([[1, np.inf], [1, 1]], r"b\[0, 1\] is inf"),
    ],
)
@pytest.mark.parametrize("last", [1, 0], ids=["regular", "singular"])
def test_bad_right_hand_sides(store, b, message, last):
    for precision in ("full", "mixed"):
        F = rcp.factorize(store(np.diag([1, last])), precision=precision)
        for refine in (None, 0):
            with pytest.raises(ValueError, match=message):
                F.solve(b, refine=refine)
