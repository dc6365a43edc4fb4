"""The paper's experiments and the sparse performance profiles, as an HTML page."""

import functools
from collections.abc import Callable, Collection

from ..measuring import Runner, describe_machine
from . import _collection, _generated, _plots, _profiles
from ._page import Section, image_bytes, render
from ._precisions import precision_picture
from ._speed_up import speed_up_picture

__all__ = ["overview_picture", "precision_picture", "report_page", "speed_up_picture"]

_METHOD = (
    "The experiments of Feng, Xiao and Gu, Randomized Complete Pivoting for Solving Symmetric "
    "Indefinite Linear Systems (arXiv:1710.00125, section 5). Each solves Ax = b with b = Ax for a "
    "random x. The backward error is ‖Ax̂ − b‖∞ / (‖A‖∞ ‖x̂‖∞) and the growth factor is "
    "max|D| / max|A|, with Aasen's T for D. LAPACK gets the lower triangle and its optimal "
    "workspace. In the dense plots RCP has neither scaling nor refinement; with default options it "
    "has both, and its factors are those of the scaled matrix."
)


def report_page(runner: Runner, only: Collection[str] | None, type9_order: int) -> str:
    """Run the experiments named in `only`, or all, and return the page."""
    experiments: dict[str, Callable[[Runner], Section]] = {
        "runtime": _generated.runtime,
        "sketch": _generated.sketch_size,
        "batch": _generated.pivot_batch,
        "type1": _generated.type1,
        "type2": _generated.type2,
        "types3-8": _generated.types3to8,
        "type9": functools.partial(_collection.type9, largest=type9_order),
        "type10": _generated.type10,
        "sparse": _profiles.sparse,
    }
    sections = [experiments[name](runner) for name in only or experiments]
    machine = f"{describe_machine()}. Threads: {runner.threads}."
    return render("rcp_plugin: the paper's experiments", [_METHOD, machine], sections)


def overview_picture(runner: Runner, image_format: str) -> bytes:
    """Return one image of the two worst cases and of a typical matrix."""
    figure, axes = _plots.panels(1, 3)
    _generated.growth_sweep(runner).draw(axes[0], "backward_error", "Type 1: backward error")
    _generated.search_sweep(runner).draw(axes[1], "seconds", "Type 2: seconds")
    _generated.typical_sweep(runner, 6).draw(axes[2], "backward_error", "Gaussian: backward error")
    return image_bytes(_plots.shared_legend(figure), image_format)
