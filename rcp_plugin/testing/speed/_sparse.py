"""Sparse targets that compare the solver with itself."""

from argparse import Namespace
from collections.abc import Iterator, Sequence

from ._calls import Cost, race
from ._petsc import ROUTES
from ._targets import Target, chosen, print_table, worst

_TINY, _MEDIUM, _LARGE = "helmholtz:6x6x6", "helmholtz:40x40x40", "helmholtz:80x80x80"


def _print_numeric(title: str, labels: Sequence[object], costs: Sequence[Cost]) -> None:
    print_table(
        title,
        ["", "numeric phase, ms", "Gflop/s", "values of L, MB", "peak memory, MB"],
        (
            [label, 1e3 * seconds, flops / seconds / 1e9, 8 * entries / 1e6, peak / 1e6]
            for label, (seconds, peak, flops, entries) in zip(labels, costs, strict=True)
        ),
    )


def threads(args: Namespace) -> Iterator[Target]:
    """The numeric phase on one thread and on two."""
    name = _TINY if args.smoke else _MEDIUM
    one, two = race(args, ["numeric"], name, threads=(1, 2), rounds=3, memory=True)
    _print_numeric(f"Threads on {name}", (1, 2), (one, two))
    work = f"Two threads against one, numeric phase of {name}"
    yield Target(work, 1.7, "×", one.seconds / two.seconds, at_least=True)


def large_problem(args: Namespace) -> Iterator[Target]:
    """Peak memory of analysis and factorization, and the flop rate, at n = 512,000."""
    names = (_TINY, "helmholtz:8x8x8") if args.smoke else (_MEDIUM, _LARGE)
    medium, large = (race(args, ["numeric"], name, memory=True)[0] for name in names)
    _print_numeric("A large problem", names, (medium, large))
    share = large.peak / (8 * large.entries)
    yield Target(f"Peak memory on {names[1]}", 1.6, "× the bytes of L's values", share)
    rate = (large.flops / large.seconds) / (medium.flops / medium.seconds)
    yield Target(f"Flop rate on {names[1]}", 1, f"× that on {names[0]}", rate, at_least=True)


def inverse_diagonal(args: Namespace) -> Iterator[Target]:
    """Selected inversion against the numeric factorization."""
    names = ["helmholtz:300x300", "helmholtz:30x30x30", "control:16x16x16", "type6:2000"]
    rows, ratios = [], {}
    for name in [_TINY] if args.smoke else names:
        (factor,) = race(args, ["numeric"], name)
        # One run a round gives each run new factors, so that nothing kept from the last can help.
        (inverse,) = race(args, ["inverse_diagonal"], name, rounds=min(args.runs, 3), runs=1)
        ratios[name] = inverse.seconds / factor.seconds
        rows.append([name, 1e3 * factor.seconds, 1e3 * inverse.seconds, ratios[name]])
    header = ["matrix", "numeric factorization", "inverse_diagonal", "ratio"]
    print_table("Diagonal of the inverse, ms", header, rows)
    yield worst("`inverse_diagonal`", 4, "× the numeric factorization", ratios)


def linear_cost(args: Namespace) -> Iterator[Target]:
    """`solve` on matrices without fill, at n and at 10 n. The 1D Helmholtz one is tridiagonal."""
    orders = (1000, 10_000) if args.smoke else (100_000, 1_000_000)
    costs = {
        kind: [race(args, ["rcp.solve"], f"{kind}:{n}", memory=True, warm=True)[0] for n in orders]
        for kind in ("diagonal", "helmholtz", "arrow", "blocks")
    }
    header = [f"{unit} at {n:,}" for unit in ("ms", "peak MB") for n in orders]
    rows = (
        [kind, 1e3 * a.seconds, 1e3 * b.seconds, a.peak / 1e6, b.peak / 1e6]
        for kind, (a, b) in costs.items()
    )
    print_table("Growth of cost", ["matrix", *header], rows)
    # Linear is 10 and quadratic 100. The margin is for the smaller problem fitting in cache.
    for field, cost in enumerate(("Time", "Memory")):
        ratios = {kind: b[field] / max(a[field], 1e-9) for kind, (a, b) in costs.items()}
        work = f"{cost} without fill at n = {orders[1]:,} against {orders[0]:,}"
        yield worst(work, 15, "× (linear is 10)", ratios)


def petsc_overhead(args: Namespace) -> Iterator[Target]:
    """Set-up and solve through PETSc against `solve`. It has a table, but no target."""
    rows = []
    for name in chosen(args, ["helmholtz:30x30x30", "control:200x200"], ["control:6x6"]):
        *routes, direct = race(args, [*ROUTES, "rcp.solve"], name, rounds=args.runs, runs=1)
        rows.append([name, 1e3 * direct.seconds, *(r.seconds / direct.seconds for r in routes)])
    print_table("Time through PETSc over time in Python", ["matrix", "Python, ms", *ROUTES], rows)
    yield from ()
