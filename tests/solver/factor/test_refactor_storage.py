"""Large factors make room for their successors, and come back if those fail."""

import pickle
import threading

import numpy as np
import pytest

import rcp_plugin as rcp
from rcp_plugin._factor import driver, refactor
from rcp_plugin.testing import generate

from ..problems import inclusions

MESH = generate("helmholtz:9x9x9")


@pytest.fixture(autouse=True)
def all_factors_are_large(monkeypatch):
    monkeypatch.setattr(driver, "_NOT_WORTH_FREEING", 0)


def fail(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("precision", ["full", "mixed", "compressed"])
@pytest.mark.parametrize("A", [MESH, inclusions(1e13)], ids=["regular", "weak"])
@pytest.mark.parametrize("earlier", [None, "slogdet", "pickle"])
def test_after_a_failure_the_answers_are_those_from_before(monkeypatch, A, precision, earlier):
    F, b = rcp.factorize(A, precision=precision), np.ones(A.shape[0])
    if earlier == "slogdet":
        F.slogdet()
    elif earlier == "pickle":
        F = pickle.loads(pickle.dumps(F))
    before = F @ b, F.solve(b), F.stats
    with monkeypatch.context() as patch:
        patch.setattr(refactor, "factor", fail)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                F.refactor(2 * A)
    assert np.array_equal(F @ b, before[0])
    assert np.array_equal(F.solve(b), before[1])
    assert (F.stats.precision, F.stats.fallback) == (before[2].precision, before[2].fallback)


def test_the_old_factors_are_gone_and_a_racing_solve_gets_the_new(monkeypatch):
    F, b, found = rcp.factorize(MESH), MESH @ np.ones(729), []
    racer, factor = threading.Thread(target=lambda: found.append(F.solve(b))), refactor.factor

    def watched(*arguments):
        assert F._state[0].eliminated.held_bytes == 0
        racer.start()
        return factor(*arguments)

    monkeypatch.setattr(refactor, "factor", watched)
    F.refactor(2 * MESH)
    racer.join()
    assert found[0] == pytest.approx(0.5, rel=1e-13)
