"""The core's nested dissection, and when "auto" takes it."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial import Delaunay

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin._analyse import ordering
from rcp_plugin._analyse.dissection import dissect
from rcp_plugin.testing import generate, helmholtz

from ..builders import arrow, star, tridiagonal
from ..checks import assert_solves


def from_edges(n, rows, columns):
    """A positive definite matrix with this graph."""
    edges = sp.coo_array((np.ones(len(rows)), (rows, columns)), (n, n))
    edges = edges + edges.T
    return sp.csr_array(sp.diags_array(2 * edges.sum(axis=0) + 1) - edges)


def unstructured(n, dimensions):
    cells = Delaunay(np.random.default_rng(0).random((n, dimensions))).simplices
    i, j = np.triu_indices(dimensions + 1, 1)
    return from_edges(n, cells[:, i].ravel(), cells[:, j].ravel())


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return sp.csr_array(A)[order][:, order]


def with_three_unknowns_a_node(A, dropped):
    upper = sp.triu(sp.kron(A, np.ones((3, 3))), 1, format="coo")
    stays = np.random.default_rng(0).random(upper.nnz) >= dropped
    return from_edges(upper.shape[0], upper.row[stays], upper.col[stays])


def random_graph(n, edges):
    return from_edges(n, *np.random.default_rng(0).integers(0, n, (2, edges)))


def random_tree(n):
    return from_edges(n, np.arange(1, n), np.random.default_rng(0).integers(0, np.arange(1, n)))


def bordered(A, rows):
    border = np.ones((rows, A.shape[0]))
    return sp.block_array([[A, border.T], [border, None]])


def optimal_control(shape):
    K = helmholtz(shape)
    eye = sp.eye_array(K.shape[0])
    return sp.block_array([[1e-6 * eye, K], [K, None]], format="csr")


def pattern_of(A):
    A = sp.csr_array(A).sorted_indices()
    return _core.Pattern(
        A.indptr.astype(np.int64), A.indices.astype(np.int32), _core.Triangle.WHOLE
    )


AWKWARD = {
    "empty": lambda: sp.csr_array((0, 0)),
    "one vertex": lambda: sp.eye_array(1),
    "no edges": lambda: sp.eye_array(3000),
    "path": lambda: tridiagonal(np.full(3000, 4), 1),
    "band": lambda: sp.diags_array([1.0] * 81, offsets=range(-40, 41), shape=(3000, 3000)),
    "star": lambda: star(3000),
    "arrow": lambda: arrow(3000),
    "chain of stars": lambda: from_edges(6000, np.arange(1, 6000), np.arange(5999) // 500 * 500),
    "tree": lambda: random_tree(5000),
    "all rows dense": lambda: np.ones((300, 300)),
    "bipartite": lambda: sp.block_diag([bordered(sp.eye_array(250), 250), sp.eye_array(3000)]),
    "nearly a clique": lambda: sp.block_diag([random_graph(300, 40_000), sp.eye_array(3000)]),
    "expander": lambda: random_graph(3000, 12_000),
    "mostly small components": lambda: random_graph(6000, 3500),
    "unequal components": lambda: shuffled(
        sp.block_diag([helmholtz((k, k)) for k in (40, 3, 15, 14, 1, 30)])
    ),
    "mesh with dense rows": lambda: bordered(helmholtz((50, 50)), 3),
    "grid": lambda: helmholtz((22, 22, 22)),
    "nodes": lambda: shuffled(with_three_unknowns_a_node(unstructured(1500, 3), 0.1)),
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", AWKWARD)
def test_any_number_of_threads_gives_the_same_permutation(name, weighted):
    pattern = pattern_of(AWKWARD[name]())
    weights = np.random.default_rng(0).integers(1, 3, pattern.size, np.int32) if weighted else None
    one, two, five = (dissect(pattern, weights, threads) for threads in (1, 2, 5))
    assert np.array_equal(np.sort(one), np.arange(pattern.size))
    assert np.array_equal(one, two)
    assert np.array_equal(one, five)


MESHES = {
    "2D grid": lambda: helmholtz((120, 120)),
    "3D grid": lambda: helmholtz((22, 22, 22)),
    "long 3D grid, shuffled": lambda: shuffled(helmholtz((60, 12, 12))),
    "2D unstructured": lambda: unstructured(10_000, 2),
    "3D unstructured": lambda: unstructured(6000, 3),
    "nodes with dropped zeros": AWKWARD["nodes"],
    "mesh with dense rows": AWKWARD["mesh with dense rows"],
    "unequal components": AWKWARD["unequal components"],
}


@pytest.mark.parametrize("name", MESHES)
def test_the_fill_is_within_a_tenth_of_that_of_metis(name):
    pytest.importorskip("pymetis")
    A = MESHES[name]()
    ours, metis = (rcp.analyze(A, ordering=method) for method in ("nd", "metis"))
    assert ours.ordering == "nd"
    assert ours.nnz <= 1.1 * metis.nnz
    assert ours.flops <= 1.25 * metis.flops


def test_a_cube_is_cut_along_a_diagonal_plane():
    A = helmholtz((22, 22, 22))
    pytest.importorskip("pymetis")
    assert rcp.analyze(A, ordering="nd").flops < 0.75 * rcp.analyze(A, ordering="metis").flops


def test_the_unknowns_of_a_node_stay_together_despite_dropped_zeros():
    A = with_three_unknowns_a_node(unstructured(1500, 3), 0.05)
    nodes = dissect(pattern_of(A), None, 1) // 3
    assert np.count_nonzero(np.diff(nodes)) < 1.1 * 1500


def test_dense_rows_come_last():
    order = dissect(pattern_of(bordered(helmholtz((50, 50)), 3)), None, 1)
    assert sorted(order[-3:]) == [2500, 2501, 2502]


def test_pairs_and_kept_rows_survive_dissection():
    A = optimal_control((10, 10, 10))
    F = rcp.factorize(A, ordering="nd")
    assert (F.stats.ordering, F.inertia) == ("nd", (1000, 1000, 0))
    assert_solves(A, F)
    kept = np.array([1003, 3, 500, 1500])
    expected = np.linalg.inv(F.solve(np.eye(2000)[:, kept])[kept])
    found = rcp.schur_complement(A, kept, ordering="nd")
    assert np.linalg.norm(found - expected) <= 1e-8 * np.linalg.norm(expected)


@pytest.fixture
def orderings_run(monkeypatch):
    methods, expanded = [], ordering.Graph._expanded

    def record(graph, method, order):
        methods.append(method)
        return expanded(graph, method, order)

    monkeypatch.setattr(ordering.Graph, "_expanded", record)
    return methods


def test_a_large_mesh_is_dissected_at_once(orderings_run):
    assert rcp.analyze(with_three_unknowns_a_node(unstructured(2500, 3), 0)).ordering == "nd"
    assert orderings_run == ["nd"]


def test_a_mesh_that_needs_pairs_is_dissected_only_once(orderings_run):
    assert rcp.analyze(optimal_control((20, 20, 20))).ordering == "nd"
    assert orderings_run.count("nd") == 1


@pytest.mark.parametrize("name", ["path", "tree", "arrow", "no edges", "chain of stars"])
def test_a_pattern_with_little_fill_is_never_dissected(name, orderings_run):
    assert rcp.analyze(AWKWARD[name]()).ordering == "amd"
    assert orderings_run == ["amd"]


def test_minimum_degree_is_also_tried_on_what_only_looked_like_a_mesh(monkeypatch, orderings_run):
    monkeypatch.setattr(ordering, "is_large_mesh", lambda pattern: True)
    rcp.analyze(random_tree(5000))
    assert orderings_run == ["nd", "amd"]


@pytest.fixture
def worth_dissecting_only_for_reuse():
    return helmholtz((18, 18, 18))


def test_refactor_moves_once_to_the_ordering_of_analyze(
    worth_dissecting_only_for_reuse, orderings_run
):
    A = worth_dissecting_only_for_reuse
    F = rcp.factorize(A)
    first, copy = F.stats, pickle.loads(pickle.dumps(F))
    for _ in range(2):
        F.refactor(2 * A)
    assert orderings_run == ["amd", "nd"]
    assert (first.ordering, F.stats.ordering) == ("amd", "nd")
    assert F.stats.flops < 0.8 * first.flops
    assert F.nnz == rcp.analyze(A).nnz
    assert_solves(2 * A, F)
    copy.refactor(2 * A)
    assert copy.nnz == F.nnz
    assert pickle.loads(pickle.dumps(F)).stats.ordering == "nd"


def test_the_move_foresees_the_delays_of_the_new_order():
    A = generate("control:20x20x20")
    F = rcp.factorize(A)
    first = F.stats
    F.refactor(A)
    assert (first.ordering, F.stats.ordering) == ("amd", "nd")
    assert F.stats.flops < 0.7 * first.flops
    assert F.stats.delayed_pivots < 100


def test_refactor_keeps_an_ordering_that_was_asked_for(worth_dissecting_only_for_reuse):
    F = rcp.factorize(worth_dissecting_only_for_reuse, ordering="amd")
    F.refactor(worth_dissecting_only_for_reuse)
    assert F.stats.ordering == "amd"


def test_a_dissection_that_lost_is_not_tried_again(monkeypatch, worth_dissecting_only_for_reuse):
    calls = []

    def natural_order(pattern, weights, threads):
        calls.append(pattern)
        return np.arange(pattern.size, dtype=np.int32)

    monkeypatch.setattr(ordering, "dissect", natural_order)
    F = rcp.factorize(worth_dissecting_only_for_reuse)
    for _ in range(3):
        F.refactor(worth_dissecting_only_for_reuse)
    assert (len(calls), F.stats.ordering) == (1, "amd")


def test_factorize_fits_in_the_memory_that_analyze_predicts(worth_dissecting_only_for_reuse):
    A = worth_dissecting_only_for_reuse
    needed = rcp.analyze(A).memory
    assert needed < rcp.analyze(A, ordering="amd").memory
    assert_solves(A, rcp.factorize(A, max_memory=needed))
