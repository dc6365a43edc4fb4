"""The paper's Type 9: SuiteSparse matrices, factored as dense ones."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import scipy.io

from .. import suitesparse
from .._dense import DENSE_SOLVERS
from . import _plots
from ._bench import Bench
from ._page import Section, Table
from ._sweep import number, trouble, value

SMALLEST_ORDER = 500
_TITLE = "Type 9: the SuiteSparse collection"
_FLOORS = {"growth": 0.1, "backward_error": 1e-20, "norm_l": 1, "norm_inverse_l": 1}

# For each matrix, the result of each solver.
Results = Mapping[str, Mapping[str, object]]


def _qualifies(name: str, largest: int) -> bool:
    path = suitesparse.fetch(name)
    # The header spares reading the large ones. Where SciPy refuses it, our reader decides.
    with suppress(ValueError, EOFError):
        if ".mtx" in path.suffixes and not SMALLEST_ORDER <= scipy.io.mminfo(path)[0] <= largest:
            return False
    A = suitesparse.load(name)
    rows, columns = A.shape
    in_range = SMALLEST_ORDER <= rows == columns <= largest
    return bool(in_range and not np.iscomplexobj(A) and (A != A.T).sum() == 0)


def _summary(
    results: Results, names: Sequence[str], solver: str, measure: str
) -> tuple[float, float]:
    values = np.array([value(results[name][solver], measure) for name in names])
    given = values[~np.isnan(values)]
    return (np.median(given), given.max()) if given.size else (np.nan, np.nan)


def _by_group(results: Results, measure: str) -> Table:
    groups = defaultdict(list)
    for name in results:
        groups[name.partition("/")[0]].append(name)

    def row(label: str, names: Sequence[str]) -> list[object]:
        summaries = (_summary(results, names, solver, measure) for solver in DENSE_SOLVERS)
        return [label, len(names), *(" / ".join(map(number, pair)) for pair in summaries)]

    # Groups differ greatly in size and their members resemble each other, so each counts once.
    balanced = []
    for solver in DENSE_SOLVERS:
        medians = np.array([_summary(results, g, solver, measure)[0] for g in groups.values()])
        given = medians[~np.isnan(medians)]
        balanced.append(number(np.median(given) if given.size else np.nan))
    return Table(
        f"{_plots.MEASURES[measure]}: median / largest",
        ["group", "matrices", *(_plots.NAMES[solver] for solver in DENSE_SOLVERS)],
        [
            *(row(group, names) for group, names in groups.items()),
            row("all matrices", list(results)),
            ["median of the groups' medians", len(groups), *balanced],
        ],
    )


def type9(bench: Bench, largest: int) -> Section:
    found = (name for name in suitesparse.local_names() if _qualifies(name, largest))
    names = list(itertools.islice(found, 1 if bench.tiny else None))
    if not names:
        return Section(
            _TITLE,
            f"Skipped: no real symmetric matrix with {SMALLEST_ORDER} ≤ n ≤ {largest} is in the "
            "cache or in RCP_MATRIX_DIR. Run: rcp-plugin datasets fetch type9",
        )
    results = {name: {s: bench.dense(s, name) for s in DENSE_SOLVERS} for name in names}

    figure, axes = _plots.panels(2, 2)
    figure.set_figwidth(11)
    for ax, (measure, title) in zip(axes, _plots.MEASURES.items(), strict=True):
        samples = {
            _plots.NAMES[solver]: [value(row[solver], measure) for row in results.values()]
            for solver in DENSE_SOLVERS
        }
        _plots.distribution(ax, "", title, samples, _FLOORS[measure])
        # Bunch-Kaufman's norms reach 1e60 on singular matrices, which would hide all the rest.
        ax.set_xlim(right=min(ax.get_xlim()[1], 1e6))
    unsolved = [sum(bool(trouble(row[s])) for row in results.values()) for s in DENSE_SOLVERS]
    labels = [_plots.NAMES[solver] for solver in DENSE_SOLVERS]
    return Section(
        _TITLE,
        f"The {len(names)} real symmetric matrices on this machine with {SMALLEST_ORDER} ≤ n ≤ "
        f"{largest}, patterns and singular ones included. Each curve gives the share of them on "
        "which the measure is at most x, so further left is better.",
        "On 176 matrices that it does not name, the four are alike in growth and backward error, "
        "and RCP has much smaller ‖L‖₁ and ‖L⁻¹‖₁.",
        _plots.shared_legend(figure),
        [
            Table("Matrices left without a solution", labels, [unsolved]),
            *(_by_group(results, measure) for measure in _plots.MEASURES),
        ],
        [
            f"{_plots.NAMES[solver]} on {name}: {why}"
            for name, row in results.items()
            for solver, result in row.items()
            if (why := trouble(result))
        ],
    )
