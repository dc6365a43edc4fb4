from argparse import Namespace

import pytest

from rcp_plugin._tracing import HandOver
from rcp_plugin.testing.measuring import Runner
from rcp_plugin.testing.speed import _cores
from rcp_plugin.testing.speed._targets import MeasurementError


def arguments(runner, **given):
    usual = {"matrices": None, "smoke": True, "runs": 1, "options": {}, "plot": None}
    return Namespace(runner=runner, **usual | given)


def test_the_targets_take_the_right_cores_and_the_worst_prediction(monkeypatch):
    def call(owner, function, name, works, **_):
        seconds = {cores: 1 / cores + 1 / 160 for cores in (1, *_cores._CORES)}
        measured = {work: seconds[2] / (0.8 if work == "`F.solve`" else 1.1) for work in works}
        # The team of 16 ran while the machine was faster.
        alone = dict.fromkeys(seconds, seconds[1]) | {16: 0.88}
        return {work: _cores._Modelled(seconds, alone, 0.0, 0.0, measured[work]) for work in works}

    monkeypatch.setattr(HandOver, "measured", lambda: HandOver(0.0, 0.0, 0.0))
    monkeypatch.setattr(_cores, "default_threads", lambda: 2)
    targets = _cores.model(arguments(Namespace(call=call), matrices=["64x64x64"]))
    assert [target.row()[2:] for target in targets] == [
        ["12.8", "NO"],
        ["46", "yes"],
        ["12.8", "NO"],
        ["46", "yes"],
        ["20 (`F.solve`, helmholtz:64x64x64)", "NO"],
    ]


def test_a_small_problem_is_traced_and_plotted(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    with Runner() as runner:
        list(_cores.model(arguments(runner, plot=tmp_path / "cores.png")))
    assert (tmp_path / "cores.png").read_bytes().startswith(b"\x89PNG")
    assert "| helmholtz:8x8x8 | numeric factorization |" in capsys.readouterr().out


def test_threads_that_share_a_core_give_no_costs(monkeypatch):
    found = [HandOver(15e-6, 12e-6, 16e-6), HandOver(2e-7, 1e-7, 4e-5)]
    monkeypatch.setattr(HandOver, "measured", lambda: found[0])
    monkeypatch.setattr(_cores, "_PATIENCE_SECONDS", -1)
    with pytest.raises(MeasurementError, match="two free cores"):
        _cores._hand_over()
    found.pop(0)
    assert _cores._hand_over() == found[0]
