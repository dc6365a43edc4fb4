"""The plot of the model of many cores."""

from collections.abc import Mapping

from matplotlib.ticker import NullLocator

from . import _plots
from ._page import image_bytes

_COLOURS = 7


def speed_up_picture(
    curves: Mapping[str, Mapping[str, Mapping[int, float]]], image_format: str
) -> bytes:
    """Return an image with a panel for each kind of work, of speed-ups by matrix and cores."""
    figure, axes = _plots.panels(1, len(curves))
    names = list(dict.fromkeys(name for panel in curves.values() for name in panel))
    lines = {}
    for ax, (work, panel) in zip(axes, curves.items(), strict=True):
        cores = [1, *next(iter(panel.values()))]
        (lines["ideal"],) = ax.plot(cores, cores, ":", color="grey")
        for name, speed_ups in panel.items():
            style = _plots.style(names.index(name) % _COLOURS)
            (lines[name],) = ax.plot(cores, [1, *speed_ups.values()], ".-", **style)
        ax.set(title=work, xlabel="cores", xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_ticks(cores, [str(count) for count in cores])
            axis.set_minor_locator(NullLocator())
    axes[0].set_ylabel("speed-up in the model")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=6, frameon=False)
    return image_bytes(figure, image_format)
