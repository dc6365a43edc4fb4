import pytest


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    """No test here sees the user's cache or matrices, or can reach the real collection."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RCP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("RCP_OFFLINE", "1")
    monkeypatch.delenv("RCP_MATRIX_DIR", raising=False)
