"""Stored factorizations and analyses give the same bits, or are refused."""

import copy
import pickle

import numpy as np
import pytest

import rcp_plugin as rcp
from rcp_plugin import _stored
from rcp_plugin._analyse import delays
from rcp_plugin.testing import control

from .builders import dense, low_rank, random_symmetric, well_conditioned
from .checks import assert_identity, assert_solves, run_python


def reloaded(value):
    return pickle.loads(pickle.dumps(value))


def restored(original, state):
    value = object.__new__(type(original))
    value.__setstate__(state)
    return value


@pytest.mark.parametrize("precision", ["full", "mixed"])
@pytest.mark.parametrize("n", [1, 70])
def test_round_trip(store, kind, precision, n):
    A, b = store(well_conditioned(n, kind) + np.eye(n, dtype=kind.dtype)), kind.normal((n, 3), 0)
    F = rcp.factorize(A, precision=precision, rng=5)
    G = reloaded(F)
    assert (G.dtype, G.hermitian, G.nnz, G.stats) == (F.dtype, F.hermitian, F.nnz, F.stats)
    for ask in (
        lambda H: H @ b,
        lambda H: H.solve(b),
        lambda H: H.L,
        lambda H: H.inverse_diagonal(),
    ):
        assert np.array_equal(dense(ask(G)), dense(ask(F)))
    F.refactor(-A)
    G.refactor(-A)
    assert np.array_equal(G @ b, F @ b)


@pytest.mark.parametrize("A", [np.zeros((0, 0)), np.zeros((3, 3)), low_rank(20, 6)], ids=len)
def test_empty_and_singular(store, A):
    F = rcp.factorize(store(A), precision="mixed")
    G = copy.deepcopy(F)
    assert (G.inertia, G.stats) == (F.inertia, F.stats)
    assert_identity(A, G)
    assert_solves(A, G)


@pytest.mark.parametrize("ordering", ["amd", "nd", "metis", np.arange(108)[::-1]])
def test_an_analysis(store, ordering):
    A, b = store(dense(control((6, 6)))), np.ones(108)
    plan = rcp.analyze(A, ordering=ordering)
    other = reloaded(plan)
    assert (repr(other), other.memory) == (repr(plan), plan.memory)
    assert np.array_equal(other.factorize(A) @ b, plan.factorize(A) @ b)


@pytest.mark.parametrize("zero_tol", [None, 0, 0.1])
@pytest.mark.parametrize("power", [0, 0.9, -0.9, -1.05])
def test_poor_factors_are_not_taken_for_damage(store, kind, zero_tol, power):
    size = float(np.finfo(kind.dtype).max) ** power
    for A in (low_rank(40, 10, kind), random_symmetric(40, kind, density=0.1, diagonal=0.3)):
        for scaling in ("auto", None):
            F = rcp.factorize(
                store(np.tril(A * size)),
                triangle="lower",
                hermitian=kind.hermitian,
                threshold=1e-3 if power else 1e-20,
                zero_tol=zero_tol,
                scaling=scaling,
            )
            assert reloaded(F).rank == F.rank


def test_a_new_process_gives_the_same_bits(tmp_path):
    A, b = control((9, 9)), np.arange(243.0)
    matrices = [A, dense(A), A * (1 + 2j)]
    factorizations = [rcp.factorize(matrix) for matrix in matrices]
    path = tmp_path / "factors.pickle"
    path.write_bytes(pickle.dumps((factorizations, matrices, b)))
    source = """
        import pathlib, pickle, sys
        stored, matrices, b = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())
        import rcp_plugin as rcp
        for F in [*stored, *map(rcp.factorize, matrices)]:
            print((F @ b).tobytes().hex())
    """
    assert run_python(source, path).split() == [(F @ b).tobytes().hex() for F in factorizations] * 2


@pytest.mark.parametrize("make", [rcp.factorize, rcp.analyze])
def test_unknown_version_and_damage(store, make):
    original = make(store(random_symmetric(5)))
    state = original.__getstate__()
    with pytest.raises(ValueError, match="format version 99"):
        restored(original, {**state, "version": 99})
    with pytest.raises(ValueError, match="checksum"):
        restored(original, {**state, "size": 4})
    del state["size"]
    with pytest.raises(ValueError, match="lacks 'size'"):
        restored(original, _stored._sealed(state))


def with_entry(array, place, value):
    array = array.copy()
    array[place] = value
    return array


def damaged(array):
    yield from (array[:-1], np.r_[array, array[-1:]], array[:, None], array.astype(str), "text")
    for value in (-7, 2**30) if array.dtype.kind == "i" else (np.nan, np.inf):
        for place in (0, array.size // 2, -1):
            yield with_entry(array, place, value)


@pytest.fixture(scope="module")
def paired():
    """A factorization whose analysis has a matching and pairs, so that it stores every array."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delays, "_seconds_of_delays", lambda *_: np.inf)
        F = rcp.factorize(control((10, 10)))
    assert F.__getstate__()["partner"] is not None
    return F


@pytest.mark.parametrize(
    "name",
    [
        *("sizes", "pivots", "parent", "rows", "values", "permutation", "diagonal", "below"),
        *("scale", "matrix", "starts", "columns", "order", "partner", "matched", "matching_scale"),
    ],
)
def test_damaged_arrays_with_a_right_checksum(paired, name):
    state = paired.__getstate__()
    for array in damaged(state[name]):
        with pytest.raises(ValueError, match="inconsistent"):
            restored(paired, _stored._sealed({**state, name: array}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("size", 299),
        ("size", 2**31 - 1),
        ("dtype", "int64"),
        ("dtype", "float32"),
        ("ordering", "dense"),
        ("ordering", 3),
        ("scaling", "other"),
        ("threads", 0),
        ("hermitian", "yes"),
        ("largest_entry", np.nan),
        ("option.threshold", 7),
    ],
)
def test_damaged_values_with_a_right_checksum(paired, name, value):
    with pytest.raises(ValueError, match="inconsistent"):
        restored(paired, _stored._sealed({**paired.__getstate__(), name: value}))


@pytest.mark.parametrize("name", ["diagonal", "values", "matrix", "permutation", "scale"])
def test_factors_of_another_matrix_with_a_right_checksum(store, name):
    F = rcp.factorize(store(random_symmetric(20) * np.outer(range(1, 21), range(1, 21))))
    state = F.__getstate__()
    with pytest.raises(ValueError, match="inconsistent"):
        restored(F, _stored._sealed({**state, name: state[name][::-1].copy()}))


@pytest.mark.parametrize("name", ["sizes", "pivots", "parent", "rows", "values", "matrix"])
def test_damaged_arrays_of_a_dense_factorization(name):
    F = rcp.factorize(random_symmetric(9))
    state = F.__getstate__()
    for array in damaged(state[name]):
        with pytest.raises(ValueError, match="inconsistent"):
            restored(F, _stored._sealed({**state, name: array}))


@pytest.mark.parametrize("n", [40, 300])
def test_one_wrong_multiplier_with_a_right_checksum(store, kind, n):
    F = rcp.factorize(store(random_symmetric(n, kind)))
    state = F.__getstate__()
    assert np.array_equal(restored(F, state) @ np.ones(n), F @ np.ones(n))
    wrong = with_entry(state["values"], 1, 1e4)
    with pytest.raises(ValueError, match="not those of the matrix"):
        restored(F, _stored._sealed({**state, "values": wrong}))
