from argparse import Namespace

import numpy as np
import pytest

from rcp_plugin.testing import SparseMeasures, helmholtz
from rcp_plugin.testing.measuring import Failure, LoopMeasures
from rcp_plugin.testing.speed import _classes, _panel
from rcp_plugin.testing.speed.__main__ import main


def test_the_panel_is_judged_by_the_peers_that_finished():
    def took(seconds):
        return SparseMeasures(seconds, 1e-16, entries=10, delays=None)

    late = Failure("timed out", "over 8 s")
    solvers = ("rcp", "pardiso", "mumps", "mumps-scotch", "splu")
    results = {
        "a": dict(zip(solvers, [took(1), took(8), took(4), took(2), took(4)], strict=True)),
        "b": dict(zip(solvers, [took(2), took(1), took(16), late, late], strict=True)),
    }
    totals = {t.unit: t for t in _panel._targets(results, 8) if "total" in t.work}
    assert {unit: (t.measured, t.row()[-1]) for unit, t in totals.items()} == {
        "× PARDISO": (pytest.approx(0.5), "yes"),
        "× MUMPS": (pytest.approx(0.25), "yes"),
        "× the faster of PARDISO and MUMPS": (2, "NO"),
        "× as fast as `splu`": (pytest.approx(4), "yes"),
    }
    assert totals["× as fast as `splu`"].note == "lower bound: 1 stopped at 8 s"


def test_a_file_is_measured_and_a_missing_matrix_is_named(tmp_path, capsys):
    np.save(file := tmp_path / "mine.npy", helmholtz((4, 4)).toarray())
    assert main(["panel", "--smoke", "--solvers", "rcp", "--matrices", str(file), "c-41"]) == 0
    output = capsys.readouterr().out
    assert "datasets fetch Schenk_IBMNA/c-41" in output
    assert f"({file})" in output.partition("### Targets")[2]


def test_a_malformed_name_is_explained():
    with pytest.raises(SystemExit, match="write it like"):
        main(["panel", "--matrices", "helmholtz:4x"])


def test_the_loop_is_judged_by_the_faster_pardiso_and_by_qdldl_where_it_applies():
    seconds = {
        "qpcstair_2x2_iter05": {"rcp": 1, "pardiso": 16, "pardiso-threaded": 8, "qdldl": 0.5},
        "BOYD1": {"rcp": 2, "pardiso": 1, "pardiso-threaded": 3},
    }

    def loop(solver, name, steps):
        return LoopMeasures(seconds[name][solver], 1e-16, name != "BOYD1")

    solvers = ["rcp", "pardiso", "pardiso-threaded", "qdldl"]
    args = Namespace(matrices=["qpcstair", "BOYD1"], solvers=solvers, runs=1, options={})
    args.runner = Namespace(loop=loop)
    assert [target.row()[1:] for target in _classes.optimizer(args)] == [
        ["at most 0.7 × PARDISO", "0.5", "yes"],
        ["at most 1.5 × PARDISO", "2 (BOYD1)", "NO"],
        ["at most 0.7 × PARDISO", "2", "NO"],
        ["at most 1.5 × PARDISO", "2 (BOYD1)", "NO"],
        ["at most 1 × QDLDL", "2", "NO"],
        ["at most 1e-13", "1e-16 (qpcstair_2x2_iter05)", "yes"],
        ["at most 0 matrices", "1 (BOYD1)", "NO"],
    ]


def test_the_collection_lists_its_outliers_worst_first(tmp_path, monkeypatch, capsys):
    totals = {"fine": 1.4, "slow": 1.6, "worst": 9.0}
    for name in totals:
        (tmp_path / f"{name}.mtx").touch()
    monkeypatch.setenv("RCP_MATRIX_DIR", str(tmp_path))

    def sparse(solver, name, **_):
        ours = totals[name.removeprefix(f"{tmp_path}/").removesuffix(".mtx")]
        return SparseMeasures(ours if solver == "rcp" else 1.0, 1e-16, 2, None)

    args = Namespace(matrices=None, smoke=False, solvers=["rcp", "pardiso"], runs=1, options={})
    args.runner = Namespace(sparse=sparse)
    assert list(_classes.collection(args)) == []
    listed = [line.split()[1] for line in capsys.readouterr().out.splitlines() if ".mtx" in line]
    assert listed == ["worst.mtx", "slow.mtx"]
