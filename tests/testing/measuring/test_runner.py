import math
import os

import numpy as np

from rcp_plugin.testing import DenseMeasures
from rcp_plugin.testing.measuring import Failure, Runner, trouble, value


def test_a_cut_run_resumes_without_measuring_again(tmp_path):
    journal = tmp_path / "measurements"
    first = Runner(journal=journal).dense("dsysv", "type6:20")
    complete = journal.read_text()
    journal.write_text(complete + complete[:30])
    assert Runner(journal=journal).dense("dsysv", "type6:20") == first
    assert journal.read_text() == complete


def test_other_settings_are_another_case():
    runner = Runner()
    assert runner.sparse("rcp", "control:3x3", phases=False).refactor is None
    assert runner.sparse("rcp", "control:3x3").refactor > 0


def test_a_missing_matrix_is_skipped_and_tried_again_next_time(tmp_path):
    journal, file = tmp_path / "measurements", tmp_path / "cache" / "Demo" / "late.mtx"
    result = Runner(journal=journal).dense("rcp", "Demo/late")
    assert result.kind == "skipped"
    assert "datasets fetch Demo/late" in result.reason
    file.parent.mkdir(parents=True)
    file.write_text("%%MatrixMarket matrix coordinate real symmetric\n1 1 1\n1 1 2\n")
    assert Runner(journal=journal).dense("rcp", "Demo/late").growth == 1


def process_and_threads(_):
    return os.getpid(), os.environ["OMP_NUM_THREADS"]


def test_each_owner_keeps_a_process_of_its_own():
    with Runner(3) as runner:
        a, b, again = (runner.call(owner, process_and_threads, "type6:4") for owner in "aba")
    assert a == again != b
    assert a[1] == b[1] == "3"


def test_what_counts_as_trouble():
    solved, unsolved, overflowed = (DenseMeasures(1, e, 1, 1, 1) for e in (0.5, None, np.inf))
    assert trouble(solved) is None
    assert trouble(unsolved) == Failure("failed", "a pivot is exactly zero")
    assert trouble(overflowed) == Failure("failed", "the solution is not finite")
    assert math.isnan(value(unsolved, "backward_error"))
