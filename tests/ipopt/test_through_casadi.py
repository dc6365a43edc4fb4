"""Ipopt 3.14 on this solver, against the same Ipopt on MUMPS."""

import functools
import gc
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rcp_plugin as rcp
import rcp_plugin.ipopt
from rcp_plugin.ipopt import _entry_points
from rcp_plugin.testing.speed.__main__ import main
from rcp_plugin.testing.speed._ipopt import optimize

pytest.importorskip("casadi")

from rcp_plugin.testing.speed._nonlinear_programs import PROGRAMS, program

PUBLISHED = {
    "hs40": -0.25,
    "hs71": 17.0140173,
    "hs100": 680.6300573,
    "hs106": 7049.248,
    "electrons": 243.812,
    "hanging_chain": 5.06852,
    "rocket": -1.01283,
    "steering": 0.554571,
}
INFEASIBLE = {"isolated", "sphere_and_plane", "weak_cart_pole", "unreachable_state"}
# On these Ipopt stalls among nearly singular matrices, and rounding decides when it gives up.
CHAOTIC = ["isolated", "sphere_and_plane"]
ACCEPTABLE = "Solved_To_Acceptable_Level"


@functools.cache
def outcomes(name):
    return optimize(name, "rcp"), optimize(name, "mumps")


def objective(ipopt, problem):
    return float(ipopt(**problem.arguments())["f"])


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_status_and_the_objective_are_those_with_mumps(name):
    ours, mumps = outcomes(name)
    # From Wächter and Biegler's start, Ipopt is known to miss the feasible set.
    is_solved = name not in {*INFEASIBLE, "waechter_biegler"}
    expected = "Solve_Succeeded" if is_solved else "Infeasible_Problem_Detected"
    assert ours.status == expected
    # On this degenerate program, MUMPS can stop short of Ipopt's tolerance.
    assert mumps.status == expected or (name, mumps.status) == ("growth", ACCEPTABLE)
    assert ours.objective == pytest.approx(mumps.objective, rel=1e-6, abs=1e-8)
    if name in PUBLISHED:
        assert ours.objective == pytest.approx(PUBLISHED[name], rel=1e-5)


@pytest.mark.skipif(sys.platform != "linux", reason="rounding moves both counts by a few")
def test_no_more_iterations_in_total():
    pairs = [outcomes(name) for name in PROGRAMS if name not in CHAOTIC]
    assert sum(ours.iterations for ours, _ in pairs) <= sum(mumps.iterations for _, mumps in pairs)


@pytest.mark.parametrize("name", CHAOTIC)
def test_where_rounding_decides_the_iterations_are_alike_over_many_starts(name):
    def total(options):
        problem, iterations = program(name), 0
        ipopt, arguments = problem.solver(options), problem.arguments()
        for noise in np.random.default_rng(0).normal(0, 0.05, (20, problem.size)):
            ipopt(**arguments | {"x0": arguments["x0"] + noise})
            iterations += ipopt.stats()["iter_count"]
        return iterations

    # One count scatters by up to 40 per cent, so the ratio of two such sums by about 13.
    assert total(rcp_plugin.ipopt.options()) < 1.4 * total({})


@pytest.mark.parametrize(
    "options",
    [
        {"ma97_order": "best"},
        {"ma97_order": "matched-auto"},
        {"ma97_order": "matched-metis", "ma97_scaling": "mc64"},
        {"ma97_order": "matched-amd", "ma97_scaling": "mc64"},
        {"ma97_u": 0.5, "ma97_umax": 0.5, "ma97_scaling": "none"},
        {"hessian_approximation": "limited-memory"},
        {"mu_strategy": "adaptive", "linear_system_scaling": "slack-based"},
    ],
    ids=str,
)
def test_ipopts_options(options):
    outcome = optimize("hs71", "rcp", options)
    assert (outcome.status, outcome.objective) == ("Solve_Succeeded", pytest.approx(17.0140173))


def test_a_request_for_better_quality_raises_the_threshold(monkeypatch):
    thresholds, factorize = [], rcp.factorize

    def recorded(A, **options):
        thresholds.append(options["threshold"])
        return factorize(A, **options)

    monkeypatch.setattr(rcp, "factorize", recorded)
    assert optimize("hs71", "rcp", {"residual_ratio_max": 1e-30}).status == "Solve_Succeeded"
    assert thresholds == pytest.approx([1e-8, 1e-6, 10**-4.5, 1e-4])


def test_an_exception_ends_the_optimization_with_its_cause(monkeypatch, caplog):
    def fail(*_):
        raise MemoryError("no room for the factors")

    problem = program("hs71")
    ipopt = problem.solver(rcp_plugin.ipopt.options())
    with monkeypatch.context() as patch:
        patch.setattr(rcp.Factorization, "refactor", fail)
        objective(ipopt, problem)
    assert not ipopt.stats()["success"]
    assert "MemoryError: no room for the factors" in caplog.text
    assert objective(ipopt, problem) == pytest.approx(17.0140173)


def test_ctrl_c_in_the_solver_stops_ipopt(monkeypatch):
    calls = []

    def interrupt(*_):
        calls.append(None)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(rcp.Factorization, "refactor", interrupt)
    problem = program("hs71")
    ipopt = problem.solver(rcp_plugin.ipopt.options())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        objective(ipopt, problem)
        assert not ipopt.stats()["success"]
    except KeyboardInterrupt:  # casadi may pass it on, or end the optimization and clear it
        pass
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) == 1


def test_several_problems_at_once():
    problems = [program(name) for name in PUBLISHED]
    solvers = [problem.solver(rcp_plugin.ipopt.options()) for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(objective, solvers, problems))
    assert found == pytest.approx(list(PUBLISHED.values()), rel=1e-5)


THREADED_MAP = """
import casadi, rcp_plugin.ipopt
casadi.__version__ = "3.6.7"
x = casadi.SX.sym("x")
options = {"print_time": False, "ipopt": {"print_level": 0, **rcp_plugin.ipopt.options()}}
ipopt = casadi.nlpsol("ipopt", "ipopt", {"x": x, "f": (x - 3) ** 2}, options)
for kind in ("thread", "serial"):
    print(kind, *ipopt.map(2, kind, 2)(x0=1)["x"].full().round(6).ravel())
"""


def test_the_threads_of_a_casadi_that_holds_the_gil_are_refused_and_the_advice_works():
    command = [sys.executable, "-P", "-c", THREADED_MAP]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert 'Upgrade casadi, or use map(..., "serial")' in run.stderr
    assert run.stdout.splitlines()[-2:] == ["thread 1.0 1.0", "serial 3.0 3.0"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_thousand_optimizations_leak_nothing():
    def usage_after(count):
        for _ in range(count):
            assert objective(ipopt, problem) == pytest.approx(-0.25)
        gc.collect()
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
        return np.array([len(_entry_points._sequences), sys.getallocatedblocks(), resident])

    problem = program("hs40")
    ipopt = problem.solver(rcp_plugin.ipopt.options())
    before = usage_after(100)
    sequences, objects, resident = usage_after(1000) - before
    assert sequences == 0
    assert objects < 500
    assert resident < 2**20


def test_the_benchmark_runs(capsys):
    assert main(["ipopt", "--smoke"]) == 0
    assert "(hanging_chain)" in capsys.readouterr().out.partition("### Targets")[2]
