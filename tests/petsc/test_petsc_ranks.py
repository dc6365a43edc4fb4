import re
import sys
from pathlib import Path

import pytest

from .support import missing_features, run


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.once_per_release)])
def test_collective_tests_on_several_ranks(ranks):
    selection = " and not ".join(["collective", *missing_features()])
    arguments = ["-xq", "-p", "no:cacheprovider", "--import-mode=append", "-m", selection]
    result = run(sys.executable, "-m", "pytest", *arguments, Path(__file__).parent, ranks=ranks)
    assert len(re.findall(r"\d+ passed", result.stdout)) == ranks
    assert "skipped" not in result.stdout
