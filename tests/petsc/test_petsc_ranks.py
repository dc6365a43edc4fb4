import re
import sys
from pathlib import Path

import pytest

from .support import missing_features, run

FOLDER = Path(__file__).parent
# A third rank adds uneven shares and a rank in the middle, which matter where rows are moved.
LAYOUT_TESTS = [FOLDER / "test_petsc_solves.py", FOLDER / "test_petsc_nested.py"]


@pytest.mark.parametrize(
    ("ranks", "paths"),
    [(2, [FOLDER]), pytest.param(3, LAYOUT_TESTS, marks=pytest.mark.once_per_release)],
    ids=["2", "3"],
)
def test_collective_tests_on_several_ranks(ranks, paths):
    selection = " and not ".join(["collective", *missing_features()])
    arguments = ["-xq", "-p", "no:cacheprovider", "--import-mode=append", "-m", selection]
    # On a busy machine each message waits for its rank's turn on a core.
    result = run(sys.executable, "-m", "pytest", *arguments, *paths, ranks=ranks, timeout=1800)
    assert len(re.findall(r"\d+ passed", result.stdout)) == ranks
    assert "skipped" not in result.stdout
