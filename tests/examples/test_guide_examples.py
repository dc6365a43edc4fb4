import doctest
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

from rcp_plugin.testing import backward_error

ROOT = Path(__file__).parents[2]


def run_example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]()


def test_demo_shows_rcp_accurate_where_scipy_is_not():
    dense, sparse = run_example("demo")
    assert dense["rcp_plugin.solve"] <= 1e-15
    assert dense["scipy.linalg.solve"] > 1e-6
    assert sparse["rcp_plugin.solve"] <= 1e-15


def test_interior_point_reaches_a_local_minimum():
    (H, c, J), x, corrected, steps = run_example("interior_point")
    np.testing.assert_allclose(J @ x, J @ np.full(x.size, 0.5), atol=1e-10)
    assert ((x > 0) & (x < 1)).all()
    assert corrected > 0
    free = (x > 1e-5) & (x < 1 - 1e-5)
    tangents = scipy.linalg.null_space(J.toarray()[:, free])
    assert np.abs(tangents.T @ (H @ x + c)[free]).max() < 1e-4
    assert np.linalg.eigvalsh(tangents.T @ H.toarray()[np.ix_(free, free)] @ tangents).min() > 0
    assert steps[0][0] <= 3
    assert all(with_old < plain for with_old, plain in steps[:3])


def test_shift_invert_finds_every_eigenvalue():
    rows, columns = (2 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in (60, 47))
    exact = np.sort(np.add.outer(rows, columns).ravel())
    np.testing.assert_allclose(run_example("shift_invert"), exact[(exact >= 1) & (exact <= 1.05)])


def test_complex_helmholtz_is_solved_and_reciprocal():
    A, sources, waves, places = run_example("complex_helmholtz")
    assert backward_error(A, waves[:, 0], sources[:, 0]) <= 1e-15
    assert waves[places[1], 0] == pytest.approx(waves[places[0], 1], rel=1e-10)


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/guide.md"])
def test_code_in_the_docs_runs(page):
    text = (ROOT / page).read_text(encoding="utf-8").replace("```", "")
    test = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > 0
    assert failed == 0
