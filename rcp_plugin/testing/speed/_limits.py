"""Memory under `max_memory`, and the cost of loading a pickle."""

import pickle
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import rcp_plugin as rcp

from ..measuring import best_time, peak_bytes, right_hand_side
from ._targets import Target, chosen, print_table, required, worst

_LIMITED = (
    *("type6:3000", "helmholtz:500x500", "helmholtz:40x40x40", "control:250x250"),
    *("control:22x22x22", "curl-curl:14"),
)
_PICKLED = ("type6:2800", "helmholtz:430x430", "helmholtz:36x36x36", "control:200x200")
_TINY = ("type6:100", "helmholtz:6x6x6")
_THREADS = (1, 4, 32)
_MULTIPLES_OF_THE_PREDICTION = (1, 2)
_SPARE_BYTES = 10e6


def _prediction(A: Any) -> int:
    return rcp.analyze(A).memory


def _peak_under(A: Any, limit: int, team: int) -> tuple[int, bool]:
    """The added bytes of a factorization and a checked solve, and whether they were refused."""
    b = right_hand_side(A, None)

    def is_refused() -> bool:
        try:
            rcp.factorize(A, max_memory=limit, threads=team).solve(b)
        except MemoryError:
            return True
        return False

    with warnings.catch_warnings(action="ignore"):
        return peak_bytes(is_refused)


def limits(args: Namespace) -> Iterator[Target]:
    """The rise of resident memory under limits at and above `analyze(A).memory`."""
    rows = []
    shares: dict[str, float] = {}
    for name in chosen(args, _LIMITED, _TINY):
        predicted = required(args.runner.call("rcp", _prediction, name))
        for limit in (predicted * multiple for multiple in _MULTIPLES_OF_THE_PREDICTION):
            row: list[object] = [name, limit / 1e6]
            for team in _THREADS:
                # Only a new process shows its peak memory.
                if not args.smoke:
                    args.runner.close()
                outcome = args.runner.call("rcp", _peak_under, name, limit=limit, team=team)
                peak, refused = required(outcome)
                shares[name] = max(shares.get(name, 0), (peak - _SPARE_BYTES) / limit)
                row.append(f"{peak / 1e6:.1f}" + (", refused" if refused else ""))
            rows.append(row)
    header = ["Matrix", "Limit", *(f"threads={team}" for team in _THREADS)]
    print_table("Added peak memory under `max_memory`, MB", header, rows)
    yield worst("Added peak memory less 10 MB, on 1 to 32 threads", 1.05, "× `max_memory`", shares)


def _loading(A: Any, runs: int) -> tuple[int, int, float, float]:
    """The size of the pickle, the added bytes and the seconds to load it, and those to factor."""
    factoring, factors = best_time(lambda: rcp.factorize(A, threads=1), runs)
    stored = pickle.dumps(factors)
    del factors
    peak = peak_bytes(lambda: pickle.loads(stored))[0]
    return len(stored), peak, best_time(lambda: pickle.loads(stored), runs)[0], factoring


def pickles(args: Namespace) -> Iterator[Target]:
    """`pickle.loads` of a factorization against making it, on one thread."""
    rows, times, memories = [], {}, {}
    for name in chosen(args, _PICKLED, _TINY):
        if not args.smoke:
            args.runner.close()
        figures = args.runner.call("rcp", _loading, name, threads=1, runs=args.runs)
        size, peak, loading, factoring = required(figures)
        times[name], memories[name] = loading / factoring, peak / size
        rows.append([name, size / 1e6, peak / 1e6, loading, factoring])
    header = ["Matrix", "Pickle, MB", "Added peak, MB", "Loading, s", "Factoring, s"]
    print_table("Loading a pickle", header, rows)
    yield worst("Loading a pickle", 1, "× `factorize`", times)
    yield worst("Loading a pickle, memory", 2.2, "× its size", memories)
