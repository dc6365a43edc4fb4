import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import backward_error, control, measure_dense, measure_sparse, paper_matrix
from rcp_plugin.testing.measuring import exact_solution, forward_error, right_hand_side

EPS = np.finfo(float).eps
STORAGES = pytest.mark.parametrize("storage", [np.array, sp.csc_array])


def rational_solution(A, b):
    rows = [[Fraction(v) for v in row] for row in np.column_stack([A, b])]
    for k in range(len(rows)):
        rows[k:] = sorted(rows[k:], key=lambda row: row[k] == 0)
        pivot = [v / rows[k][k] for v in rows[k]]
        rows = [[v - row[k] * p for v, p in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return np.array([float(row[-1]) for row in rows])


@pytest.mark.parametrize("storage", [np.array, sp.csr_matrix, sp.coo_array])
def test_backward_error(storage):
    A = storage([[2.0, 1.0], [1.0, -4.0]])
    assert backward_error(A, [1, 2], [4, -6]) == pytest.approx(1 / (5 * 2))
    assert backward_error(A, [[1, 10], [2, 20]], [[4, 40], [-6, -69]]) == pytest.approx(0.1)
    assert backward_error(A, [0, 0], [0, 0]) == 0
    assert backward_error(A, [0, 0], [1, 0]) == np.inf
    assert backward_error(A, [np.nan, 0], [1, 0]) == np.inf
    with pytest.raises(ValueError, match="shape"):
        backward_error(A, [1, 2], [[4], [-6]])


def test_forward_error():
    assert forward_error([1, -3], [1, -4]) == 0.25
    assert forward_error([0], [0]) == 0
    assert forward_error([1], [0]) == forward_error([np.nan], [1]) == np.inf


UNITS = 10.0 ** np.linspace(-4, 4, 12)


@STORAGES
@pytest.mark.parametrize(
    "A",
    [scipy.linalg.hilbert(10), paper_matrix(7, 12) * np.outer(UNITS, UNITS), paper_matrix(1, 16)],
    ids=["ill conditioned", "badly scaled", "type 1"],
)
def test_the_exact_solution_is_that_of_rational_arithmetic(storage, A):
    b = right_hand_side(A)
    assert forward_error(exact_solution(storage(A), b), rational_solution(A, b)) <= EPS


@STORAGES
def test_the_exact_solution_of_a_complex_system(storage):
    A = scipy.linalg.invhilbert(7) + 1j * np.eye(7)
    x = np.arange(7) - 2j
    assert forward_error(exact_solution(storage(A), A @ x), x) <= EPS


@STORAGES
@pytest.mark.parametrize(
    "A",
    [np.diag([1.0, 0, 2]), np.ones((3, 3)), paper_matrix(10, 80), scipy.linalg.hilbert(30)],
    ids=["zero row", "rank one", "type 10", "singular within rounding"],
)
def test_a_singular_system_has_no_exact_solution(storage, A):
    assert exact_solution(storage(A), right_hand_side(A)) is None


def test_a_solver_that_loses_a_direction_cannot_vouch_for_itself(monkeypatch):
    monkeypatch.setattr(rcp, "factorize", lambda _: np.diag([1.0, 0]))
    assert exact_solution(sp.csc_array(np.diag([1.0, 1e-30])), np.array([1.0, 1e-30])) is None


def test_the_measured_forward_error_is_the_distance_from_the_true_solution():
    A = np.asfortranarray(scipy.linalg.hilbert(9))
    b = right_hand_side(A)
    x = scipy.linalg.lapack.dsysv(A, b, lower=1)[2]
    measures = measure_dense("dsysv", A, detailed=True)
    assert measures.forward_error == pytest.approx(forward_error(x, rational_solution(A, b)))
    assert measures.backward_error < EPS < 1e-9 < measures.forward_error
    assert measure_dense("dsysv", A).forward_error is None


def test_a_warning_of_ill_conditioning_does_not_stop_a_measurement(monkeypatch):
    def factorize(A, factorize=rcp.factorize, **options):
        warnings.warn("ill-conditioned", scipy.linalg.LinAlgWarning, stacklevel=1)
        return factorize(A, **options)

    monkeypatch.setattr(rcp, "factorize", factorize)
    for measure, solver in ((measure_dense, "rcp-default"), (measure_sparse, "rcp")):
        assert measure(solver, control((3, 3)), detailed=True).forward_error < 1e-12
