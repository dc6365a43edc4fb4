from argparse import Namespace

from rcp_plugin.testing.speed import _mpi
from rcp_plugin.testing.speed.__main__ import main


def test_the_targets_compare_the_right_runs(monkeypatch):
    runs = {
        ("rcp", 1): [(5, [4, 1], 0, 100), (9, [3], 0, 100)],
        ("rcp", 2): [(4, [2, 1], 0, 90), (1, [7], 0, 90)],
        ("rcp", 8): [(9, [9], 0, 30, 1.2)],
        ("mumps", 1): [(9, [9], 0, 80)],
        ("mumps", 2): [(5, [9], 0, 60)],
    }
    monkeypatch.setattr(_mpi, "_can_run", lambda: True)
    monkeypatch.setattr(_mpi, "_run", lambda *given: _mpi._Run(*runs[given[:2]].pop(0)))
    targets = _mpi.against_mumps(Namespace(matrices=None, smoke=False, runs=2))
    assert [target.row()[2:] for target in targets] == [
        ["1.5", "NO"],
        ["0.8", "NO"],
        ["1.25", "yes"],
        ["1.5", "NO"],
        ["0.3", "yes"],
        ["1.2", "yes"],
    ]


def test_the_model_goes_up_to_1024_ranks(capsys):
    assert main(["mpi-model", "--matrices", "helmholtz:5x5x5"]) == 0
    assert "| 1024 " in capsys.readouterr().out
