"""The look that all the report's plots share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

MEASURES = {
    "growth": "growth factor",
    "backward_error": "backward error",
    "norm_l": "‖L‖₁",
    "norm_inverse_l": "‖L⁻¹‖₁",
}
NAMES = {
    "rcp": "RCP",
    "rcp-default": "RCP, default options",
    "dsysv": "DSYSV",
    "dsysv_rook": "DSYSV_ROOK",
    "dsysv_aa": "DSYSV_AA",
    "pardiso": "PARDISO",
    "mumps": "MUMPS",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart. RCP always comes first.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000")
_MARKERS = "os^vDPX"


def style(position: int) -> dict[str, Any]:
    """Return the colour of a plot's n-th curve, with the first drawn on top."""
    return {"color": _COLOURS[position], "zorder": 10 - position, "linewidth": 1.4}


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """Return a figure and its axes, in reading order."""
    figure = Figure(figsize=(min(4.2 * columns, 13), 2.6 * rows + 0.8), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for ax in axes:
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis of few decades with ordinary numbers at 1, 2 and 5."""
    low, high = axis.get_view_interval()
    if high / low < 300:
        subs = (1, 2, 5) if high / low > 4 else (1, 1.5, 2, 3, 4, 5, 6, 8)
        axis.set_major_locator(LogLocator(subs=subs))
        axis.set_major_formatter(
            FuncFormatter(lambda value, _: f"{value:.3g}" if value < 100 else f"{value:.0f}")
        )
        axis.set_minor_formatter(NullFormatter())


def over_order(
    ax: Any, title: str, orders: Sequence[int], curves: Mapping[str, Any], *, log: bool = True
) -> None:
    """Draw one curve for each label. Values that are missing or infinite leave a gap."""
    drawn = [np.where(np.isfinite(y) & (np.asarray(y) > 0), y, np.nan) for y in curves.values()]
    for position, (label, y) in enumerate(zip(curves, drawn, strict=True)):
        ax.plot(orders, y, label=label, marker=_MARKERS[position], markersize=4, **style(position))
    ax.set(title=title, xlabel="n", xscale="log")
    ax.set_xticks(orders, [str(n) for n in orders])
    ax.xaxis.set_minor_locator(NullLocator())
    if log and np.isfinite(drawn).any():
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)


def distribution(
    ax: Any, title: str, xlabel: str, samples: Mapping[str, Any], floor: float
) -> None:
    """Draw the share of each label's values that are at most x. NaN is never reached."""
    clipped = [np.sort(np.maximum(values, floor)) for values in samples.values()]
    finite = np.concatenate([[floor], *(values[np.isfinite(values)] for values in clipped)])
    end = 1.5 * finite.max()
    for position, (label, values) in enumerate(zip(samples, clipped, strict=True)):
        reached = values[np.isfinite(values)]
        shares = np.arange(len(reached) + 1) / len(values)
        x, y = np.r_[floor, reached, end], np.r_[shares, shares[-1]]
        ax.step(x, y, where="post", label=label, **style(position))
    ax.set(title=title, xlabel=xlabel, ylabel="share of the matrices", xscale="log")
    ax.set(xlim=(floor, end), ylim=(0, 1.03))
    plain_log_ticks(ax.xaxis)


def shared_legend(figure: Figure) -> Figure:
    """Put the first panel's legend under the whole figure, and return the figure."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure
