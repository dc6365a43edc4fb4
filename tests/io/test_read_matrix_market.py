import numpy as np
import pytest

from tests.io.encoders import COMPLEX_MATRIX, MATRIX, matrix_market
from tests.io.reading import assert_reads_as, read

SYMMETRIC = "%%MatrixMarket matrix coordinate real symmetric\n"
GENERAL = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize("layout", ["coordinate", "array"])
def test_each_symmetry_is_expanded(layout):
    lower = np.tril(COMPLEX_MATRIX, -1)
    for symmetry, a in {
        "hermitian": lower + lower.conj().T + np.diag(np.diag(MATRIX)),
        "skew-symmetric": lower - lower.T,
        "general": MATRIX[:, :3],
    }.items():
        assert_reads_as(matrix_market(a, layout, symmetry), a)


@pytest.mark.parametrize(
    "body",
    [
        "2 2 2\n1 1 1.5D2\n2 1 -2.5d-1\n",
        "2 2 2\n1 1 150,0\n2 1 -0,25\n",
        "2\t2\t2\n\n1\t1\t+150\n\n  2\t1\t-.25\n\n",
        "2 2 2\n1 1 150\n1 2 -0.25\n",
        "2 2 3\n1 1 100\n2 1 -0.25\n1 1 50\n",
        "2 2 2\n1.0e+00 1.0e+00 150\n2.0 1.0 \N{MINUS SIGN}0.25\n",
        "%\n\n% 9 9 9\n2 2 2\n1 1 150 % the corner\n% between\n2 1 -0.25\n% the end",
        "2 2 2\n1 1 0.15+003\n2 1 -0.25\n\x1a",
    ],
)
def test_spellings_of_one_matrix(body):
    assert_reads_as(SYMMETRIC + body, [[150, -0.25], [-0.25, 0]])


def test_a_title_and_a_legacy_code_page_are_harmless():
    text = "Résultats\n" + SYMMETRIC + "% Müller\n1 1 1\n1 1 2\n"
    assert_reads_as(text.encode("cp1252"), [[2]])


def test_patterns_and_integers_become_doubles():
    pattern = read(SYMMETRIC.replace("real", "pattern") + "2 2 3\n2 1\n2 1\n2 2\n")
    integers = read(GENERAL.replace("real", "integer") + "1 1 1\n1 1 -7\n")
    assert pattern.toarray().tolist() == [[0, 1], [1, 1]]
    assert integers.toarray().tolist() == [[-7]]
    assert pattern.dtype == integers.dtype == np.float64


@pytest.mark.parametrize("comment", ["", "% for the careful reader\n"])
def test_a_skew_symmetric_pattern_does_not_become_symmetric(comment):
    banner = "%%MatrixMarket matrix coordinate pattern skew-symmetric\n"
    assert_reads_as(f"{banner}2 2 2\n2 1\n{comment}2 1\n", [[0, -1], [1, 0]])


def test_stored_zeros_stay_in_the_pattern():
    assert read(SYMMETRIC + "2 2 1\n2 1 0\n").nnz == 2


def test_empty_matrices_and_vectors():
    assert_reads_as(SYMMETRIC + "0 0 0\n", np.zeros((0, 0)))
    assert_reads_as(SYMMETRIC + "2 2 0\n", np.zeros((2, 2)))
    assert_reads_as("%%MatrixMarket vector array real general\n2\n5\n6\n", [[5], [6]])
    assert_reads_as("%%MatrixMarket vector coordinate real general\n2 1\n2 6\n", [[0], [6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SYMMETRIC + "2 2 1\n1 1 1.5x\n", "line 3, field 3: '1.5x' is not a number"),
        (SYMMETRIC + "2 2 1\n1 1 1.5e\n", "line 3, field 3: '1.5e' is not a number"),
        (SYMMETRIC + "2 2 1\n1 1 1.5 2\n", "line 3 has 4 values, but .* real matrix has 3"),
        (SYMMETRIC + "2 2 1\n1 1\n", "line 3 has 2 values"),
        (SYMMETRIC + "2 2 1\n1 1 1+2j\n", "line 3: .* two plain numbers"),
        (SYMMETRIC + "2 2 1\n1 1 1,500\n", "line 3: '1,500' is ambiguous"),
        (SYMMETRIC + "2 2 2\n1 1 1\n\n0 1 1\n", "line 5: the row index 0 is not .* from 1 to 2"),
        (GENERAL + "2 2 1\n1 3 1\n", "line 3: the column index 3"),
        (GENERAL + "2 2 1\n1.5 1 1\n", "line 3: the row index 1.5"),
        (GENERAL + "2 2 1\nnan 1 1\n", "line 3: the row index nan"),
        (SYMMETRIC + "2 2 2\n2 1 1\n1 2 1\n", r"line 4: .* both \(1, 2\) and \(2, 1\)"),
        (SYMMETRIC + "2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more entries than the 1"),
        (SYMMETRIC + "2 2 3\n1 1 1\n", "truncated.* line 2 announces 3 entries, but 1 follow"),
        (SYMMETRIC + "2 3 0\n", "line 2: a symmetric matrix must be square"),
        (SYMMETRIC + "2 2\n", "line 2 should give the numbers of rows, columns, entries"),
        (SYMMETRIC + "-2 -2 0\n", "line 2 should give"),
        (SYMMETRIC + "% nothing\n", "ends before the line that gives the size"),
        ("%%MatrixMarket matrix coordinate real\n1 1 0\n", "line 1: .* nothing where it needs"),
        ("%%MatrixMarket matrix coordinate text general\n", "line 1: .* 'text' where it needs"),
        ("%%MatrixMarket matrix array pattern general\n1 1\n", "line 1: a pattern needs"),
        ("3 3 2\n1 1 1\n2 2 1\n", "line 1: a Matrix Market file must begin with a banner"),
    ],
)
def test_faults_are_named_with_their_line(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "a.mtx")


def test_lines_are_counted_across_blocks():
    count = 40_000
    entries = [f"{k} {k} {'1.' + '0' * 40}\r\n" for k in range(1, count + 1)]
    header = f"{SYMMETRIC}{count} {count} {count}\n"
    assert read((header + "".join(entries)).encode("utf-16")).diagonal().tolist() == [1] * count
    entries[-2] = "\r\n0 1 1\r\n"
    with pytest.raises(ValueError, match=f"line {count + 2}: the row index 0"):
        read(header + "".join(entries))
