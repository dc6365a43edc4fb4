import numpy as np
import pytest

from tests.io.reading import assert_reads_as, read


@pytest.mark.parametrize(
    "text",
    [
        "4.5 -1\n-1 2000",
        "4.5, -1\n-1, 2e3\n",
        "4.5,\t-1\n-1,\t2.0D3\n",
        "4,5;-1\n-1;2000\n",
        "4.5;-1;\n-1;2000;\n;;\n",
        "4,5\t-1\n-1\t2000\n",
        "4,5 -1\n-1 2000\n",
        "\t4.5\t-1\n\t-1\t2000\n",
        "4.5\t\t-1\n-1\t2000\n",
        "4.5|-1\n-1|2000\n",
        '"4.5","-1"\n"-1","2000"\n',
        '"4,5",-1\n-1,2000\n',
        "sep=;\n4,5;-1\n-1;2000\n",
        "# from savetxt\n4.5 -1 # first\n% other\n-1 2000\n",
        "Stiffness\n\n4.5 -1\n-1 2000\n",
        "Stiffness matrix of 2024, run 3\n4.5,-1\n-1,2000\n",
        "2x2 stiffness matrix\n4.5 -1\n-1 2000\n",
        "Größe;;\nu 1;u 2\n4,5;-1\n-1;2000\n",
        "x1,x2\n4.5,-1\n-1,2000\n",
        ",0,1\n0,4.5,-1\n1,-1,2000\n",
        "\t0\t1\n0\t4.5\t-1\n1\t-1\t2000\n",
        ",u,v\nu,4.5,-1\nv,-1,2000\n",
        "node;u;v\nu;4,5;-1\nv;-1;2000\n",
        '"","V1","V2"\n"1",4.5,-1\n"2",-1,2000\n',
        '"V1" "V2"\n"1" 4.5 -1\n"2" -1 2000\n',
        "V1 V2\n1 4.5 -1\n2 -1 2000\n",
        '"u" "v"\n"3" 4.5 -1\n"7" -1 2000\n',
        "4.5\N{NO-BREAK SPACE}\N{MINUS SIGN}1\n\N{MINUS SIGN}1 2000\n",
    ],
)
def test_spellings_of_one_table(text):
    assert_reads_as(text, [[4.5, -1], [-1, 2000]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7", [[7]]),
        ("load\n1.5\n2\n", [[1.5], [2]]),
        ("1 2 3\n", [[1, 2, 3]]),
        ('"x"\n"1" 1.5\n"2" 2.5\n"3" 3.5\n', [[1.5], [2.5], [3.5]]),
        ('"Stiffness"\n1 2\n2 3\n', [[1, 2], [2, 3]]),
        ('"Stiffness"\n"1" "2"\n"2" "3"\n', [[1, 2], [2, 3]]),
        ("100,200,300\n200,400,500\n", [[100, 200, 300], [200, 400, 500]]),
        ("1,234.5\n2,34.5\n", [[1, 234.5], [2, 34.5]]),
        ("u,v\n1,234.5\n2,345.5\n", [[1, 234.5], [2, 345.5]]),
        ("u v\n1 234,5\n2 345,5\n", [[1, 234.5], [2, 345.5]]),
        ("4,1\n1,3\n", [[4, 1], [1, 3]]),
        ("sep=,\n1,5\n2,5\n3,5\n", [[1, 5], [2, 5], [3, 5]]),
        ("sep=;\n1,5\n2,5\n3,5\n", [[1.5], [2.5], [3.5]]),
        ("u,v\n1,5\n2,5\n3,5\n", [[1, 5], [2, 5], [3, 5]]),
        ("1,5\n2,05\n3\n", [[1.5], [2.05], [3]]),
        ("1,250;0,125\n", [[1.25, 0.125]]),
        ("1.250;0.125\n", [[1.25, 0.125]]),
        ("1+2i,-3j\n(4-5e-1j),6\n", [[1 + 2j, -3j], [4 - 0.5j, 6]]),
        ("nan 1\n-Inf 2\n", [[np.nan, 1], [-np.inf, 2]]),
        ("1.5 2.5\n1.5 2.5\n1.5 2.5\n1.5 2.5", [[1.5, 2.5]] * 4),
    ],
)
def test_values(text, expected):
    assert_reads_as(text, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("# only this\n", "holds no numbers"),
        ("x,y\n", "line 1: 'x,y' is neither a row of numbers nor"),
        ("1 2\n\n3\n", "line 3 has 1 value, but line 1 has 2"),
        ("1,,3\n4,5,6\n", "line 1, field 2 is empty"),
        (",2,3\n4,5,6\n", "line 1, field 1 is empty"),
        ("1\t\t3\n\t5\t6\n", "line 1, field 2 is empty"),
        ("1.O,2\n3,4\n", "line 1, field 1: '1.O' is not a number"),
        ("abc,2,3\n4,5,6\n", "line 1, field 1: 'abc' is not a number"),
        ("about 1.5\n2\n3\n", "line 1, field 1: 'about.* is not a number"),
        ("NA\n2\n3\n", "line 1, field 1: 'NA' is not a number"),
        ("1\n#N/A\n3\n", "line 2, field 1: '#N/A' is not a number"),
        ("1\n#DIV/0!\n3\n", "line 2, field 1: '#DIV/0!' is not a number"),
        ("1\n#¡DIV/0!\n3\n", "line 2, field 1: .* is not a number"),
        ("1\n#ЗНАЧ!\n3\n", "line 2, field 1: .* is not a number"),
        ("1\n#N/D\n3\n", "line 2, field 1: '#N/D' is not a number"),
        ("Err:502\n2\n3\n", "line 1, field 1: 'Err:502' is not a number"),
        ("∞\n2\n3\n", "line 1, field 1: '∞' is not a number"),
        ("1,234.50\n2,000.25\n3,100.50\n", "line 1: '1,234.50' is ambiguous.*thousands"),
        ("load\n1 234,5\n-2 000,25\n", "line 2: '1 234,5' is ambiguous.*thousands"),
        ("1\u202f234\n2\u202f000\n3\u202f100\n", "line 1: .* is ambiguous.*thousands"),
        ("1,2\n3,4\ntotal,6\n", "line 3, field 1: 'total' is not a number"),
        (",u,v\nu,1,2\nv,%3,4\n", "line 3, field 2: '%3' is not a number"),
        ("u v\nu 1 2\nv\nw 3 4\n", "line 3 has 0 values"),
        (",0,1\n0,1,2\n1,3\n", "line 3 has 1 value"),
        ("x\ny\nu %9\n", "line"),
        ("1_0 2\n", "line 1, field 1"),
        ("1.234,5;2\n3;4\n", "line 1, field 1: .* without thousands separators"),
        ("1.234;2\n3;4\n", "line 1: '1.234' is ambiguous"),
        ("1\t2\n3\t1,234\n", "line 2: '1,234' is ambiguous"),
        ('"1,234",2\n3,4\n', "line 1: '1,234' is ambiguous"),
        ("1,5;2\n3;1.234\n", "line 1 has a comma in '1,5' and line 2 a point in '1.234'"),
        ("1,5\n2,25\n3,5\n", "line 1: '1,5' is ambiguous.*sep="),
        ("1\n2,25\n3,5\n", "line 2: '2,25' is ambiguous.*sep="),
        ("1.25\n2.25\n3.25\n4.2", "line 4: the file looks truncated"),
        ("1 2\n3 \0\0\0\0", "line 2 has a zero byte"),
    ],
)
def test_faults_are_named_with_their_line(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
