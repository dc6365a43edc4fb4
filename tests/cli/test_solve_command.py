import json
import os
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse

import rcp_plugin as rcp
from rcp_plugin.cli import main
from tests.io import encoders
from tests.io.encoders import COMPLEX_MATRIX, MATRIX

RAMP = np.linspace(1, 2, 4)


@pytest.fixture(autouse=True)
def _folder_with_a_matrix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RCP_OFFLINE", "1")
    monkeypatch.setenv("RCP_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "a.mtx").write_bytes(encoders.matrix_market(MATRIX))


@pytest.fixture
def report(capsys):
    def solve(*arguments):
        status = main(["solve", *arguments, "--json"])
        output = capsys.readouterr()
        assert (status, output.err) == (0, "")
        return json.loads(output.out)

    return solve


@pytest.fixture
def error(capsys):
    def solve(*arguments):
        assert main(["solve", *arguments]) == 1
        output = capsys.readouterr()
        assert output.out == ""
        (line,) = output.err.splitlines()
        assert line.startswith("rcp-plugin: error: ")
        return line

    return solve


def test_the_report_agrees_with_the_library(report):
    figures = report("a.mtx")
    factors = rcp.factorize(scipy.sparse.csc_array(MATRIX))
    eigenvalues = np.linalg.eigvalsh(MATRIX)
    assert (figures["n"], figures["nnz"], figures["sparse"], figures["rank"]) == (4, 9, True, 4)
    assert figures["inertia"] == {
        "positive": (eigenvalues > 0).sum(),
        "negative": (eigenvalues < 0).sum(),
        "zero": 0,
    }
    assert figures["fill"] == factors.nnz / 7
    assert figures["growth"] == factors.stats.growth
    assert figures["backward_error"] <= 1e-15
    assert list(figures["seconds"]) == ["read", "analyze", "factor", "solve", "total"]


def test_the_text_report(capsys):
    assert main(["solve", "a.mtx"]) == 0
    rows = {line[:17].strip(): line[17:] for line in capsys.readouterr().out.splitlines()}
    assert rows["size"] == "4 x 4, sparse, 9 nonzeros, float64"
    assert rows["inertia"] == "2 positive, 2 negative, 0 zero"
    assert {"fill", "growth", "backward error", "time"} <= set(rows)


@pytest.mark.parametrize("name", encoders.ENCODERS)
def test_every_format_solves_to_the_known_solution(tmp_path, report, name):
    (tmp_path / name).write_bytes(encoders.ENCODERS[name](MATRIX))
    report(name, "--output", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), RAMP, rtol=1e-13)


@pytest.mark.parametrize(("spec", "order"), [("type1:200", 200), ("helmholtz:5x6", 30)])
def test_generated_matrices(report, spec, order):
    figures = report(spec)
    assert figures["n"] == order
    assert figures["backward_error"] <= 1e-15


def test_a_matrix_of_the_collection(tmp_path, monkeypatch, report, error):
    path = tmp_path / "store" / "suitesparse" / "Group" / "name.mtx.gz"
    path.parent.mkdir(parents=True)
    path.write_bytes(encoders.gzipped(encoders.matrix_market(MATRIX)))
    monkeypatch.setenv("RCP_MATRIX_DIR", str(tmp_path / "store"))
    assert report("Group/name")["nnz"] == 9
    assert "there is no file Group/other" in error("Group/other")


def test_a_file_wins_over_a_generated_matrix(tmp_path, report):
    (tmp_path / "type6:10").write_text("2\n")
    assert report("type6:10")["n"] == 1


