"""Solves for right-hand sides whose rows stay on the ranks where the caller has them."""

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin._distribute import Factorizer
from rcp_plugin._distribute.columns import SpreadColumns
from rcp_plugin._distribute.layout import RowLayout
from rcp_plugin.testing import generate

from .. import builders, problems
from ..checks import assert_close, inertia_of, tolerating_rounded_singularity
from .test_spread_factors import columns, grid
from .threads import Team

KKT = generate("control:8x8")


def uneven_cuts(size, ranks):
    """Rank 0 has no rows, and each later one has more than the one before."""
    return np.r_[0, np.arange(ranks) ** 2 * size // (ranks - 1) ** 2]


class Caller:
    """Factors a matrix on all ranks, and solves as `petsc` does."""

    def __init__(self, A, ranks, **options):
        self.team, self.cuts = Team(ranks), uneven_cuts(A.shape[0], ranks)
        self.factorizer = Factorizer(A, {"block_size": 16, **options}, ranks, spread=True)
        self.F = self.team.lead(lambda: self.factorizer.factor(self.team.ranks[0], self.cuts))

    def solved(self, b, solve=None, cuts=None):
        x, cuts = b.copy(), self.cuts if cuts is None else cuts
        for rank, rows in zip(self.team.ranks, np.split(x, cuts[1:-1]), strict=True):
            rank.callers_rows = rows
        self.team.lead(lambda: self.factorizer.solve_callers_rows(solve or self.F.solve))
        return x

    def inertia(self):
        return self.team.lead(lambda: self.F.inertia)


@pytest.fixture
def forbid_gathering(monkeypatch):
    def gathered(self):
        raise AssertionError("a whole vector went to rank 0")

    return lambda: monkeypatch.setattr(SpreadColumns, "gathered", gathered)


@pytest.mark.parametrize("ranks", [2, 3, 4])
@pytest.mark.parametrize("kind", builders.DOUBLE_KINDS, ids=str)
def test_no_vector_of_a_refined_solve_goes_to_rank_zero(kind, ranks, forbid_gathering):
    A = grid(kind, 6)
    caller, serial, b = Caller(A, ranks), rcp.factorize(A), columns(216, 3, kind.dtype)
    assert not kind.hermitian or caller.inertia() == inertia_of(A)
    forbid_gathering()
    for trans in "NTH":
        x = caller.solved(b, lambda block, trans=trans: caller.F.solve(block, trans))
        assert_close(x, serial.solve(b, trans), 1e-13)
    assert_close(caller.solved(b[:, 0]), serial.solve(b[:, 0]), 1e-13)
    assert_close(caller.solved(b, caller.F.dot), serial.solve(b), 1e-9)


def test_many_columns_stay_on_their_ranks_and_are_freed(forbid_gathering):
    caller, b = Caller(KKT, 3), columns(KKT.shape[0], 150)
    b[:, 70] = 0
    forbid_gathering()
    caller.solved(b[:, 0])
    before = set(caller.team.ranks[0].kept)
    x = caller.solved(b)
    assert_close(x, rcp.solve(KKT, b), 1e-13)
    assert not x[:, 70].any()
    assert set(caller.team.ranks[0].kept) == before


@pytest.mark.parametrize("trans", "NT")
@pytest.mark.parametrize("kind", builders.DOUBLE_KINDS, ids=str)
def test_dirichlet_and_negated_rows_stay_on_their_ranks(kind, trans, forbid_gathering):
    A = sp.lil_array(grid(kind, 5) + 9 * sp.eye_array(125))
    A[::7] = sp.eye_array(125, format="csr")[::7]
    A = sp.csr_array(sp.diags_array(np.where(np.arange(125) < 90, 1.0, -1)) @ A)
    caller, b = Caller(A, 3), columns(125, 2, kind.dtype)
    assert caller.F.stats.dirichlet_rows == 18
    assert caller.F.stats.negated_rows > 0
    forbid_gathering()
    x = caller.solved(b, lambda block: caller.F.solve(block, trans))
    assert_close(x, np.linalg.solve((A.T if trans == "T" else A).toarray(), b), 1e-13)


def test_absolute_value_stays_on_its_ranks(forbid_gathering):
    caller = Caller(KKT, 3)
    absolute = caller.team.lead(caller.F.abs)
    forbid_gathering()
    values = np.linalg.eigvals(caller.solved(KKT.toarray(), lambda block: absolute @ block))
    assert_close(np.abs(values), np.ones(values.size), 1e-8)


@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_singular_matrix(ranks):
    A = problems.neumann_laplacian(5)
    caller, outside = Caller(A, ranks), columns(125, 2) + 1
    assert caller.inertia() == (124, 0, 1)
    with tolerating_rounded_singularity():
        assert_close(A @ caller.solved(A @ outside), A @ outside, 1e-13)
        shortest = caller.solved(outside, caller.F.lstsq)
    assert_close(shortest, np.linalg.pinv(A.toarray()) @ outside, 1e-12)
    with pytest.raises(rcp.SingularMatrixError, match="rank 124 of 125"):
        caller.solved(outside)


@pytest.mark.parametrize(
    ("A", "options", "size"),
    [
        (problems.inclusions(1e13), {}, 1),
        (problems.cantilever(200), {}, 1),
        (KKT, {"precision": "mixed"}, 1),
        (KKT, {"scaling": None}, 1),
        (KKT, {}, 1e-290),
    ],
    ids=["weak_pivots", "ill_conditioned", "mixed_precision", "unscaled", "tiny_b"],
)
def test_the_rarer_ways_of_solving(A, options, size):
    b = np.full(A.shape[0], float(size))
    assert_close(Caller(A, 3, **options).solved(b), rcp.solve(A, b), 2e-13)


def test_rows_that_are_divided_otherwise_than_the_matrix():
    b = columns(KKT.shape[0], 2)
    x = Caller(KKT, 3).solved(b, cuts=np.array([0, 50, 50, len(b)]))
    assert_close(x, rcp.solve(KKT, b), 1e-13)


@pytest.mark.parametrize(("width", "place"), [((), (100,)), ((80,), (100, 70))])
def test_a_bad_entry_is_named_by_its_place_in_the_whole(width, place):
    b = np.ones((KKT.shape[0], *width))
    b[place] = np.nan
    with pytest.raises(ValueError, match=rf"b\[{', '.join(map(str, place))}\] is nan"):
        Caller(KKT, 3).solved(b)


def test_measures_of_refinement_are_those_of_the_whole_vectors(kind):
    team, rng = Team(4), np.random.default_rng(0)
    layout = RowLayout(team.ranks[0], uneven_cuts(90, 4))
    scale, row_maxima = 2.0 ** rng.integers(-9, 9, (2, 90))
    x, b, residual, step = (kind.normal((90, 3), rng) for _ in range(4))
    row_maxima[5], bound = 0, np.abs(kind.normal((90, 3), rng))

    def spread(block):
        handle = layout.ranks.new_handle()
        for rank, rows in zip(team.ranks, layout.parts(block), strict=True):
            rank.kept[handle.key] = rows
        return SpreadColumns(layout, handle, 3, block.dtype)

    def check():
        blocks = [spread(block) for block in (x, b, residual, bound, step)]
        kernels = blocks[0].kernels
        errors = kernels.backward_error(*blocks[:4], row_maxima, scale)
        assert errors == _core.backward_error(x, b, residual, bound, row_maxima, scale)
        sizes, improved = kernels.add_correction(blocks[0], blocks[4], scale), step.copy()
        assert sizes == _core.add_correction(x, improved, scale)
        assert np.array_equal(blocks[4].gathered(), improved)

    team.lead(check)
