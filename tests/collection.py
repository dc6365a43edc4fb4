"""Inertia and errors on the real matrices in RCP_MATRIX_DIR: `make collection`."""

import argparse
import csv
import dataclasses
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse

import rcp_plugin as rcp
from rcp_plugin.testing.measuring import backward_error, exact_solution, forward_error

ERROR_WITH_FULL_RANK = 1e-15
ERROR_OTHERWISE = 1e-13
FORWARD_ERROR = 1e-13


@dataclasses.dataclass
class Entry:
    name: str
    path: Path
    size: int
    inertia: tuple | None

    @property
    def is_regular(self):
        return bool(self.inertia) and not self.inertia[2]

    @property
    def error_limit(self):
        return ERROR_WITH_FULL_RANK if self.is_regular else ERROR_OTHERWISE

    def load(self):
        return scipy.sparse.csr_array(rcp.read_matrix(self.path))


def read_manifest(folder):
    with open(folder / "manifest.csv", newline="") as file:
        return [
            Entry(
                row["name"],
                folder / row["path"],
                int(row["n"]),
                tuple(map(int, row["inertia"].split(";"))) if row["inertia"] else None,
            )
            for row in csv.DictReader(file)
        ]


def outcome(A, factorization, seed):
    """The inertia, and the backward error on a consistent system."""
    b = A @ np.random.default_rng(seed).standard_normal(A.shape[0])
    inertia = tuple(factorization.inertia) if factorization.hermitian else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the matrix is taken as singular")
        x = factorization.solve(b)
    # In double precision, summing a long row of the residual alone can err by 1e-15.
    return inertia, backward_error(A, x.astype(np.result_type(x, np.longdouble)), b)


def forward_error_of(A):
    """A function of a factorization: the error of its solution for a random b."""
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    exact = exact_solution(A, b)
    return lambda factorization: forward_error(factorization.solve(b), exact)


def runs(entry, A, arguments):
    forward = forward_error_of(A) if entry.is_regular else lambda _: 0
    if arguments.dense:
        analyses = [rcp.analyze(A := A.toarray())]
    else:
        analyses = [rcp.analyze(A, ordering=ordering) for ordering in arguments.orderings]
    for analysis in analyses:
        for seed in range(arguments.seeds):
            factorization = analysis.factorize(A, rng=seed or None)
            yield *outcome(A, factorization, seed), forward(factorization)


def table_row(entry, arguments):
    """The row, whether it passes, and its worst forward error."""
    A, start = entry.load(), time.perf_counter()
    known = f"| {entry.name} | {entry.size} | {entry.inertia or ''}"
    try:
        inertias, backward, forward = zip(*runs(entry, A, arguments), strict=True)
    except (np.linalg.LinAlgError, MemoryError, Warning) as error:
        return f"{known} | {error} | | | | FAIL |", False, 0
    found = sorted(set(inertias))
    accurate = max(backward) <= entry.error_limit and max(forward) <= FORWARD_ERROR
    passed = accurate and (not entry.inertia or found == [entry.inertia])
    seconds = (time.perf_counter() - start) / len(backward)
    errors = f"{max(backward):.1e} | " + (f"{max(forward):.1e}" if entry.is_regular else "")
    verdict = "ok" if passed else "FAIL"
    row = f"{known} | {' '.join(map(str, found))} | {errors} | {seconds:.3f} | {verdict} |"
    return row, passed, max(forward)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these matrices")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--orderings", nargs="+", default=["amd", "metis"])
    parser.add_argument("--dense", action="store_true", help="factor each as a dense matrix")
    parser.add_argument("--largest", type=int, default=sys.maxsize, help="the largest order")
    arguments = parser.parse_args()
    if not os.environ.get("RCP_MATRIX_DIR"):
        parser.error("set RCP_MATRIX_DIR to a folder of matrices with a manifest.csv")
    entries = [
        entry
        for entry in read_manifest(Path(os.environ["RCP_MATRIX_DIR"]))
        if entry.size <= arguments.largest and entry.name in (arguments.names or [entry.name])
    ]
    warnings.simplefilter("error", rcp.AccuracyWarning)
    warnings.simplefilter("error", rcp.IllConditionedWarning)
    print("| Matrix | n | Reference | Inertia | Backward error | Forward error | Seconds a run | |")
    print("|---|---|---|---|---|---|---|---|")
    failures = worst = 0
    for entry in entries:
        row, passed, forward = table_row(entry, arguments)
        print(row, flush=True)
        failures, worst = failures + (not passed), max(worst, forward)
    regular = sum(entry.is_regular for entry in entries)
    print(f"\nWorst forward error of the {regular} with a full-rank reference: {worst:.1e}")
    print(f"{len(entries) - failures} passed, {failures} failed")
    return 1 if failures or not entries else 0


if __name__ == "__main__":
    sys.exit(main())
