import json

import numpy as np
import pytest

from rcp_plugin import testing
from rcp_plugin.cli import main
from rcp_plugin.testing.measuring import _worker


@pytest.fixture(autouse=True)
def _no_processes(monkeypatch):
    """Starting a dozen interpreters is slow, and `Worker` has its own test."""
    monkeypatch.setattr(testing, "SPARSE_SOLVERS", ("rcp", "splu"))
    monkeypatch.setattr(
        _worker.Worker,
        "call",
        lambda _, function, *args, timeout, **kwargs: _worker.attempt(function, *args, **kwargs),
    )


def compare(capsys, *arguments):
    assert main(["compare", *map(str, arguments), "--runs", "1", "--json"]) == 0
    records = json.loads(capsys.readouterr().out)["solvers"]
    return {(record["solver"], record["storage"]): record for record in records}


def test_every_solver_gets_a_row(capsys):
    rows = compare(capsys, "type1:200")
    assert len(rows) == 7
    assert rows["dsysv", "dense"]["backward_error"] > 1e-6
    assert rows["rcp", "dense"]["backward_error"] < 1e-14
    assert rows["rcp", "sparse"]["backward_error"] < 1e-15


def test_a_large_matrix_leaves_out_the_dense_solvers_and_says_so(capsys):
    assert main(["compare", "helmholtz:10x10", "--dense-limit", "99"]) == 0
    output = capsys.readouterr().out
    assert "splu" in output
    assert "dsysv" not in output
    assert "dense solvers are left out: n = 100" in output


def test_a_failure_is_a_row_and_not_an_error(tmp_path, capsys):
    np.save(tmp_path / "A.npy", np.diag([1.0, 0, -2]))
    rows = compare(capsys, tmp_path / "A.npy")
    assert {solver for (solver, _), row in rows.items() if row["status"] == "ok"} == {
        "rcp",
        "rcp-default",
    }
    assert "singular" in rows["splu", "sparse"]["reason"]


def test_a_complex_matrix_skips_the_real_routines(tmp_path, capsys):
    np.save(tmp_path / "A.npy", [[1, 2j], [2j, 1]])
    rows = compare(capsys, tmp_path / "A.npy")
    assert rows["dsysv", "dense"]["status"] == "skipped"
    assert rows["rcp", "dense"]["backward_error"] < 1e-15


@pytest.mark.parametrize("half", [[[1.0, 0], [2, 1]], [[1, 0], [2j, 1]]], ids=["real", "complex"])
def test_one_triangle_is_refused_unless_it_is_named(tmp_path, capsys, half):
    np.save(tmp_path / "A.npy", half)
    assert main(["compare", str(tmp_path / "A.npy")]) == 1
    assert "symmetric" in capsys.readouterr().err
    rows = compare(capsys, tmp_path / "A.npy", "--triangle", "lower")
    assert rows["rcp", "sparse"]["entries"] == 3


@pytest.mark.parametrize("flag", ["--threads=0", "--runs=x", "--timeout=nan", "--timeout=1e99"])
def test_bad_numbers_are_refused(capsys, flag):
    with pytest.raises(SystemExit):
        main(["compare", "type6:10", flag])
    assert "above 0" in capsys.readouterr().err
