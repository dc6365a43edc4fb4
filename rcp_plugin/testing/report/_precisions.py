"""The plot of memory and time in each precision."""

from collections.abc import Mapping

from . import _plots
from ._page import image_bytes


def precision_picture(
    costs: Mapping[str, Mapping[int, tuple[float, float]]], image_format: str
) -> bytes:
    """Return an image of bytes and seconds, which are given by precision and order."""
    figure, axes = _plots.panels(1, 2)
    panels = ("peak added memory, MB", 1e6), ("factorization and checked solve, s", 1)
    for column, (ax, (label, unit)) in enumerate(zip(axes, panels, strict=True)):
        for colour, (precision, by_order) in enumerate(costs.items()):
            figures = [cost[column] / unit for cost in by_order.values()]
            ax.plot(list(by_order), figures, ".-", label=precision, **_plots.style(colour))
        ax.set(xlabel="unknowns", ylabel=label, xscale="log", yscale="log")
    axes[0].legend(frameon=False)
    return image_bytes(figure, image_format)
