"""When the ranks are used, what they keep, and how a failure on one of them ends."""

import sys
import threading

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin._distribute import Factorizer, predict_scaling
from rcp_plugin._distribute.mapping import Mapping
from rcp_plugin._factor import driver
from rcp_plugin.testing import generate

from .. import builders, problems
from ..checks import assert_solves
from .threads import Team

KKT = generate("control:10x10")


def predicted_peak(team, A, **options):
    factors = team.spread(A, lambda F: assert_solves(A, F), **options).factors
    return factors._held.symbolic.peak_bytes(A.dtype, False)


def test_only_a_costly_factorization_is_spread_unless_the_user_says_otherwise():
    large, chain = generate("helmholtz:38x38x38"), builders.path_laplacian(200_000)
    assert Factorizer(large, {}, 2).wants_ranks
    assert not Factorizer(large, {"ordering": "amd"}, 2, spread=False).wants_ranks
    assert not Factorizer(chain, {"ordering": "natural"}, 2).wants_ranks
    assert not Factorizer(KKT, {}, 2).wants_ranks
    assert Factorizer(KKT, {}, 2, spread=True).wants_ranks
    assert not Factorizer(KKT, {}, 1, spread=True).wants_ranks
    assert not Factorizer(KKT.toarray(), {}, 2, spread=True).wants_ranks


def test_memory_limit_holds_for_each_rank():
    A, team = generate("helmholtz:14x14x14"), Team(4)
    fullest = predicted_peak(team, A, ordering="nd")
    enough = Factorizer(A, {"max_memory": fullest, "ordering": "nd"}, 4)
    assert enough.wants_ranks
    team.lead(lambda: assert_solves(A, enough.factor(team.ranks[0])))
    with pytest.raises(MemoryError, match="but max_memory is"):
        team.spread(A, print, max_memory=fullest - 1, ordering="nd")


def test_delayed_pivots_count_against_the_limit():
    # The rows of each half can only be pivots together with the other half's, which come last.
    block = sp.csr_array(builders.random_symmetric(900))
    A = sp.block_array([[1e-9 * block, block], [block, None]], format="csr")
    options = {"ordering": "natural", "scaling": None}
    limit = predicted_peak(Team(2), A, **options) + 999
    with pytest.raises(MemoryError, match=r"needs at least .* but max_memory is"):
        Team(2).spread(A, print, max_memory=limit, **options)


def test_old_factors_are_gone_before_the_new_are_made(monkeypatch):
    team, kept = Team(3), []
    factorizer = team.spread(KKT, lambda F: assert_solves(KKT, F))
    assert all(len(rank.kept) > 2 for rank in team.ranks)
    factorizer.load(-KKT)
    factorize = _core.factorize_subtrees

    def watched(*arguments):
        kept.append(len(team.own().kept))
        return factorize(*arguments)

    monkeypatch.setattr(_core, "factorize_subtrees", watched)
    team.lead(lambda: assert_solves(-KKT, factorizer.factor(team.ranks[0])))
    assert set(kept) == {2}  # the tasks and the pattern of the rows, which hold no values


@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_values_that_the_analysis_does_not_suit_are_analysed_anew(ranks):
    # Two grids, whose points are tied in pairs that only a strong diagonal can do without.
    line, n = builders.tridiagonal(np.zeros(16), -1e-4), 16**3
    grid, ties = sp.kronsum(sp.kronsum(line, line), line), sp.eye_array(n)
    A = sp.block_array([[grid, ties], [ties, grid]], format="csr")
    strong, weak = (A + size * sp.eye_array(2 * n) for size in (10.0, 1e-9))
    team = Team(ranks)
    factorizer = team.spread(strong, lambda F: assert_solves(strong, F))

    def refactored(values, inertia):
        factorizer.load(values)
        F = factorizer.factor(team.ranks[0])
        assert F.inertia == inertia
        assert_solves(values, F)
        return F.stats.flops, F._held.symbolic

    _, first = team.lead(lambda: refactored(2 * strong, (2 * n, 0, 0)))
    flops, second = team.lead(lambda: refactored(weak, (n, n, 0)))
    assert second is not first
    assert flops < rcp.analyze(strong).factorize(weak).stats.flops / 4
    assert team.lead(lambda: refactored(-weak, (n, n, 0)))[1] is second


