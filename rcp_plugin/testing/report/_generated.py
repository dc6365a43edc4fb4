"""The paper's experiments on its generated matrices."""

from ..measuring import Runner
from ..tables import number
from . import _plots
from ._page import Section, Table
from ._sweep import ALL_SOLVERS, TITLES, Sweep, Variants

_ORDERS = (100, 200, 500, 1000, 2000)
_SEEDS = 5
_MEDIAN = f"Each point is the median over {_SEEDS} random matrices."
_BATCH = 64


def _sketches(*sizes: int) -> Variants:
    return {f"p = {p}": ("rcp", {"sketch_size": p}) for p in sizes}


def runtime(runner: Runner) -> Section:
    ours = _sketches(5, 10, 20)
    rivals = {label: ALL_SOLVERS[label] for label in ("DSYSV", "DSYSV_AA")}
    sweep = Sweep(runner, 6, (250, 500, 1000, 2000, 4000), {**ours, **rivals}, timed=True)
    figure, axes = _plots.panels(1, 2)
    rows = []
    for ax, rival in zip(axes, rivals, strict=True):
        ratios = {p: sweep.curve(p, "seconds") / sweep.curve(rival, "seconds") for p in ours}
        _plots.over_order(ax, f"time of RCP / time of {rival}", sweep.orders, ratios, log=False)
        ax.axhline(1, color="grey", linewidth=1)
        ax.set_ylim(bottom=0)
        rows += [[f"{p} against {rival}", *map(number, ratios[p])] for p in ours]
    return Section(
        "Run time",
        "Factoring and solving Gaussian matrices (Type 6), for three sketch sizes p.",
        "RCP takes longer than Bunch-Kaufman and Aasen, by a share that vanishes as n grows.",
        _plots.shared_legend(figure),
        [Table("Ratio of times", ["n", *map(str, sweep.orders)], rows)],
        sweep.notes(),
    )


def sketch_size(runner: Runner) -> Section:
    sweep = Sweep(runner, 6, _ORDERS, _sketches(5, 1, 10, 20, 50), seeds=_SEEDS)
    return Section(
        "The sketch size p",
        f"RCP on Gaussian matrices (Type 6). {_MEDIAN}",
        "None of the four measures depends much on p.",
        sweep.figure(),
        [sweep.table()],
        sweep.notes(),
    )


def pivot_batch(runner: Runner) -> Section:
    batch = {"pivot_batch": _BATCH, "block_size": _BATCH, "sketch_size": _BATCH + 4}
    variants: Variants = {"q = 1": ("rcp", {}), f"q = b = {_BATCH}": ("rcp", batch)}
    accuracy = Sweep(runner, 6, _ORDERS, variants, seeds=_SEEDS)
    speed = Sweep(runner, 6, (250, 500, 1000, 2000, 4000), variants, timed=True)
    figure, axes = _plots.panels(2, 3)
    speed.draw(axes[0], "seconds")
    first, second = (speed.curve(label, "seconds") for label in variants)
    _plots.over_order(
        axes[3], "time of q = b / time of q = 1", speed.orders, {"": second / first}, log=False
    )
    axes[3].set_ylim(bottom=0)
    for ax, measure in zip(axes[[1, 2, 4, 5]], _plots.MEASURES, strict=True):
        accuracy.draw(ax, measure)
    return Section(
        "One pivot at a time against a panel at a time",
        f"Gaussian matrices (Type 6). With q = b the sketch has {_BATCH + 4} rows and chooses "
        f"{_BATCH} columns at once. The four measures are medians over {_SEEDS} matrices.",
        "q = 1 is both faster and more stable than q = b.",
        _plots.shared_legend(figure),
        [speed.table(["seconds"]), accuracy.table()],
        speed.notes() + accuracy.notes(),
    )


def growth_sweep(runner: Runner) -> Sweep:
    """Return all solvers on Type 1."""
    return Sweep(runner, 1, (10, 20, 50, 100, 200, 500, 1000))


def type1(runner: Runner) -> Section:
    sweep = growth_sweep(runner)
    return Section(
        "Type 1: the worst case for Bunch-Kaufman",
        "The diagonal is built by a recurrence, so that every pivot test passes by a hair. With "
        "the paper's closed form each test is a tie, and rounding decides it.",
        "Growth under Bunch-Kaufman is exponential and the method breaks down; the other three "
        "stay stable.",
        sweep.figure(),
        [sweep.table(position=position) for position in (-min(3, len(sweep.orders)), -1)],
        sweep.notes(),
    )


def search_sweep(runner: Runner) -> Sweep:
    """Return all solvers, timed, on Type 2."""
    return Sweep(runner, 2, (100, 200, 500, 1000), timed=True)


def type2(runner: Runner) -> Section:
    sweep = search_sweep(runner)
    return Section(
        "Type 2: the worst case for rook pivoting",
        "Every pivot search of DSYSV_ROOK walks through the whole Schur complement.",
        "The time of rook pivoting grows exponentially, while the other three stay fast.",
        sweep.figure(["seconds", "backward_error"]),
        [sweep.table(TITLES, position) for position in (-2, -1)],
        sweep.notes(),
    )


def typical_sweep(runner: Runner, kind: int) -> Sweep:
    """Return all solvers on one of Types 3 to 8."""
    # The two transforms have nothing random in them.
    return Sweep(runner, kind, _ORDERS, seeds=1 if kind in (4, 5) else _SEEDS)


def types3to8(runner: Runner) -> Section:
    sweeps = [typical_sweep(runner, kind) for kind in range(3, 9)]
    figure, axes = _plots.panels(len(sweeps), len(_plots.MEASURES))
    for sweep, row in zip(sweeps, axes.reshape(len(sweeps), -1), strict=True):
        for ax, (measure, title) in zip(row, _plots.MEASURES.items(), strict=True):
            sweep.draw(ax, measure, f"Type {sweep.kind}: {title}")
    return Section(
        "Types 3 to 8",
        "Hankel, sine transform, cosine transform, Gaussian, KKT and augmented systems. For the "
        f"random types each point is the median over {_SEEDS} matrices.",
        "RCP has the smallest growth and backward error of the four, and smaller ‖L‖₁ and ‖L⁻¹‖₁ "
        "than Bunch-Kaufman. Growth is linear in n for Types 4, 5 and 8, and small for the rest.",
        _plots.shared_legend(figure),
        [sweep.table() for sweep in sweeps],
        [note for sweep in sweeps for note in sweep.notes()],
    )


def type10(runner: Runner) -> Section:
    sweep = Sweep(runner, 10, _ORDERS, seeds=_SEEDS)
    return Section(
        "Type 10: rank-deficient matrices",
        f"The numerical rank is below 55 and the system is consistent. {_MEDIAN}",
        "All four have growth 1 and similar backward errors. ‖L‖₁ and ‖L⁻¹‖₁ of RCP match rook "
        "pivoting and Aasen, far below Bunch-Kaufman.",
        sweep.figure(),
        [sweep.table()],
        sweep.notes(),
    )
