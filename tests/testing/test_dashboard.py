"""`make bench` from a mirror of the collection to the published series."""

import ast
import itertools
import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pytest

from rcp_plugin import _core
from rcp_plugin.testing import DENSE_SOLVERS, paper_matrix

from .mirror import INDEX_PATH, archive, matrix_market

pytest.importorskip("asv")
pytestmark = pytest.mark.skipif(
    not (shutil.which("make") and shutil.which("git")), reason="needs make and git"
)

ROOT = Path(__file__).parents[2]
MATRICES = {"Demo/growth": paper_matrix(1, 60), "Other/singular": np.diag([1.0, 0, -2])}
SERIES = "dense.SuiteSparse.track_(time|forward_error)|dense.Summary"


@pytest.fixture
def checkout(tmp_path, server, monkeypatch):
    """A clone whose selections are on the mirror, and the package installed apart from it."""
    for name in ("RCP_CACHE_DIR", "XDG_CACHE_HOME", "PYTHONPATH", "PYTHONSAFEPATH", "MAKEFLAGS"):
        monkeypatch.delenv(name, raising=False)
    clone, environment = tmp_path / "clone", tmp_path / "environment"

    # The files of a wheel, with the core that is built already and the libraries of this Python.
    venv.create(environment, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    (site / "libraries.pth").write_text("\n".join(p for p in sys.path if p.endswith("-packages")))
    for folder in (site, clone):
        shutil.copytree(ROOT / "rcp_plugin", folder / "rcp_plugin")
        shutil.copy(_core.__file__, folder / "rcp_plugin")

    shutil.copytree(ROOT / "asv_bench", clone / "asv_bench")
    for name in ("Makefile", "asv.conf.json", "pyproject.toml"):
        shutil.copy(ROOT / name, clone)
    (clone / "datasets").mkdir()
    (clone / "datasets" / "quick.toml").write_text('names = ["Demo/growth", "Demo/lost"]')
    (clone / "datasets" / "panel.toml").write_text("names = []")
    (clone / "datasets" / "type9.toml").write_text("real_symmetric_orders = [1, 100]")
    identity = "-c user.name=test -c user.email=test@localhost"
    for command in ("init -q", "add Makefile", f"{identity} commit -qm first"):
        subprocess.run(["git", *command.split()], cwd=clone, check=True)

    index = [str(len(MATRICES)), "01-Jan-2020 00:00:00"]
    for name, A in MATRICES.items():
        group, stem = name.split("/")
        index.append(f"{group},{stem},{len(A)},{len(A)},9,1,0,0,0,1,1,test problem,9")
        server.files[f"/MM/{name}.tar.gz"] = archive({f"{stem}/{stem}.mtx": matrix_market(A)})
    server.files[INDEX_PATH] = "\n".join(index).encode()
    return clone


def make_bench(clone, *arguments):
    python = clone.parent / "environment" / "bin" / "python"
    command = ["make", "bench", "--old-file=setup", f"PYTHON={python}", "COMMITS=", *arguments]
    return subprocess.run(command, cwd=clone, capture_output=True, text=True)


def published(clone, series):
    html = clone / ".asv" / "html"
    params = json.loads((html / "index.json").read_text())["benchmarks"][series]["params"]
    (graph,) = (p for p in html.glob(f"graphs/**/{series}.json") if p.parent.name != "summary")
    ((_, figures),) = json.loads(graph.read_text())
    cases = itertools.product(*([ast.literal_eval(text) for text in axis] for axis in params))
    return dict(zip(cases, figures, strict=True))


def test_fetched_matrices_reach_the_dashboard_and_missing_ones_are_counted(checkout, tmp_path):
    arguments = f"ARGS=--python=same --set-commit-hash HEAD --bench '{SERIES}'"
    run = make_bench(checkout, "RCP_BENCH=full", arguments)
    assert run.returncode == 0, run.stdout + run.stderr
    assert (checkout / "datasets" / "cache" / "Other" / "singular.mtx.gz").is_file()
    assert not (tmp_path / ".ssgetpy").exists()
    assert "Failed cases: 3\n" in run.stdout
    assert "1 SuiteSparse: dsysv on Other/singular" in run.stdout
    assert "Skipped cases: 12\n" in run.stdout
    assert "10 missing from the collection: Demo/lost is not in the cache" in run.stdout
    assert "2 Other/singular is too close to singular" in run.stdout

    times = published(checkout, "dense.SuiteSparse.track_time")
    errors = published(checkout, "dense.SuiteSparse.track_forward_error")
    assert errors["rcp", "Demo/growth"] < 1e-13 < 1e-8 < errors["dsysv", "Demo/growth"]
    mean_time, growth, backward, forward, unsolved, count = (
        published(checkout, f"dense.Summary.track_{name}")
        for name in (
            *("mean_time", "worst_growth", "worst_backward_error", "worst_forward_error"),
            *("unsolved", "matrices"),
        )
    )
    for solver in DENSE_SOLVERS:
        assert times[solver, "Demo/lost"] is None
        assert (count[solver, "quick"], count[solver, "type9"]) == (1, 2)
        mean = geometric_mean(times[solver, name] for name in MATRICES)
        assert mean_time[solver, "type9"] == pytest.approx(mean)
        assert forward[solver, "type9"] == errors[solver, "Demo/growth"]
        assert unsolved[solver, "type9"] == solver.startswith("dsysv")
    assert growth["rcp", "type9"] < 10 < 1e6 < growth["dsysv", "type9"]
    assert backward["rcp", "type9"] < 1e-15 < 1e-11 < backward["dsysv", "type9"]

    # Had the fetch passed, these skipped cases would still fail the workflow's run.
    after_asv = ("--old-file=bench-setup", "ASV=true", "REQUIRE_COLLECTION=1")
    assert make_bench(checkout, *after_asv).returncode != 0
    (checkout / ".asv" / "skipped.txt").write_text("not installed: pip install rslab\n")
    assert make_bench(checkout, *after_asv).returncode == 0


def test_the_workflow_stops_if_a_matrix_cannot_be_fetched(checkout):
    assert "REQUIRE_COLLECTION=1" in (ROOT / ".github/workflows/benchmarks.yml").read_text()
    run = make_bench(checkout, "REQUIRE_COLLECTION=1", "ASV=true")
    assert run.returncode != 0
    assert "1 of 2 matrices are missing" in run.stderr
