import collections
import os
import zlib
from pathlib import Path

import pytest

# No test may download a matrix.
os.environ["RCP_OFFLINE"] = "1"


def pytest_collection_modifyitems(config, items):
    """RCP_TEST_SHARE=k runs every test function, but only about a third of its cases."""
    if not (share := os.environ.get("RCP_TEST_SHARE")):
        return
    cases = collections.defaultdict(list)
    for item in items:
        cases[item.nodeid.partition("[")[0]].append(item)
    left_out = set()
    for group in (group for group in cases.values() if len(group) > 4):
        # Shuffled, or a stride could always meet the same scalar type.
        group.sort(key=lambda item: zlib.crc32(item.nodeid.encode()))
        left_out.update(item for place, item in enumerate(group) if place % 3 != int(share))
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session")
def matrix_dir():
    """The folder of real matrices, which are not part of the repository."""
    folder = os.environ.get("RCP_MATRIX_DIR")
    if not folder:
        pytest.skip("RCP_MATRIX_DIR is not set")
    return Path(folder)
