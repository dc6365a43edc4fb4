"""References from dense NumPy, and the assertions that many tests share."""

import contextlib
import os
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import scipy.linalg

import rcp_plugin as rcp
from rcp_plugin.testing import backward_error

from .builders import dense, in_double

ROOT = Path(__file__).parents[2]


def inertia_of(A):
    values = np.linalg.eigvalsh(in_double(A))
    zero = 1e-12 * np.abs(values).max(initial=0)
    return (values > zero).sum(), (values < -zero).sum(), (np.abs(values) <= zero).sum()


def assert_close(found, expected, tolerance):
    """Relative to the largest expected entry."""
    found, expected = dense(found), dense(expected)
    assert found.shape == expected.shape
    assert np.abs(found - expected).max(initial=0) <= tolerance * np.abs(expected).max(initial=0)


def assert_identity(A, F):
    """The factors have their documented form and product, to the rounding of an elimination."""
    n, L, D = F.shape[0], in_double(F.L), in_double(F.D)
    assert sorted(F.perm) == list(range(n))
    assert np.array_equal(np.triu(L), np.eye(n))
    assert not np.tril(D, -2).any()
    assert np.array_equal(D, D.conj().T if F.hermitian else D.T)
    assert not np.any(np.diff(np.flatnonzero(D.diagonal(-1))) == 1)
    scaled = (F.scale[:, None] * in_double(A) * F.scale)[np.ix_(F.perm, F.perm)]
    error = np.abs(L @ D @ (L.conj().T if F.hermitian else L.T) - scaled)
    # Among the zero pivots the error is their Schur complement, in which inv(L) has multiplied the
    # rounding from both sides.
    zeros = np.flatnonzero(~D.any(axis=1))
    if zeros.size:
        units = np.eye(n)[:, zeros]
        gains = np.abs(scipy.linalg.solve_triangular(L, units, "T", lower=True)).max(axis=0)
        error[np.ix_(zeros, zeros)] /= np.outer(gains, gains)
    terms = (np.abs(L) @ np.abs(D) @ np.abs(L).T).max(initial=0)
    assert error.max(initial=0) <= (n + 8) * np.finfo(F.dtype).eps * terms


@contextlib.contextmanager
def tolerating_rounded_singularity():
    """Rounded entries leave most singular matrices so only within rounding, which `solve` says."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "the matrix is taken as singular", rcp.IllConditionedWarning
        )
        yield


def assert_solves(A, F):
    """A consistent system, to 4.5 eps (1e-15), or 450 eps (1e-13) if it is singular."""
    n = F.shape[0]
    b = (A @ np.random.default_rng(1).standard_normal(n)).astype(F.dtype)
    with tolerating_rounded_singularity():
        x = F.solve(b)
    assert x.dtype == F.dtype
    assert backward_error(A, x, b) <= (4.5 if F.rank == n else 450) * np.finfo(F.dtype).eps


def assert_null_space(A, F, nullity):
    Z, A, eps = F.null_space(), in_double(A), np.finfo(F.dtype).eps
    assert (Z.shape, Z.dtype) == ((len(A), nullity), F.dtype)
    assert_close(Z.conj().T @ Z, np.eye(nullity), 100 * eps)
    assert np.abs(A @ Z).max(initial=0) <= 100 * eps * np.abs(A).sum(axis=1).max()


def run_python(source, *arguments, **environment):
    """What a new interpreter prints. A variable that is given as None is unset."""
    environment = {**os.environ, **environment}
    child = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(source), *map(str, arguments)],
        cwd=ROOT,
        env={name: value for name, value in environment.items() if value is not None},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert child.returncode == 0, child.stdout + child.stderr
    return child.stdout.strip()