@pytest.mark.parametrize(
    "b",
    [RAMP, RAMP[np.newaxis], MATRIX[:, :2], 1j * RAMP, scipy.sparse.csc_array(MATRIX[:, :2])],
    ids=["column", "row", "two columns", "complex", "sparse"],
)
def test_right_hand_sides(tmp_path, report, b):
    is_sparse = scipy.sparse.issparse(b)
    (scipy.io.mmwrite if is_sparse else np.savetxt)(rhs := "b.mtx" if is_sparse else "b.txt", b)
    figures = report("a.mtx", "--rhs", rhs, "-o", "x.mtx")
    expected = np.linalg.solve(MATRIX, b.toarray() if is_sparse else b.reshape(4, -1))
    np.testing.assert_allclose(scipy.io.mmread("x.mtx"), expected, rtol=1e-12, atol=1e-15)
    assert figures["right_hand_sides"] == expected.shape[1]


def test_one_file_holds_the_system(tmp_path, report):
    data = encoders.petsc_matrix(MATRIX) + encoders.petsc_vector(MATRIX @ RAMP**2)
    (tmp_path / "system").write_bytes(data)
    report("system", "--rhs", "system", "-o", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), RAMP**2, rtol=1e-13)


@pytest.mark.parametrize("name", ["with_rhs.rsa", "a.tar.gz", "struct.mat", "int32.petsc"])
def test_the_matrix_is_not_taken_for_its_own_right_hand_side(tmp_path, error, name):
    (tmp_path / name).write_bytes(encoders.ENCODERS[name](MATRIX))
    assert "named 'b'" in error(name, "--rhs", f"./{name}")


def test_arrays_are_chosen_by_name(report, error):
    np.savez("system.npz", K=MATRIX, f=MATRIX @ RAMP**2)
    assert "it holds 'K', 'f'" in error("system.npz")
    report("system.npz:K", "--rhs", "system.npz:f", "-o", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), RAMP**2, rtol=1e-13)


@pytest.mark.parametrize("encode", [encoders.table, encoders.petsc_matrix])
@pytest.mark.parametrize(("triangle", "part"), [("lower", np.tril), ("upper", np.triu)])
def test_one_triangle(tmp_path, report, error, encode, triangle, part):
    (tmp_path / "half").write_bytes(encode(part(MATRIX)))
    assert "--triangle" in error("half")
    report("half", "--triangle", triangle, "-o", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), RAMP, rtol=1e-13)


@pytest.mark.parametrize("is_hermitian", [False, True])
def test_complex_matrices(report, is_hermitian):
    lower = np.tril(COMPLEX_MATRIX, -1) + np.diag(np.diag(MATRIX))
    np.save("half.npy", lower)
    flag = "--hermitian" if is_hermitian else "--no-hermitian"
    figures = report("half.npy", "--triangle", "lower", flag, "-o", "x.npy")
    assert (figures["inertia"] is not None) == figures["hermitian"] == is_hermitian
    np.testing.assert_allclose(np.load("x.npy"), RAMP, rtol=1e-13)


def test_an_empty_matrix(report):
    np.save("empty.npy", np.zeros((0, 0)))
    assert report("empty.npy")["inertia"] == {"positive": 0, "negative": 0, "zero": 0}


def test_flags_reach_the_solver(report):
    flags = "--ordering natural --scaling none --threads 1 --seed 3 --refine 1 --max-memory 1G"
    figures = report("helmholtz:6x6", *flags.split())
    assert (figures["ordering"], figures["scaling"], figures["threads"]) == ("natural", None, 1)
    assert figures["refinement_steps"] <= 1


def test_singular_systems(tmp_path, report, error):
    np.savetxt("singular.txt", [[4, 2], [2, 1]])
    np.savetxt("b.txt", [1, 1])
    assert report("singular.txt")["inertia"] == {"positive": 1, "negative": 0, "zero": 1}
    (tmp_path / "x.txt").write_text("old")
    assert "singular" in error("singular.txt", "--rhs", "b.txt", "-o", "x.txt")
    assert (tmp_path / "x.txt").read_text() == "old"


