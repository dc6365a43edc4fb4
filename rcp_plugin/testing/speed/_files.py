"""The target for reading files."""

from argparse import Namespace
from collections.abc import Iterator

from ..measuring import READERS, measure_reading
from ._targets import Target, print_table, required, worst

_KINDS = (
    "real general",
    "real symmetric",
    "real symmetric shuffled",
    "integer general",
    "complex symmetric",
    "pattern symmetric",
    "real symmetric gzip",
)


def reading(args: Namespace) -> Iterator[Target]:
    """`read_matrix` against `scipy.io.mmread`, on Matrix Market files of 2 million entries."""
    rows, ratios = [], {}
    for kind in _KINDS:
        side = 4 if args.smoke else 66 if "general" in kind else 80
        name, runs = f"helmholtz:{side}x{side}x{side}", min(args.runs, 3)
        times = required(args.runner.call("files", measure_reading, name, kind=kind, runs=runs))
        ratios[kind] = times["read_matrix"] / times["mmread"]
        rows.append([kind, *(1e3 * seconds for seconds in times.values()), ratios[kind]])
    print_table("Reading a Matrix Market file, ms", ["file", *READERS, "ratio"], rows)
    yield worst("`read_matrix` of a Matrix Market file", 1.5, "× `scipy.io.mmread`", ratios)
