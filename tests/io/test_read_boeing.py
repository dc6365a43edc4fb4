import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rcp_plugin.io import read_matrix
from tests.io.encoders import MATRIX, boeing
from tests.io.reading import assert_reads_as, read

EXPECTED = [[150, -0.25], [-0.25, -3]]


def file(
    values,
    value_format="(3E10.3)",
    kind="RSA",
    pointers=" 1 3 4",
    indices="122",
    index_format="(3I1)",
):
    lines = ["title", "3 1 1 1", f"{kind} 2 2 3 0", f"(3I2) {index_format} {value_format}"]
    return "\n".join([*lines, pointers, indices, values, ""])


@pytest.mark.parametrize(
    ("value_format", "values"),
    [
        ("(3E10.3)", " 0.150E+03-0.250E+00-0.300E+01"),
        ("(3D10.3)", " 0.150D+03-0.250D+00-0.300D+01"),
        ("(3E10.3)", " 0.150E 03-0.250E 00-0.300E 01"),
        ("(3E10.3)", " 0.150+003-0.250+000-0.300+001"),
        ("(1P,3E10.3)", " 1.500E+02-2.500E-01-3.000E+00"),
        ("(1p3d10.3)", " 1.500d+02-2.500d-01-3.000d+00"),
        ("(3(1PE10.3))", " 1.500E+02-2.500E-01-3.000E+00"),
        ("(3ES11.3E3)", " 1.500E+002-2.500E-001-3.000E+000"),
        ("( 3F6.2 )", "150.00 -0.25 -3.00"),
        ("(3E25.16)", "150.\t-.25\t-3."),
        ("(3E10.3)", " 0.150E+03-0.250E+00-0.300E+01".ljust(72) + "SEQ00007"),
        ("(F6.2)", "150.00\n -0.25\n -3.00"),
        ("(1X,3F6.2)", " 150.00 -0.25 -3.00"),
        ("(3(F6.2,1X))", "150.00  -0.25  -3.00"),
        ("(F6.2,1P,2E10.3)", "150.00-2.500E-01-3.000E+00"),
        ("(1P,E9.3,0P,2F5.2)", "1.500E+02-0.25-3.00"),
        ("(2P3F8.1)", " 15000.0   -25.0  -300.0"),
        ("(-1P,F7.3)", " 15.000\n -0.025\n -0.300"),
        ("(3G10.3)", "  150.    -0.250     -3.00"),
        ("(1P3G10.3)", "  150.    -0.250     -3.00"),
        ("(3G10.3)", " 0.150E+03-0.250E+00-3.000"),
        ("(SP,3F7.2)", "+150.00  -0.25  -3.00"),
        ("(3EN12.3)", " 150.000E+00-250.000E-03  -3.000E+00"),
        ("(3F6.2)", "150.00-  .25- 3.00"),
        ("(3F10.2)", "150.,-.25,-3."),
        ("(BZ,3F4.0)", " 15 -.25  -3"),
        ("(3(F6.2,:,';'))", "150.00; -0.25; -3.00"),
    ],
)
def test_fortran_formats(value_format, values):
    assert_reads_as(file(values, value_format), EXPECTED)


@pytest.mark.parametrize(
    ("index_format", "indices"),
    [
        ("(1X,8I9)", "         1        2        2"),
        ("(1X,8I1)", " 122"),
        ("(1H ,3I1)", " 122"),
        ("(4H(I2),3I1)", "(I2)122"),
        ("('a b)',3I1)", "a b)122"),
        ("(3(I1,'|'))", "1|2|2|"),
        ("(3X,3I1)", "789122"),
        ("(T3,I1,TR1,2I1)", "  1 22"),
        ("(T5,I2,TL6,2I2)", " 2 2 1"),
        ("(3I3.3)", "001002002"),
        ("(SP,3I2)", "+1+2+2"),
        ("(3B2)", " 11010"),
        ("(I1/2I1)", "1\n22"),
        ("(/I1//2I1/)", "\n1\n\n22\n"),
        ("(I2,(I1))", " 12\n2"),
        ("(2X,I1,1(1(I1)))", "  12\n2"),
        ("(2(1X,2(I1)))", " 12 2"),
        ("(2I1,1X,I1)", "12 2"),
    ],
)
def test_fortran_formats_of_indices(index_format, indices):
    assert_reads_as(file("150. -.25 -3.", indices=indices, index_format=index_format), EXPECTED)


def test_each_type():
    assert_reads_as(file("", "", "psa"), [[1, 1], [1, 1]])
    assert_reads_as(file(" 4-1 3", "(3I2)", "isa"), [[4, -1], [-1, 3]])
    assert_reads_as(file("0. 2. 0.", kind="rza"), [[0, -2], [2, 0]])
    assert_reads_as(file("1. 0. 2.\n3. 4. 0.", kind="cha"), [[1, 2 - 3j], [2 + 3j, 4]])
    assert_reads_as(file("1. 0. 2.\n3. 4. 0.", kind="csa"), [[1, 2 + 3j], [2 + 3j, 4]])


def test_a_blank_title():
    assert_reads_as(file("150. -.25 -3.").replace("title", ""), EXPECTED)


def test_what_scipy_writes(tmp_path):
    scipy.io.hb_write(tmp_path / "a.rua", scipy.sparse.csc_matrix(MATRIX))
    np.testing.assert_array_equal(read_matrix(tmp_path / "a.rua").toarray(), MATRIX)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (file("1. 2. x"), "line 7, in the 3 values: 'x' is not a number"),
        (file("1. 2."), "line 7, in the 3 values: expected 3 numbers"),
        (file("1. 2. 3"), "line 7.* '3' is ambiguous"),
        (file("1. 2. 3.", "(1P3F6.2)"), "line 7.* '1.' is ambiguous"),
        (file("1. 2. 3.\n4."), "line 8: there is more data"),
        (file(""), "truncated.* after line 6, inside the 3 values"),
        (file("1. 2. 3.", "(3A10)"), r"line 4: the Fortran format '\(3A10\)'"),
        (file("1. 2. 3.", "(3X)"), "line 4: .* no field for a number"),
        (file("1. 2. 3.", "(9999(9999F3.0))"), "line 4: .* more than 1,048,576 parts"),
        (file("1. 2. 3.", indices="1 -2 2"), "line 6.* '-2' is not a valid pointer or index"),
        (file("1. 2. 3.", ""), "line 4 should give 3 Fortran formats"),
        (file("1. 2. 3.", kind="RSE"), "line 3: .* elemental"),
        (file("1. 2. 3.", kind="qsa"), "line 3: .* another file"),
        (file("1. 2. 3.", pointers=" 0 2 3"), "pointers run from 0 to 3"),
        (file("1. 2. 3.", pointers=" 1 9 4"), "pointer 3 is smaller"),
        (file("1. 2. 3.", indices="123"), "entry 3: the row index 3"),
        (file("1. 2. 3.", indices="121"), r"both \(1, 2\) and \(2, 1\)"),
        ("title\n3 1 1 1\n", "header is truncated or damaged"),
        (boeing(MATRIX)[:-2], "looks truncated"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "a.rb")
