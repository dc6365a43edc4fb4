import numpy as np
import pytest

from rcp_plugin.testing import SparseMeasures, helmholtz
from rcp_plugin.testing.measuring import Failure
from rcp_plugin.testing.speed import _panel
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
