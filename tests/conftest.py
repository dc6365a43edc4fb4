import collections
import importlib.util
import os
import zlib
from pathlib import Path

import pytest

# No test may download a matrix.
os.environ["RCP_OFFLINE"] = "1"

# Here, because tests in several folders import it.
pytest.register_assert_rewrite("tests.solver.checks")


def pytest_configure(config):
    config.addinivalue_line("markers", "in_every_share: RCP_TEST_SHARE never leaves it out")
    # pymetis has no wheel for some platforms. There, a case that asks for METIS tests "nd".
    if importlib.util.find_spec("pymetis") is None:
        config.addinivalue_line("filterwarnings", 'ignore:ordering="metis" needs pymetis')


@pytest.hookimpl(trylast=True)  # so that what -k and -m have chosen is divided evenly
def pytest_collection_modifyitems(config, items):
    """RCP_TEST_SHARE=k/n runs share k of n, and plain k one of three. Each n values of k from
    a multiple of n cover all cases, and the next n divide them in another way.

    With three shares, each has every test function with about a third of its cases. With more, the
    functions are divided too.
    """
    if not (share := os.environ.get("RCP_TEST_SHARE")):
        return
    chosen, count = map(int, share.split("/") if "/" in share else (share, 3))
    cases = collections.defaultdict(list)
    for item in items:
        if not item.get_closest_marker("in_every_share"):
            cases[item.nodeid.partition("[")[0]].append(item)
    left_out = set()
    for name, group in cases.items():
        if count <= 3 and len(group) <= 4:
            continue
        # Shuffled, or a stride could always meet the same scalar type.
        group.sort(key=lambda item: zlib.crc32(f"{item.nodeid}{chosen // count}".encode()))
        places = enumerate(group, zlib.crc32(name.encode()))
        left_out.update(item for place, item in places if (place - chosen) % count)
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(scope="session")
def matrix_dir():
    """The folder of real matrices, which are not part of the repository."""
    folder = os.environ.get("RCP_MATRIX_DIR")
    if not folder:
        pytest.skip("RCP_MATRIX_DIR is not set")
    return Path(folder)
