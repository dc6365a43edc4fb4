import ctypes
import gc
import signal
import subprocess
import sys
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.ipopt import _entry_points
from rcp_plugin.ipopt._structures import Control, Flag, Info

from .caller import LIBRARY, Caller


def kkt(n=30, m=10, seed=0):
    """It has m negative eigenvalues."""
    generator = np.random.default_rng(seed)
    J = sp.eye(m, n) + sp.diags(generator.uniform(1, 2, m), n - m, (m, n))
    return sp.bmat([[sp.diags(generator.uniform(1, 2, n)), J.T], [J, None]], format="csc")


def held(caller):
    return _entry_points._sequences[caller.pointers[1].value].factors


def test_the_layout_is_that_of_ipopts_headers():
    """As a C compiler lays out those of Ipopt 3.11.9 and 3.14 on a 64-bit system."""
    has_short_long = ctypes.sizeof(ctypes.c_long) == 4
    sizes = ctypes.sizeof(Control), ctypes.sizeof(Info)
    assert sizes == ((200, 168) if has_short_long else (216, 176))
    control = Control.accepts_singular, Control.ordering, Control.scaling, Control.threshold
    assert [member.offset for member in control] == [4, 24, 32, 48]
    info = Info.rank, Info.delayed_pivots, Info.entries, Info.flops, Info.negative, Info.ordering
    offsets = [16, 36, 40, 44, 48, 60] if has_short_long else [16, 36, 40, 48, 56, 68]
    assert [member.offset for member in info] == offsets


def test_the_default_control_fills_its_structure_and_no_more():
    size = ctypes.sizeof(Control)
    memory = ctypes.create_string_buffer(b"x" * (size + 32))
    LIBRARY.ma97_default_control_d(memory)
    assert memory.raw[size - 8 : size + 32] == bytes(8) + b"x" * 32


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("in_one_call", [False, True])
def test_several_right_hand_sides_with_room_between_them(first, in_one_call):
    A, x = kkt(), np.random.default_rng(0).standard_normal((3, 40))
    with Caller(A, first) as caller:
        assert in_one_call or caller.factor() == 0
        found = caller.solve(np.c_[x @ A, [7, 8, 9]], factor_first=in_one_call)
    np.testing.assert_allclose(found, np.c_[x, [7, 8, 9]], atol=1e-13)
    # Ipopt remembers the inertia that the solve leaves.
    assert (caller.info.flag, caller.info.negative, caller.info.rank) == (0, 10, 40)


def test_new_values_reuse_the_analysis_and_a_new_pattern_does_not():
    with Caller(kkt()) as caller:
        assert caller.factor() == 0
        first = held(caller)
        for sign, negative in [(1, 10), (-1, 30), (-1, 10)]:
            caller.values *= sign
            assert (caller.factor(), caller.info.negative) == (0, negative)
        assert held(caller) is first
        caller.load(A := kkt(12, 5))
        assert (caller.analyse(), caller.factor(), caller.info.negative) == (0, 0, 5)
        np.testing.assert_allclose(caller.solve(A @ np.ones(17)), 1)


def test_values_that_delay_many_pivots_are_adapted_to():
    line = sp.diags([-1.0, 2, -1], [-1, 0, 1], (30, 30))
    J, identity = sp.kronsum(line, line), sp.eye(900)
    with Caller(sp.bmat([[identity, J], [J, -identity]]), threshold=0.01) as caller:
        assert caller.factor() == 0
        caller.load(sp.bmat([[1e-12 * identity, J], [J, -1e-12 * identity]]))
        delayed = []
        for _ in range(5):
            assert (caller.factor(), caller.info.negative) == (0, 900)
            delayed.append(caller.info.delayed_pivots)
    assert delayed[-1] < caller.size / 20


def test_the_threshold_is_ipopts_at_each_call():
    with Caller(kkt()) as caller:
        for caller.control.threshold in (0, 1e-8, 1e-6, 0.5):
            assert caller.factor() == 0
            expected = pytest.approx(caller.control.threshold, abs=1e-100)
            assert held(caller).stats.threshold == expected


@pytest.mark.parametrize(("gap", "flag", "rank"), [(0, Flag.SINGULAR, 3), (1e-6, Flag.SUCCESS, 4)])
def test_dependent_constraints_are_singular_and_close_ones_are_not(gap, flag, rank):
    J = np.array([[0.1, 0.7], [0.3, 2.1 + gap]])
    with Caller(np.block([[np.eye(2), J.T], [J, np.zeros((2, 2))]])) as caller:
        assert (caller.factor(), caller.info.rank, caller.info.negative) == (flag, rank, rank - 2)


