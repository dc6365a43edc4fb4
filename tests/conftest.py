import os
from pathlib import Path

import pytest

# No test may download a matrix.
os.environ["RCP_OFFLINE"] = "1"


@pytest.fixture(scope="session")
def matrix_dir():
    """The folder of real matrices, which are not part of the repository."""
    folder = os.environ.get("RCP_MATRIX_DIR")
    if not folder:
        pytest.skip("RCP_MATRIX_DIR is not set")
    return Path(folder)
