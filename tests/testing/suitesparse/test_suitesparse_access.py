import io
import subprocess
import sys

import numpy as np
import pytest

from rcp_plugin.cli import main
from rcp_plugin.testing import suitesparse
from rcp_plugin.testing.matrices import PANEL
from rcp_plugin.testing.suitesparse import MatrixUnavailableError, _transfer

from ..mirror import (
    INDEX,
    INDEX_PATH,
    MATRIX,
    TINY,
    TINY_PATH,
    archive,
    matrix_market,
)


def cached_files():
    cache = suitesparse.cache_dir()
    return sorted(p.relative_to(cache).as_posix() for p in cache.rglob("*") if p.is_file())


def test_the_exact_name_is_downloaded_once(server):
    for _ in range(2):
        np.testing.assert_array_equal(suitesparse.load("Demo/tiny").toarray(), MATRIX)
    assert server.requests == [INDEX_PATH, TINY_PATH]
    assert cached_files() == ["Demo/tiny.mtx.gz", "ssstats.csv"]
    assert "ssgetpy" not in sys.modules


@pytest.mark.parametrize("has_home", [True, False])
def test_a_fetch_needs_no_home_and_leaves_nothing_there(server, tmp_path, monkeypatch, has_home):
    if not has_home:
        monkeypatch.delenv("HOME")
    fetch = "from rcp_plugin.testing import suitesparse; suitesparse.fetch('Demo/tiny')"
    subprocess.run([sys.executable, "-c", fetch], cwd=tmp_path, check=True)
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]
    assert cached_files() == ["Demo/tiny.mtx.gz", "ssstats.csv"]


@pytest.mark.parametrize("path", [INDEX_PATH, TINY_PATH])
@pytest.mark.parametrize("fault", ["cut", "cut, no length", 503])
def test_a_failed_transfer_is_repeated(server, path, fault):
    server.faults[path] = [fault, fault]
    np.testing.assert_array_equal(suitesparse.load("Demo/tiny").toarray(), MATRIX)
    assert server.requests.count(path) == 3


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("cut", "cut short"),
        ("cut, no length", "damaged"),
        ("silent", "no answer in 0.2 s"),
        ("stall", "no answer in 0.2 s"),
        (500, "status 500"),
    ],
)
def test_a_failed_transfer_leaves_nothing_behind(server, fault, reason):
    suitesparse.index()
    server.faults[TINY_PATH] = [fault]
    # A server that does answer may be slow to, on a loaded machine.
    timeout = 0.2 if fault in ("silent", "stall") else 60
    with pytest.raises(MatrixUnavailableError, match=reason):
        suitesparse.fetch("Demo/tiny", timeout=timeout, retries=0)
    assert cached_files() == ["ssstats.csv"]
    server.faults.clear()
    assert suitesparse.fetch("Demo/tiny").is_file()


def test_an_interrupt_leaves_nothing_behind(server, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_transfer, "unpack_member", interrupt)
    with pytest.raises(KeyboardInterrupt):
        suitesparse.fetch("Demo/tiny")
    assert cached_files() == ["ssstats.csv"]


def test_a_missing_file_is_not_asked_for_again(server):
    with pytest.raises(MatrixUnavailableError, match="status 404"):
        suitesparse.fetch("Many/m1")
    assert server.requests.count("/MM/Many/m1.tar.gz") == 1


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (b"<html>Down for maintenance</html>", "damaged"),
        (TINY[:-8] + bytes(4) + TINY[-4:], "damaged"),
        (archive({"tiny/tiny_b.mtx": b""}), "holds no tiny.mtx"),
        (archive({"tiny/tiny.mtx": "elsewhere.mtx"}), "holds no tiny.mtx"),
        (archive({"tiny/tiny.mtx": matrix_market(np.eye(4))}), "the index says"),
    ],
    ids=["error page", "checksum", "no matrix", "link", "other matrix"],
)
def test_wrong_contents_are_not_cached(server, body, reason):
    server.files[TINY_PATH] = body
    with pytest.raises(MatrixUnavailableError, match=reason):
        suitesparse.fetch("Demo/tiny", retries=0)
    assert cached_files() == ["ssstats.csv"]


def test_only_the_matrix_is_unpacked(server, tmp_path):
    strays = {"../../../stray": b"x", str(tmp_path / "stray"): b"x", "tiny/stray": str(tmp_path)}
    server.files[TINY_PATH] = archive({**strays, "tiny/tiny.mtx": matrix_market(MATRIX)})
    np.testing.assert_array_equal(suitesparse.load("Demo/tiny").toarray(), MATRIX)
    assert not list(tmp_path.rglob("stray"))