def test_an_inaccurate_answer_has_its_own_exit_status(monkeypatch, capsys):
    solve = rcp.Factorization.solve

    def doubtful(*args, **kwargs):
        warnings.warn("backward error 1e-3", rcp.AccuracyWarning, stacklevel=1)
        return solve(*args, **kwargs)

    monkeypatch.setattr(rcp.Factorization, "solve", doubtful)
    assert main(["solve", "a.mtx", "--json"]) == 3
    output = capsys.readouterr()
    assert output.err == "rcp-plugin: warning: backward error 1e-3\n"
    assert json.loads(output.out)["warnings"] == ["backward error 1e-3"]


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        ("absent.mtx", "", "absent.mtx: No such file"),
        ("f", "1 2\n\n5\n", "f: line 3 has 1 value"),
        ("f", "1 2\n3 4\n", "symmetric"),
        ("f", "1 0\n0 nan\n", "nan"),
        ("f", "0 1\n1 2\n2 1\n", "3 x 2, not square; if its first row only numbers the columns"),
        ("f", "1 1 2.5\n2 2 1\n", "give it a Matrix Market header"),
        ("type99:10", "", "99"),
        ("a.mtx --rhs f", "1\n2\n", "f: the right-hand side has size 2 x 1, but .*4 rows"),
        ("a.mtx --rhs f", "1\n2\ninf\n4\n", "has inf in row 3"),
        ("a.mtx -o absent/x.txt", "", "absent: No such file"),
        ("a.mtx -o ./a.mtx", "", "would overwrite an input"),
        ("a.mtx -o -", "", "--output needs a file"),
        ("a.mtx --threshold 7", "", "threshold"),
        ("helmholtz:30x30 --max-memory 1k", "", "memory"),
    ],
)
def test_errors_are_one_line(tmp_path, error, arguments, text, message):
    (tmp_path / "f").write_text(text)
    assert re.search(message, error(*arguments.split()), re.IGNORECASE)


@pytest.mark.parametrize(
    "arguments", ["", "solve", "solve a.mtx --max-memory lots", "solve a.mtx --refine -1", "sovle"]
)
def test_bad_usage_is_one_line(capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments.split())
    (line,) = capsys.readouterr().err.splitlines()
    assert "--help" in line


def test_as_a_process_with_the_matrix_on_standard_input(pytestconfig):
    result = subprocess.run(
        [sys.executable, "-m", "rcp_plugin.cli", "solve", "-", "--json"],
        input=encoders.gzipped(encoders.matrix_market(MATRIX)),
        capture_output=True,
        check=True,
        cwd=pytestconfig.rootpath,
    )
    assert json.loads(result.stdout)["n"] == 4
    assert result.stderr == b""


@pytest.fixture
def process(pytestconfig):
    def solve(*arguments, stdout):
        command = [sys.executable, "-m", "rcp_plugin.cli", "solve", "type6:4", *arguments]
        buffered = os.environ | {"PYTHONUNBUFFERED": ""}
        result = subprocess.run(
            command, stdout=stdout, stderr=subprocess.PIPE, cwd=pytestconfig.rootpath, env=buffered
        )
        return result.returncode, result.stderr.decode().replace(os.linesep, "\n")

    return solve


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /dev/stdout")
def test_a_log_on_standard_output_is_added_to(tmp_path, process):
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as file:
        assert process("-o", "/dev/stdout", stdout=file) == (0, "")
    lines = log.read_text().splitlines()
    assert (lines[0], lines[5].split()) == ("earlier", ["matrix", "type6:4"])
    np.testing.assert_allclose(np.loadtxt(lines[1:5]), RAMP, rtol=1e-12)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_on_standard_output_is_one_line(process):
    with open("/dev/full", "w") as file:
        assert process(stdout=file) == (1, "rcp-plugin: error: No space left on device\n")


def test_a_reader_that_left_is_no_error(process):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as file:
        assert process(stdout=file) == (141, "")