def test_weak_pivots_never_count_as_singular_however_long_they_last():
    with Caller(np.array([[1, 1], [1, 1 + 2.0**-48]])) as caller:
        assert [caller.factor() for _ in range(21)] == 21 * [0]
        caller.values[-1] = 1
        assert caller.factor() == Flag.SINGULAR


def test_a_singular_matrix_is_solved_with_for_a_caller_that_accepts_it():
    with Caller(np.ones((2, 2)), accepts_singular=1) as caller:
        assert caller.factor() == Flag.SINGULAR_AND_FACTORED
        with pytest.warns(rcp.SingularMatrixWarning):
            assert caller.solve([3, 3]).sum() == pytest.approx(3)


@pytest.mark.parametrize(("code", "name"), [(1, "amd"), (3, "metis"), (7, "amd"), (8, "metis")])
def test_the_ordering_is_ipopts(code, name):
    if name == "metis":
        pytest.importorskip("pymetis")
    with Caller(kkt(), ordering=code) as caller:
        assert code > 3 or caller.info.flops > caller.info.entries > 40
        assert caller.factor() == 0
        assert held(caller).stats.ordering == name


def test_the_scaling_is_returned_when_asked_for():
    with Caller(sp.diags([4.0**5, -(4.0**-3)]), scaling=1) as caller:
        scale = np.zeros(2)
        assert caller.factor(scale=scale) == 0
    np.testing.assert_allclose(scale**2 * [4.0**5, 4.0**-3], 1, rtol=0.8)


def test_an_uninitialized_or_copied_analysis_frees_nothing_else():
    with Caller(A := kkt()) as kept:
        assert kept.factor() == 0
        other = Caller(kkt(5, 2))
        other.pointers[0].value = kept.pointers[0].value
        assert other.analyse() == 0
        LIBRARY.ma97_free_akeep_d(other.analysis)
        assert other.pointers[0].value is None
        np.testing.assert_allclose(kept.solve(A @ np.ones(40), factor_first=True), 1)


@pytest.mark.parametrize(
    ("array", "place", "value", "cause"),
    [
        ("values", 0, np.nan, "A[0, 0]"),
        ("rows", -1, 1, "above its diagonal"),
        ("rows", -1, 41, "must be < 40"),
        ("starts", 0, 0, "the columns span"),
    ],
)
def test_a_bad_matrix_gives_a_flag_and_a_cause_and_leaves_no_factors(
    array, place, value, cause, caplog
):
    with Caller(A := kkt()) as caller:
        assert caller.factor() == 0
        getattr(caller, array)[place] = value
        assert caller.factor() == Flag.FAILED
        assert cause in caplog.text
        assert np.isnan(caller.solve(np.ones(40))).all()
        assert caller.info.flag == Flag.FAILED
        caller.load(A)
        np.testing.assert_allclose(caller.solve(A @ np.ones(40), factor_first=True), 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda caller: caller.factor(matrix_type=3), "matrix type 3"),
        (lambda caller: caller.solve(np.ones(40), job=1), "partial solve"),
        (lambda caller: caller.solve(np.ones(39)), "do not fit order 40"),
        (lambda caller: (setattr(caller.control, "ordering", 2), caller.analyse()), "ordering 2"),
        (lambda caller: (LIBRARY.ma97_free_akeep_d(caller.analysis), caller.factor()), "analysed"),
    ],
)
def test_a_bad_call_gives_a_flag_and_a_cause(call, cause, caplog):
    with Caller(kkt()) as caller:
        assert caller.factor() == 0
        call(caller)
    assert caller.info.flag == Flag.FAILED
    assert cause in caplog.text


def test_ctrl_c_fails_the_call_and_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(rcp, "factorize", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Caller(kkt()) as caller, pytest.raises(KeyboardInterrupt):
            time.sleep(caller.factor() and 1)
    finally:
        signal.signal(signal.SIGINT, before)
    assert caller.info.flag == Flag.FAILED


def test_problems_side_by_side_in_threads_are_kept_apart_and_released():
    def errors(seed):
        with Caller(A := kkt(20 + seed, 5, seed)) as caller:
            for _ in range(20):
                x = caller.solve(A @ np.ones(caller.size), factor_first=True)
            return np.abs(x - 1).max(), weakref.ref(held(caller))

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(errors, range(8)))
    gc.collect()
    assert all(error < 1e-13 and factors() is None for error, factors in results)


def test_a_problem_may_be_released_while_python_ends():
    script = """
import numpy as np
from tests.ipopt.caller import LIBRARY, Caller
class Late(Caller):
    def __del__(self, finalise=LIBRARY.ma97_finalise_d):
        finalise(self.analysis, self.factors)
late = Late(np.eye(2))
assert late.analyse() == late.factor() == 0
"""
    find_tests = f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})"
    result = subprocess.run([sys.executable, "-Pc", find_tests + script], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
