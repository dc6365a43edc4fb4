"""Run the test cases of PETSc's and SLEPc's tutorials that name a direct solver, with ours in it.

    python -m tests.petsc.survey [PART_OF_A_NAME...]

It needs the environment of `make test-petsc`. A case counts if it runs as it is written, on at most
four ranks. Its output with this solver is compared with that, but for rounding errors.
"""

import contextlib
import math
import os
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from . import conftest  # noqa: F401  (keeps MPI on this machine)
from .support import compiled, loader_env, run, tutorials

MOST_RANKS, MOST_SECONDS = 4, 30
DIRECT = re.compile(r"-(\w*)pc_type (?:lu|cholesky)\b")
PACKAGE = re.compile(r"(-\w*mat_solver_type) \w+")
UNAVAILABLE = re.compile(r"datafilespath|(?<!!)complex|cuda|hip|kokkos|viennacl|(?<!!)single")
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


@dataclass
class Case:
    source: Path
    suffix: str
    ranks: int
    arguments: str

    def __str__(self):
        return f"{str(self.source).split('/src/')[-1].removesuffix('.c')} {self.suffix}"

    def with_rcp(self):
        added = (
            f"-{prefix}pc_factor_mat_solver_type rcp" for prefix in DIRECT.findall(self.arguments)
        )
        return " ".join([PACKAGE.sub(r"\1 rcp", self.arguments), *added])

    def run(self, arguments):
        slepc = Path(os.environ.get("SLEPC_DIR", "/usr/lib/slepc"))
        flags = (f"-I{slepc}/include", "-lslepc_real") if "slepc" in str(self.source) else ()
        command = compiled(self.source, "-w", *flags), "-nox", *shlex.split(arguments)
        return run(*command, ranks=self.ranks, env=loader_env(), check=False, timeout=MOST_SECONDS)


def settings_of_tests(text):
    """Each test's settings, as lists of values, with those of its test set first."""
    shared, own, depth_of_set = {}, None, None
    for indent, key, value in re.findall(r"^( *)(\w+):(.*)$", text.replace("\\\n", " "), re.M):
        if key in ("test", "testset", "build"):
            is_member = depth_of_set is not None and len(indent) > depth_of_set
            if own is not None and not (own is shared and is_member):
                yield own
            if not is_member:
                shared, depth_of_set = {}, len(indent) if key == "testset" else None
            own = {"test": {k: list(v) for k, v in shared.items()}, "testset": shared}.get(key)
        elif own is not None:
            # Of a loop over values, the first.
            own.setdefault(key, []).append(re.sub(r"\{\{\s*([^\s}]+).*?\}[^}]*\}", r"\1", value))
    if own is not None:
        yield own


def cases():
    roots = [tutorials(), *Path("/usr/share/slepc").glob("*/share/**/src")]
    for source in sorted(path for root in roots for path in root.glob("**/tutorials/**/*.c")):
        block = re.search(r"/\*TEST(.*)TEST\*/", source.read_text(errors="replace"), re.S)
        for settings in settings_of_tests(block[1]) if block else ():
            arguments, needs = (" ".join(settings.get(key, [])) for key in ("args", "requires"))
            arguments = arguments.replace("${wPETSC_DIR}", "${PETSC_DIR}")
            ranks = int(settings.get("nsize", ["1"])[-1].split()[0])
            is_direct = DIRECT.search(arguments) or PACKAGE.search(arguments)
            is_runnable = not ("TODO" in settings or UNAVAILABLE.search(needs))
            if is_direct and is_runnable and ranks <= MOST_RANKS:
                suffix = "_".join(part.strip() for part in settings.get("suffix", ["1"]))
                yield Case(source, suffix, ranks, os.path.expandvars(arguments))


def agree(output, expected):
    if NUMBER.sub("", output).split() != NUMBER.sub("", expected).split():
        return False
    pairs = zip(*(map(float, NUMBER.findall(text)) for text in (output, expected)), strict=True)
    return all(math.isclose(a, b, rel_tol=1e-3, abs_tol=1e-8) for a, b in pairs)


def verdict(case):
    """Return None if the case does not run as it is written."""
    try:
        expected = case.run(case.arguments)
    except AssertionError:  # it does not compile, or takes too long
        return None
    if expected.returncode:
        return None
    with contextlib.suppress(AssertionError):
        found = case.run(case.with_rcp())
        cause = re.search(r"rcp failed: (.*)|PETSC ERROR: (?!-)(.*\n.*)", found.stderr)
        if found.returncode or cause:
            return f"FAILS: {' '.join(cause[0].split())[:160] if cause else found.returncode}"
        return "same output" if agree(found.stdout, expected.stdout) else "runs, other output"
    return "FAILS: takes too long"


def main(parts):
    verdicts = []
    for case in cases():
        if (not parts or any(part in str(case) for part in parts)) and (found := verdict(case)):
            verdicts.append(found)
            print(f"{case}: {found}", flush=True)
    print(f"{sum(not found.startswith('FAILS') for found in verdicts)} of {len(verdicts)} run")


if __name__ == "__main__":
    main(sys.argv[1:])
