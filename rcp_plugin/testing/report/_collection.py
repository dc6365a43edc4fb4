"""The paper's Type 9: SuiteSparse matrices, factored as dense ones."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from statistics import median

import numpy as np
import scipy.io

from .. import suitesparse
from ..measuring import Runner, trouble, value
from ..rivals import DENSE_SOLVERS
from ..tables import Results, number, troubles
from . import _plots
from ._page import Section, Table
from ._sweep import TIMEOUT_SECONDS

SMALLEST_ORDER = 500
_TITLE = "Type 9: the SuiteSparse collection"
_FLOORS = {"growth": 0.1, "backward_error": 1e-20, "norm_l": 1, "norm_inverse_l": 1}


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


def _summary(figures: Iterable[float]) -> tuple[float, float]:
    """Return the median and the largest of the figures that are not NaN."""
    given = [float(figure) for figure in figures if not np.isnan(figure)]
    return (median(given), max(given)) if given else (np.nan, np.nan)


def _by_group(results: Results, measure: str) -> Table:
    def summaries(names: Sequence[str]) -> list[tuple[float, float]]:
        return [_summary(value(results[m][s], measure) for m in names) for s in DENSE_SOLVERS]

    def row(label: str, names: Sequence[str]) -> list[object]:
        return [label, len(names), *(" / ".join(map(number, pair)) for pair in summaries(names))]

    groups = {g: list(names) for g, names in itertools.groupby(results, lambda m: m.split("/")[0])}
    # Groups differ greatly in size and their members resemble each other, so each counts once.
    medians = np.array([summaries(names) for names in groups.values()])[:, :, 0]
    balanced = [number(_summary(column)[0]) for column in medians.T]
    return Table(
        f"{_plots.MEASURES[measure]}: median / largest",
        ["group", "matrices", *(_plots.NAMES[solver] for solver in DENSE_SOLVERS)],
        [
            *(row(group, names) for group, names in groups.items()),
            row("all matrices", list(results)),
            ["median of the groups' medians", len(groups), *balanced],
        ],
    )


def type9(runner: Runner, largest: int) -> Section:
    found = (name for name in suitesparse.local_names() if _qualifies(name, largest))
    names = list(itertools.islice(found, 1 if runner.smoke else None))
    if not names:
        return Section(
            _TITLE,
            f"Skipped: no real symmetric matrix with {SMALLEST_ORDER} ≤ n ≤ {largest} is in the "
            "cache or in RCP_MATRIX_DIR. Run: rcp-plugin datasets fetch type9",
        )
    measure_on = functools.partial(runner.dense, timed=False, timeout=TIMEOUT_SECONDS)
    results = {name: {s: measure_on(s, name) for s in DENSE_SOLVERS} for name in names}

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
        troubles(results),
    )
