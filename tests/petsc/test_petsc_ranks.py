import re
import sys
from pathlib import Path

import pytest

from .support import missing_features, run

FOLDER = Path(__file__).parent
# A third rank adds uneven shares and a rank in the middle, which matter where rows are moved.
LAYOUT_TESTS = [FOLDER / "test_petsc_solves.py", FOLDER / "test_petsc_nested.py"]
DISTRIBUTED_TESTS = [FOLDER / "test_petsc_distributed.py"]
# More ranks than cores make every message slow, so those run the main cases only.
COMPLEX_CASES = [*DISTRIBUTED_TESTS, "-k", "complex_matrices"]
MAIN_CASES = [*DISTRIBUTED_TESTS, "-k", "real_kkt or singular or last_rank or failure_on_one"]
CONTEXT_TESTS = [
    FOLDER / f"test_petsc_{name}.py"
    for name in ("loops", "preconditioning", "slepc", "factor_matrix", "distributed")
]
# The spellings differ in nothing that a third rank would show.
ONE_SPELLING = ["-k", "not (ksp or cholesky or lu] or lu-)"]
OPEN_MPI = pytest.mark.open_mpi
ONCE = [OPEN_MPI, pytest.mark.once_per_release]
ON_ONE_BUILD = [*ONCE, pytest.mark.slepc]  # each rank takes seconds to start


@pytest.mark.in_every_share  # the ranks take the share themselves
@pytest.mark.parametrize(
    ("ranks", "paths", "distribute"),
    [
        pytest.param(2, [FOLDER], "", id="2", marks=OPEN_MPI),
        pytest.param(
            2,
            [*LAYOUT_TESTS, FOLDER / "test_petsc_accuracy.py"],
            "1",
            id="2-all-distributed",
            marks=ONCE,
        ),
        pytest.param(
            2,
            [*CONTEXT_TESTS[:-1], *ONE_SPELLING],
            "1",
            id="2-loops-distributed",
            marks=ON_ONE_BUILD,
        ),
        pytest.param(3, LAYOUT_TESTS + DISTRIBUTED_TESTS, "", id="3", marks=ONCE),
        pytest.param(3, CONTEXT_TESTS + ONE_SPELLING, "", id="3-mpich", marks=pytest.mark.mpich),
        pytest.param(4, MAIN_CASES, "", id="4", marks=ON_ONE_BUILD),
        pytest.param(4, COMPLEX_CASES, "", id="4-complex", marks=pytest.mark.complex_scalars),
        pytest.param(8, MAIN_CASES, "", id="8", marks=ON_ONE_BUILD),
    ],
)
def test_collective_tests_on_several_ranks(ranks, paths, distribute):
    selection = " and not ".join(["collective", *missing_features()])
    arguments = ["-xq", "-p", "no:cacheprovider", "--import-mode=append", "-m", selection]
    command, env = (
        [sys.executable, "-m", "pytest", *arguments, *paths],
        {"RCP_TEST_DISTRIBUTE": distribute},
    )
    # On a busy machine each message waits for its rank's turn on a core.
    result = run(*command, ranks=ranks, env=env, timeout=1800)
    assert len(re.findall(r"\d+ passed", result.stdout)) == ranks
    assert "skipped" not in result.stdout
