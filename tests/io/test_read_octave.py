import numpy as np
import pytest
import scipy.sparse

from tests.io.reading import assert_reads_as, read


def variable(name, kind, *lines, **keywords):
    header = {"name": name, "type": kind, **keywords}
    return "\n".join([*(f"# {key}: {value}" for key, value in header.items()), *lines, "", ""])


SIGNATURE = "# Created by Octave 7.3.0\n"
SPARSE = variable("M", "sparse matrix", "1 1 4", "3 1 -1", "1 3 -1", nnz=3, rows=3, columns=3)
DENSE = variable("K", "matrix", " 1 2", " 3 4", rows=2, columns=2)


@pytest.mark.parametrize(
    "text",
    [SPARSE, SIGNATURE + SPARSE, SPARSE.replace("#", "%"), SPARSE.removeprefix("# name: M\n")],
)
def test_triplets_are_a_sparse_matrix_and_not_a_table(text):
    assert isinstance(read(text), scipy.sparse.csc_array)
    assert_reads_as(text, [[4, 0, -1], [0, 0, 0], [-1, 0, 0]])


@pytest.mark.parametrize(
    ("text", "expected", "dtype"),
    [
        (variable("x", "global matrix", " 1 2", rows=1, columns=2), [[1, 2]], float),
        (variable("x", "float matrix", " 1 2", rows=1, columns=2), [[1, 2]], np.float32),
        (variable("x", "complex matrix", " (1,2) 3", rows=1, columns=2), [[1 + 2j, 3]], complex),
        (variable("x", "float complex scalar", "(1,-2)"), [[1 - 2j]], np.complex64),
        (variable("x", "int32 matrix", " 2 2", *"1234", ndims=2), [[1, 3], [2, 4]], float),
        (variable("x", "diagonal matrix", "1", "2", rows=2, columns=2), [[1, 0], [0, 2]], float),
        (variable("x", "sparse bool matrix", "1 2 1", nnz=1, rows=1, columns=2), [[0, 1]], float),
        (variable("x", "sparse matrix", nnz=0, rows=1, columns=2), [[0, 0]], float),
        (variable("x", "matrix", rows=0, columns=3), np.empty((0, 3)), float),
        (
            variable("x", "permutation matrix", *"231", size=3, orient="c"),
            np.eye(3)[:, [1, 2, 0]],
            float,
        ),
    ],
)
def test_each_type(text, expected, dtype):
    assert_reads_as(text, expected)
    assert read(text).dtype == dtype


def test_fields_of_structs_have_dotted_names_and_other_variables_are_passed_over():
    cell = variable("c", "cell", rows=1, columns=1) + DENSE.replace("K", "<cell-element>")
    struct = variable("s", "scalar struct", " 1 1", "# length: 2", ndims=2) + cell + DENSE
    title = variable("t", "string", "1 2 3", elements=1, length=5)
    others = title + variable("n", "scalar", "3") + cell
    assert_reads_as(others + DENSE, [[1, 2], [3, 4]])
    assert_reads_as(others + struct + SPARSE, [[1, 2], [3, 4]], name="s.K")
    with pytest.raises(ValueError, match=r"it holds 'n', 's\.K', 'M'\."):
        read(others + struct + SPARSE)


@pytest.mark.parametrize("kind", ["measurement", "matrix"])
def test_a_table_with_a_name_and_a_type_in_its_comments_is_still_a_table(kind):
    assert_reads_as(f"# name: K\n# type: {kind}\n1,2\n3,4\n", [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPARSE.replace("3 1 -1", "4 1 -1"), "line 7: the row index 4"),
        (SPARSE.replace("nnz: 3", "nnz: 4"), "truncated.* should have 4 lines .* but has 3"),
        (SPARSE.replace("# rows: 3\n", ""), "'M' has no whole number for '# rows:'"),
        (DENSE.replace(" 3 4", " 3"), "line 6 has 1 value, but a line of 'K' has 2"),
        (variable("x", "complex scalar", "(1,2"), "line 3.* is not a number"),
        (variable("x", "matrix", " 1 1 1", "1", ndims=3), "3 dimensions"),
        (variable("t", "string", "1", elements=1, length=1), "no numeric matrix"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
