import time

import pytest

from rcp_plugin._distribute import mailbox

from .threads import Team


@pytest.fixture(autouse=True)
def _waiting_threads_sleep(monkeypatch):
    """One that spins would keep the GIL from the rank that it waits for."""

    def looks():
        while True:
            yield
            time.sleep(5e-5)

    monkeypatch.setattr(mailbox, "_looks", looks)


@pytest.fixture(params=[2, 3, 4, 8])
def team(request):
    return Team(request.param)
