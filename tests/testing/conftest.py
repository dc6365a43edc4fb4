from importlib.util import find_spec

import pytest

from rcp_plugin.testing.suitesparse import _transfer

from .mirror import Collection


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    """No test here sees the user's cache or matrices, or can reach the real collection."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RCP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("RCP_OFFLINE", "1")
    monkeypatch.delenv("RCP_MATRIX_DIR", raising=False)


@pytest.fixture
def server(monkeypatch):
    # Importing ssgetpy to see whether it is there would go to the network.
    if find_spec("ssgetpy") is None:
        pytest.skip("needs the bench extra")
    with Collection() as collection:
        monkeypatch.setenv("RCP_SUITESPARSE_URL", collection.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("RCP_OFFLINE")
        monkeypatch.setattr(_transfer, "_FIRST_PAUSE_SECONDS", 0)
        yield collection