def test_new_values_whose_delays_do_not_fit_are_analysed_anew(monkeypatch):
    team, factorize, refusals = Team(3), _core.factorize_subtrees, [MemoryError()]
    factorizer = team.spread(KKT, lambda F: assert_solves(KKT, F))
    first = factorizer._symbolic

    def once_without_memory(*arguments):
        if team.own().rank == 2 and refusals:
            raise refusals.pop()
        return factorize(*arguments)

    monkeypatch.setattr(_core, "factorize_subtrees", once_without_memory)
    factorizer.load(-KKT)
    team.lead(lambda: assert_solves(-KKT, factorizer.factor(team.ranks[0])))
    assert not refusals
    assert factorizer._symbolic is not first


def test_rank_zero_keeps_no_tree_of_the_whole_until_it_factors_alone():
    factorizer = Team(2).spread(KKT, lambda F: assert_solves(KKT, F))
    assert factorizer._symbolic.structure._tree is None
    assert_solves(KKT, factorizer.whole_factorization())


@pytest.mark.parametrize(
    "A", [generate("control:20x20"), problems.stokes(12)], ids=["regular", "singular"]
)
def test_one_rank_frees_its_factors_first_and_still_refactors_as_usual(A, monkeypatch):
    monkeypatch.setattr(driver, "_NOT_WORTH_FREEING", 0)
    factorizer, usual = Factorizer(A, {}), rcp.factorize(A)
    rng = np.random.default_rng(0)
    for _ in range(8):
        core = factorizer.factor(None)._held.core
        assert np.array_equal(core.diagonal(), usual._held.core.diagonal())
        scale = sp.diags_array(2.0 ** rng.integers(-9, 9, A.shape[0]))
        factorizer.load(scale @ A @ scale)
        usual.refactor(scale @ A @ scale)
        alone = object()
        assert sys.getrefcount(core) == sys.getrefcount(alone)


@pytest.mark.parametrize("step", ["factorize_subtrees", "factorize_front", "substitute_half"])
@pytest.mark.parametrize("failing", [{0}, {3}, {1, 2}], ids=str)
def test_failure_ends_the_job_on_all_ranks_and_the_next_one_works(step, failing, monkeypatch):
    team, function = Team(4), getattr(_core, step)
    factorizer = Factorizer(KKT, {"block_size": 4}, 4, spread=True)

    def struck(*arguments):
        if team.own().rank in failing:
            raise LookupError(team.own().rank)
        return function(*arguments)

    def work():
        with monkeypatch.context() as patch:
            patch.setattr(_core, step, struck)
            for _ in range(2):
                with pytest.raises(LookupError) as caught:
                    assert_solves(KKT, factorizer.factor(team.ranks[0]))
                assert caught.value.args[0] in failing
        assert_solves(KKT, factorizer.factor(team.ranks[0]))

    team.lead(work)


def test_an_error_that_cannot_be_sent_keeps_its_text():
    team = Team(2)
    with pytest.raises(RuntimeError, match=r"ValueError: .*lock"):
        team.lead(lambda: team.ranks[0].run(fail_with_a_lock, [(), ()]))


def fail_with_a_lock(ranks):
    if ranks.rank:
        raise ValueError(threading.Lock())


def test_spread_factors_refuse_to_work_without_the_other_ranks():
    factors = Team(2).spread(KKT, lambda F: assert_solves(KKT, F)).factors
    with pytest.raises(RuntimeError, match="other ranks"):
        factors.solve(np.ones(KKT.shape[0]))


@pytest.mark.parametrize("ranks", [2, 3, 7])
def test_mapping_gives_out_each_front_once_and_evenly(ranks):
    fronts = rcp.analyze(generate("helmholtz:150x150"), ordering="nd")._symbolic.structure.fronts
    mapping = Mapping(fronts, ranks, None)
    tree = mapping.tree
    alone = [range(tree.first_descendant[r], r + 1) for r in np.concatenate(mapping.subtrees)]
    assert sorted(np.concatenate([*alone, list(mapping.shared)])) == list(range(fronts.count))
    loads = [tree.subtree_seconds[roots].sum() for roots in mapping.subtrees]
    assert max(loads) < 1.3 * mapping.serial_seconds / ranks


def test_model_has_more_speed_and_traffic_and_less_memory_on_more_ranks():
    one, two, eight = predict_scaling(generate("helmholtz:20x20x20"), [1, 2, 8])
    assert (one.speed_up, one.speed_up_of_fronts, one.bytes_sent) == pytest.approx((1, 1, 0))
    assert 1 < two.speed_up < two.speed_up_of_fronts < 2 < eight.speed_up_of_fronts < 8
    assert 0 < two.bytes_sent < eight.bytes_sent
    assert eight.most_bytes_elsewhere < two.most_bytes_elsewhere < one.bytes_on_rank_zero
