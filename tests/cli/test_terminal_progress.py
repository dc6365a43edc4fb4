import os
import select
import signal
import subprocess
import sys

import pytest

from rcp_plugin.cli import _progress
from rcp_plugin.cli._solver_options import keywords_as_flags

pty = pytest.importorskip("pty")


def read_until(terminal, marker):
    """Return the terminal's output up to the marker. The timeout only stops a hang."""
    output = b""
    while marker not in output:
        assert select.select([terminal], [], [], 60)[0], output
        output += os.read(terminal, 4096)
    return output


@pytest.fixture
def terminal():
    screen, device = pty.openpty()
    with open(device, "w") as stream:
        yield screen, stream
    os.close(screen)


def test_a_terminal_shows_the_activity_and_is_wiped(monkeypatch, terminal):
    screen, stream = terminal
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    with _progress.progress("factoring"):
        shown = read_until(screen, b"factoring")
    assert shown.startswith(b"\r[")
    assert read_until(screen, b" \r").split(b"\r")[-2].isspace()


def test_nothing_is_shown_off_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setattr(_progress.threading, "Thread", None)
    with _progress.progress("factoring"):
        pass
    assert capsys.readouterr() == ("", "")


def test_ctrl_c_gives_one_line_and_no_output_file(tmp_path, terminal, pytestconfig):
    screen, stream = terminal
    # Standard input stays open and empty, so the command is sure to be at work.
    with subprocess.Popen(
        [sys.executable, "-m", "rcp_plugin.cli", "solve", "-", "-o", tmp_path / "x.txt"],
        stdin=subprocess.PIPE,
        stderr=stream,
        cwd=pytestconfig.rootpath,
        # A test run in the background would pass on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        output = read_until(screen, b"s] reading")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    output += read_until(screen, b"\n")
    assert output.count(b"\n") == 1
    assert output.endswith(b"rcp-plugin: interrupted\r\n")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("path", ["seed=3/a.mtx", "runs/threads=4", "seed=3.mtx", "seed=3"])
def test_a_path_is_not_respelled(path):
    assert keywords_as_flags(f"{path}: the file is empty") == f"{path}: the file is empty"


def test_advice_is_respelled_as_flags():
    advice = 'pass triangle="lower", scaling=None, zero_tol=1e-9 or hermitian=False; see triangle=.'
    assert keywords_as_flags(advice) == (
        "pass --triangle lower, --scaling none, --zero-tol 1e-9 or --no-hermitian; see --triangle."
    )
    assert keywords_as_flags('triangle="lower" or "upper"') == "--triangle lower or upper"
