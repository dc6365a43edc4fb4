"""The targets for what is asked of the factors: inverse entries, samples, updates and modes."""

import math
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import rcp_plugin as rcp

from ..measuring import Failure
from ..rivals import cholmod_factor
from ._targets import Target, print_table, required

_SAMPLES, _MODES = 100, 60
# Enough for the mean to include the eliminations that updates bring about.
_UPDATES = 500

_Clock = Callable[[], float]
_Times = tuple[float, float]


def _in_turns(
    clock: _Clock, runs: int, ours: Callable[[], Any], other: Callable[[], Any]
) -> _Times:
    best = [math.inf, math.inf]
    for _ in range(runs):
        for k, call in enumerate((ours, other)):
            start = clock()
            call()
            best[k] = min(best[k], clock() - start)
    return best[0], best[1]


def _require_close(ours: Any, other: Any) -> None:
    if not np.abs(ours - other).max() <= 1e-8 * np.abs(other).max():
        raise ArithmeticError("the two results differ")


def _field(grid: Any) -> Any:
    """The precision matrix of a Matérn field whose range is about 13 cells."""
    operator = grid + 0.45 * sp.eye_array(grid.shape[0])
    return sp.csc_array(operator @ operator)


def _selected_inverse(grid: Any, clock: _Clock, runs: int) -> _Times:
    Q, fresh = _field(grid), []
    times = _in_turns(
        clock, runs, lambda: fresh.append(rcp.factorize(Q)), lambda: fresh.pop().selected_inverse()
    )
    return times[1], times[0]


def _samples(grid: Any, clock: _Clock, runs: int) -> _Times:
    Q = _field(grid)
    noise = np.random.default_rng(0).standard_normal((Q.shape[0], _SAMPLES))
    by_columns, theirs = np.asfortranarray(noise), cholmod_factor(Q)
    fresh = [rcp.factorize(Q) for _ in range(runs)]
    return _in_turns(
        clock,
        runs,
        lambda: fresh.pop().inverse_root() @ noise,
        lambda: theirs.apply_Pt(theirs.solve_Lt(by_columns, use_LDLt_decomposition=False)),
    )


def _updates(grid: Any, clock: _Clock, runs: int) -> _Times:
    """The mean for observations of single cells, each followed by a pass."""
    Q, rng = _field(grid), np.random.default_rng(0)
    size, ours, theirs = Q.shape[0], rcp.factorize(Q), cholmod_factor(Q)
    b, total, count = rng.standard_normal(size), np.zeros(2), min(_UPDATES, size // 4)
    # CHOLMOD turns to another form of its factors at the first update.
    theirs.update_inplace(sp.csc_matrix((size, 1)))
    for cell in rng.integers(size, size=count):
        u = sp.csc_matrix(([1.0], ([cell], [0])), shape=(size, 1))
        start = clock()
        ours.update(u, 1)
        x = ours @ b
        middle = clock()
        theirs.update_inplace(u)
        y = theirs(b)
        total += middle - start, clock() - middle
    _require_close(x, y)
    return total[0] / count, total[1] / count


def _plate(length: int, height: int) -> tuple[Any, Any]:
    """The stiffness and the mass of bilinear elements in plane stress, held along one side."""

    def line(nodes: int) -> list[Any]:
        left, right = (sp.eye_array(nodes - 1, nodes, k=k, format="csr") for k in (0, 1))
        slope, mean = right - left, (right + left) / 2
        return [slope.T @ slope, mean.T @ mean + slope.T @ slope / 12, slope.T @ mean]

    (sx, mx, cx), (sy, my, cy) = [part[1:, 1:] for part in line(length + 1)], line(height)
    along, across, mixed = sp.kron(sx, my), sp.kron(mx, sy), sp.kron(cx, cy.T)
    coupling = 0.3 * mixed + 0.35 * mixed.T
    blocks = [[along + 0.35 * across, coupling], [coupling.T, across + 0.35 * along]]
    return sp.block_array(blocks, format="csc"), sp.block_diag([sp.kron(mx, my)] * 2, "csc")


def _modes(grid: Any, clock: _Clock, runs: int) -> _Times:
    side = math.isqrt(grid.shape[0])
    K, M = _plate(side * 4 // 5, side * 2 // 5)

    def lowest(count: int) -> Any:
        inverse = LinearOperator(K.shape, splu(K).solve, dtype=float)
        return np.sort(eigsh(K, count, M, sigma=0, OPinv=inverse, v0=np.ones(K.shape[0]))[0])

    values = lowest(_MODES + 1)
    hi, found = values[-2:].mean(), []
    times = _in_turns(
        clock,
        min(runs, 3),
        lambda: found.append(rcp.eigenpairs(K, 0, hi, M)[0]),
        lambda: lowest(_MODES),
    )
    _require_close(found[-1], values[:-1])
    return times


def _few_entries(grid: Any, clock: _Clock, runs: int) -> _Times:
    F, rng = rcp.factorize(_field(grid)), np.random.default_rng(0)
    size = F.shape[0]
    b, full = (
        sp.csc_array((np.ones(3), (rng.integers(size, size=3), [0] * 3)), (size, 1)),
        rng.random(size),
    )
    return _in_turns(clock, 10 * runs, lambda: F @ b, lambda: F @ full)


_ROWS = (
    ("`selected_inverse` of a field", _selected_inverse, 3, "`factorize`"),
    (f"{_SAMPLES} samples of that field", _samples, 0.8, "CHOLMOD"),
    ("A rank-one update and one pass", _updates, 1.5, "CHOLMOD"),
    (f"{_MODES} modes of a plate by `eigenpairs`", _modes, 0.5, "`eigsh` with `splu`"),
    ("One pass with three entries in b", _few_entries, 0.65, "a pass with a full b"),
)


def questions(args: Namespace) -> Iterator[Target]:
    """On a field of 62,500 cells and a plate of 40,000 unknowns. One thread is timed by its CPU."""
    grid = "helmholtz:20x20" if args.smoke else "helmholtz:250x250"
    settings = {"clock": time.process_time if args.threads == 1 else time.perf_counter}
    rows, targets = [], []
    for work, measure, limit, other in _ROWS:
        times = args.runner.call("questions", measure, grid, runs=args.runs, **settings)
        if isinstance(times, Failure) and times.kind == "skipped":
            print(f"\n{work}: {times}", flush=True)
            continue
        ours, theirs = required(times)
        rows.append([work, 1e3 * ours, other, 1e3 * theirs])
        targets.append(Target(work, limit, f"× {other}", ours / theirs if theirs else math.nan))
    print_table("Questions to the factors, ms", ["work", "rcp", "against", "that"], rows)
    yield from targets