def test_an_error_page_does_not_replace_the_index(server):
    before = suitesparse.index()
    server.files[INDEX_PATH] = b"<html>\nDown\nfor maintenance</html>"
    with pytest.raises(MatrixUnavailableError, match="not a complete index"):
        suitesparse.index(refresh=True, retries=0)
    assert suitesparse.index() == before


def test_an_unknown_name_renews_the_index(server):
    server.files[INDEX_PATH] = INDEX.replace(b"Demo,tiny,", b"Demo,other,")
    assert "Demo/tiny" not in suitesparse.index()
    server.files[INDEX_PATH] = INDEX
    assert suitesparse.fetch("Demo/tiny").is_file()


def test_a_misspelt_name_gets_a_suggestion(server):
    with pytest.raises(MatrixUnavailableError, match=r"did you mean Demo/tiny\?"):
        suitesparse.fetch("demo/Tiny")


def test_type9_is_every_real_symmetric_matrix_in_range(server):
    assert suitesparse.select("type9") == ["Demo/pattern", *(f"Many/m{i}" for i in range(12))]


def test_a_terminal_gets_a_progress_bar(server, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    suitesparse.fetch("Demo/tiny")
    assert "tiny.tar.gz:   0%|" in terminal.getvalue()


@pytest.mark.parametrize("folder", ["Demo", "suitesparse/Demo"])
def test_the_matrix_folder_is_used_offline(tmp_path, monkeypatch, folder):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / "tiny.mtx").write_bytes(matrix_market(MATRIX))
    monkeypatch.setenv("RCP_MATRIX_DIR", str(tmp_path))
    np.testing.assert_array_equal(suitesparse.load("Demo/tiny").toarray(), MATRIX)
    assert suitesparse.local_names() == ["Demo/tiny"]


def test_offline_says_what_is_missing(server, monkeypatch):
    with pytest.raises(MatrixUnavailableError, match="datasets fetch Demo/tiny"):
        suitesparse.load("Demo/tiny", download=False)
    monkeypatch.setenv("RCP_OFFLINE", "1")
    with pytest.raises(MatrixUnavailableError, match=r"Demo/tiny is not in the cache.*RCP_OFFLINE"):
        suitesparse.load("Demo/tiny")
    with pytest.raises(MatrixUnavailableError, match="index is not in the cache"):
        suitesparse.select("type9")
    assert server.requests == []


@pytest.mark.parametrize("name", ["tiny", "../tiny", "Demo/..", "/Demo/tiny", "a/b/c", "a/b'"])
def test_a_name_must_be_group_and_name(name):
    with pytest.raises(ValueError, match="Group/name"):
        suitesparse.load(name)


def test_shipped_selections_are_valid():
    assert sorted(suitesparse.selections()) == ["large", "panel", "quick", "type9"]
    assert suitesparse.select("panel") == [name for name in PANEL if "/" in name]
    assert "GHS_indef/tuma1" in suitesparse.select("quick")
    assert len({name.split("/")[0] for name in set(suitesparse.select("quick")) - set(PANEL)}) >= 12
    assert "Schenk/nlpkkt80" in suitesparse.select("large")


@pytest.mark.parametrize(
    "text", ["names = 3", "nmes = []", "names = [", "real_symmetric_orders=[1]"]
)
def test_a_malformed_selection_is_refused(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(ValueError, match=r"mine\.toml"):
        suitesparse.select(tmp_path / "mine.toml")


def test_the_command_fetches_what_it_can_and_lists_it(server, tmp_path, capsys):
    (mine := tmp_path / "mine.toml").write_text('names = ["Many/m1", "Demo/tiny"]')
    assert main(["datasets", "fetch", str(mine)]) == 1
    assert "1 of 2 matrices are missing" in capsys.readouterr().err
    assert main(["datasets", "list", str(mine)]) == 0
    rows = [line.replace(" ", "") for line in capsys.readouterr().out.splitlines()]
    assert rows[2:4] == ["|Many/m1|no|500|900|testproblem|", "|Demo/tiny|yes|3|6|testproblem|"]


def test_the_command_names_the_selections(capsys):
    assert main(["datasets", "list"]) == 0
    assert "type9" in capsys.readouterr().out
    assert main(["datasets", "fetch", "quik"]) == 1
    assert "choose from large, panel, quick, type9" in capsys.readouterr().err


def test_solve_takes_a_name(server, capsys):
    assert main(["solve", "Demo/tiny", "--json"]) == 0
    assert '"backward_error"' in capsys.readouterr().out
    assert TINY_PATH in server.requests
