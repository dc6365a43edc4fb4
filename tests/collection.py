"""Inertia and backward error on the real matrices in RCP_MATRIX_DIR: `make collection`."""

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
from rcp_plugin.testing import backward_error

ERROR_WITH_FULL_RANK = 1e-15
ERROR_OTHERWISE = 1e-13


@dataclasses.dataclass
class Entry:
    name: str
    path: Path
    size: int
    inertia: tuple | None

    @property
    def error_limit(self):
        return ERROR_WITH_FULL_RANK if self.inertia and not self.inertia[2] else ERROR_OTHERWISE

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
    x = factorization.solve(b)
    # In double precision, summing a long row of the residual alone can err by 1e-15.
    return inertia, backward_error(A, x.astype(np.result_type(x, np.longdouble)), b)


def runs(A, arguments):
    if arguments.dense:
        plans = [rcp.analyze(A := A.toarray())]
    else:
        plans = [rcp.analyze(A, ordering=ordering) for ordering in arguments.orderings]
    for plan in plans:
        for seed in range(arguments.seeds):
            yield outcome(A, plan.factorize(A, rng=seed or None), seed)


def table_row(entry, arguments):
    A, start = entry.load(), time.perf_counter()
    try:
        inertias, errors = zip(*runs(A, arguments), strict=True)
    except (np.linalg.LinAlgError, MemoryError, Warning) as error:
        return f"| {entry.name} | {entry.size} | {entry.inertia} | {error} | | | FAIL |", False
    found = sorted(set(inertias))
    passed = max(errors) <= entry.error_limit and (not entry.inertia or found == [entry.inertia])
    seconds = (time.perf_counter() - start) / len(errors)
    return (
        f"| {entry.name} | {entry.size} | {entry.inertia or ''} | {' '.join(map(str, found))} "
        f"| {max(errors):.1e} | {seconds:.3f} | {'ok' if passed else 'FAIL'} |"
    ), passed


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
    print("| Matrix | n | Reference | Inertia | Worst backward error | Seconds a run | |")
    print("|---|---|---|---|---|---|---|")
    failures = 0
    for entry in entries:
        row, passed = table_row(entry, arguments)
        print(row, flush=True)
        failures += not passed
    print(f"\n{len(entries) - failures} passed, {failures} failed")
    return 1 if failures or not entries else 0


if __name__ == "__main__":
    sys.exit(main())