def test_closed_standard_streams(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["solve", "a.mtx", "-o", "x.npy"]) == 0
    np.testing.assert_allclose(np.load("x.npy"), RAMP, rtol=1e-13)
    assert main(["solve", "absent.mtx"]) == 1


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"rcp-plugin {rcp.__version__}\n"


def test_the_advice_to_state_a_petsc_scalar_type_can_be_followed(tmp_path, error, report):
    a = np.complex64([[4, 1j, 0, 0], [-1j, 4, 2j, 0], [0, -2j, -4, 1], [0, 0, 1, 4]])
    b = np.complex64(a @ [1, 2j, 3, 4])
    (tmp_path / "system").write_bytes(encoders.petsc_matrix(a) + encoders.petsc_vector(b))
    assert "--petsc-scalar complex64 or float64" in error("system")
    report("system", "--rhs", "system", "--petsc-scalar", "complex64", "-o", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), [1, 2j, 3, 4], rtol=1e-6)


def test_the_advice_to_use_least_squares_can_be_followed(error, report, capsys):
    np.savetxt("singular.txt", [[1, -1], [-1, 1]])
    np.savetxt("b.txt", [3, -1])
    system = ["singular.txt", "--rhs", "b.txt"]
    assert "--lstsq gives" in error(*system)
    figures = report(*system, "--lstsq", "-o", "x.npy")
    np.testing.assert_allclose(np.load("x.npy"), [1, -1], rtol=1e-14)
    assert figures["residual"] == pytest.approx(np.sqrt(2 / 10), rel=1e-14)
    assert figures["backward_error"] is None
    assert main(["solve", *system, "--lstsq"]) == 0
    assert "4.5e-01 of b (least squares)" in capsys.readouterr().out
    assert main(["solve", *system, "--refine", "0"]) == 0
    assert "(b)" not in capsys.readouterr().err


def test_least_squares_with_a_hermitian_triangle_and_several_right_hand_sides(report):
    a, b = np.array([[1, 1j], [-1j, 1]]), np.array([[1, 0, 1], [-1j, 0, 0]])
    np.save("lower.npy", np.tril(a))
    np.save("b.npy", b)
    flags = ["--triangle", "lower", "--hermitian", "--lstsq", "-o", "x.npy"]
    figures = report("lower.npy", "--rhs", "b.npy", *flags)
    np.testing.assert_allclose(np.load("x.npy"), np.linalg.pinv(a) @ b, atol=1e-15)
    assert figures["residual"] == pytest.approx(np.sqrt(1 / 2), rel=1e-14)


def test_an_ill_conditioned_matrix_gives_a_warning_and_status_0(capsys):
    np.save("pascal.npy", scipy.linalg.pascal(45).astype(float))
    assert main(["solve", "pascal.npy", "--zero-tol", "0", "--json"]) == 0
    output = capsys.readouterr()
    (warning,) = json.loads(output.out)["warnings"]
    assert "ill-conditioned" in warning
    assert output.err == f"rcp-plugin: warning: {warning}\n"


def test_the_advice_to_allow_more_refinement_can_be_followed(report, capsys):
    np.save("hilbert.npy", scipy.linalg.hilbert(10))
    assert main(["solve", "hilbert.npy", "--refine", "1"]) == 0
    assert "--refine 1 allows too few steps" in capsys.readouterr().err
    assert report("hilbert.npy")["forward_error"] <= 1e-13


def test_the_advice_on_a_doubtful_rank_can_be_followed(capsys):
    np.save("sums.npy", 0.7 * np.array([[1, 1], [1, 1 + 1e-13]]))
    np.save("b.npy", [1.4, 0])
    command = ["solve", "sums.npy", "--rhs", "b.npy", "--lstsq", "-o", "x.npy"]
    assert main(command) == 0
    assert "pass --nullity k; --nullity 0 confirms" in capsys.readouterr().err
    assert main([*command, "--nullity", "1"]) == 0
    assert not capsys.readouterr().err
    np.testing.assert_allclose(np.load("x.npy"), [0.5, 0.5])
