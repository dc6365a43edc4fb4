"""Each option has its effect, and a bad one is named."""

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import helmholtz

from ..builders import SCALINGS, random_symmetric, rescaled
from ..checks import assert_solves

BAD_VALUES = {
    "triangle": ["L", True],
    "ordering": ["colamd", None, [0, 0], [1, 2], [0, 1, 2], [0.0, 1.0], [[0, 1]]],
    "scaling": ["mc64", False, [1, 1]],
    "threshold": [0, 1.5, np.nan],
    "zero_tol": [-1, 1, np.nan],
    "sketch_size": [0, 2**40],
    "block_size": [0, -1],
    "pivot_batch": [0, 6],
    "rng": [-1],
    "threads": [0, -1, 10**6],
    "precision": ["single", None],
    "max_memory": [0, np.nan],
}
BAD_TYPES = {
    "hermitian": ["yes", 1],
    "threshold": ["0.1", None],
    "sketch_size": [2.5, True],
    "rng": ["seed", 1.5],
    "threads": [2.0],
    "max_memory": ["1GB"],
    "pivoting": [True],
}
CALLS = [
    rcp.factorize,
    rcp.analyze,
    lambda A, **options: rcp.solve(A, [1, 1], **options),
    lambda A, **options: rcp.schur_complement(A, [0], **options),
    lambda A, **options: rcp.count_eigenvalues(A, 0, 1, **options),
]


@pytest.mark.parametrize(
    ("error", "name", "value"),
    [
        (error, name, value)
        for error, table in ((ValueError, BAD_VALUES), (TypeError, BAD_TYPES))
        for name, values in table.items()
        for value in values
    ],
)
def test_a_bad_option_is_named_everywhere(store, error, name, value):
    for call in CALLS:
        with pytest.raises(error, match=name):
            call(store(np.eye(2)), **{name: value})


@pytest.mark.parametrize(("refine", "error"), [(-1, ValueError), (1.5, TypeError)])
def test_bad_refine(refine, error):
    with pytest.raises(error, match="refine"):
        rcp.solve([[1]], [1], refine=refine)


@pytest.mark.parametrize(
    "options",
    [{"block_size": 2**31 - 1}, {"sketch_size": 2**31 - 1}, {"max_memory": np.inf}, {"threads": 9}],
    ids=str,
)
def test_extreme_values_are_harmless(store, options):
    A = store(random_symmetric(30))
    assert_solves(A, rcp.factorize(A, **options))


@pytest.mark.parametrize("ordering", ["amd", "metis", "natural", np.arange(36)[::-1]])
def test_the_ordering_is_reported(ordering):
    if str(ordering) == "metis":
        pytest.importorskip("pymetis")
    A = helmholtz((6, 6))
    F = rcp.factorize(A, ordering=ordering)
    assert F.stats.ordering == (ordering if isinstance(ordering, str) else "given")
    assert_solves(A, F)


@pytest.mark.parametrize("scaling", SCALINGS[1:])
def test_the_scale_is_in_powers_of_two_and_balances(store, scaling):
    A = rescaled(random_symmetric(30), 10)
    F = rcp.factorize(store(A), scaling=scaling)
    assert F.stats.scaling == scaling
    assert (np.frexp(F.scale)[0] == 0.5).all()
    largest = np.abs(A * np.outer(F.scale, F.scale)).max(axis=0)
    assert (F.scale == 1).all() if scaling is None else (np.abs(np.log2(largest)) <= 4).all()


def test_zero_tol(store):
    nearly = store([[1, 1], [1, 1 + 2.0**-51]])
    assert rcp.factorize(nearly).rank == 1
    assert rcp.factorize(nearly, zero_tol=0).inertia == (2, 0, 0)
    clearly = store([[1, 1], [1, 1 + 1e-6]])
    assert (rcp.factorize(clearly).rank, rcp.factorize(clearly, zero_tol=1e-4).rank) == (2, 1)


def test_rng_chooses_the_sketch():
    A = random_symmetric(60)
    seeds = (1, np.random.default_rng(1), 2)
    first, again, other = (rcp.factorize(A, rng=rng).perm.tolist() for rng in seeds)
    assert first == again != other


def test_numpys_global_state_is_untouched():
    before = str(np.random.get_state())  # noqa: NPY002
    F = rcp.factorize(sp.csr_array(random_symmetric(20)), precision="mixed")
    F.solve(np.ones(20), return_info=True)
    F.rcond()
    assert str(np.random.get_state()) == before  # noqa: NPY002
