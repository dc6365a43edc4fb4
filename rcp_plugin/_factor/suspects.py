"""Cheap proofs that the pivots which an elimination has left out are all null."""

import numpy as np

from .._input.matrix import SparseMatrix, mirrored
from .._refine.factors import once
from .._types import Array, epsilon, in_double
from .directions import Directions, column_dots, completed
from .numeric import NumericFactor

_PROBES = 2
_POWER_STEPS = 2


@once
def structural_nullity(factors: NumericFactor) -> int:
    """The rows that no matching covers, if that could account for all the zero pivots; else 0.

    A single one is tested faster than the matrix is matched, and is seldom of this kind.
    """
    matrix = factors.matrix
    if not isinstance(matrix, SparseMatrix) or factors.nullity < 2:
        return 0
    if np.count_nonzero(matrix.diagonal() == 0) < factors.nullity:
        return 0
    return int(np.count_nonzero(matrix.core.match()[0] < 0))


def are_all_null(factors: NumericFactor) -> bool:
    """Few are tested on their whole span, and many on their least null combinations."""
    with np.errstate(all="ignore"):
        if not factors.are_few(factors.nullity):
            return _are_probes_null(factors)
        span = completed(factors, np.eye(factors.nullity)).refined()
        if not span.are_null():
            return False
        if factors.nullity == 1 or _vanish(span):
            return True
        return Directions(factors, span.vectors @ _principal_axes(span)).refined().are_null()


def _vanish(directions: Directions) -> bool:
    """Whether A z is zero to the second order, so that no combination can be other than null."""
    factors = directions.factors
    scale, eps = factors.equilibration[:, None], epsilon(factors.matrix.dtype)
    products = np.abs(directions.in_zero_rows()) * scale[factors.zero_rows]
    return bool((products <= 16 * eps**2 * (np.abs(directions.vectors) / scale).max(axis=0)).all())


def _principal_axes(span: Directions) -> Array:
    """Combinations that separate large pivots from small ones, relative to their rounding.

    In the given vectors a true pivot can hide as the difference of two long null directions. For
    every positive d, W = diag(|A| d / d) has |z|ᵀ|A||z| ≤ zᴴ W z, tightly for z like d.
    """
    z = span.vectors.astype(in_double(span.vectors.dtype), copy=False)
    unit = 1 / (np.abs(z) / span.factors.equilibration[:, None]).max(axis=0)
    envelope, bound = np.abs(z) @ unit, span.bound @ unit
    weights = np.divide(bound, envelope, out=np.zeros_like(bound), where=envelope > 0)
    metric = z.conj().T @ (z * weights[:, None])
    unit = np.where(metric.diagonal().real > 0, metric.diagonal().real ** -0.5, unit)
    lengths, axes = np.linalg.eigh(np.nan_to_num(metric * unit * unit[:, None], posinf=0, neginf=0))
    axes *= unit[:, None] / np.sqrt(np.maximum(lengths, len(metric) * epsilon(metric.dtype)))
    matrix = span.factors.matrix
    schur = np.nan_to_num(mirrored(axes, matrix).T @ span.schur_complement() @ axes)
    vectors = np.linalg.eigh(schur)[1] if matrix.hermitian else np.linalg.svd(schur)[2].conj().T
    return axes @ vectors


def _are_probes_null(factors: NumericFactor) -> bool:
    """One true pivot would drown among thousands of null ones in a random combination.

    So each further probe is the last times the Schur complement, relative to what random roundings
    leave in each row.
    """
    generator, rows = np.random.default_rng(factors.options.rng), factors.zero_rows
    scale = factors.equilibration[rows, None]
    probes = completed(factors, generator.standard_normal((rows.size, _PROBES))).refined()
    if not probes.are_null():
        return False
    if _vanish(probes):
        return True
    noise = (probes.bound * generator.standard_normal(probes.bound.shape)).astype(factors.dtype)
    reduced = factors.residual(factors.apply(noise)[0], noise)[0][rows] * scale
    level = np.abs(reduced).max(axis=1, keepdims=True).astype(float) + epsilon(factors.dtype) ** 2
    for step in range(_POWER_STEPS):
        values = probes.in_zero_rows() * scale / level ** (1 if step else 1.5)
        if not np.isfinite(values).all():
            return False
        probes = completed(factors, np.linalg.qr(values)[0]).refined()
        if not probes.are_null():
            return False
    return True


@once
def is_exactly_singular(factors: NumericFactor) -> bool:
    """Whether the zero pivots are zero for the stored entries, and not just within rounding."""
    matrix, scale, eps = factors.matrix, factors.equilibration, epsilon(factors.matrix.dtype)
    if matrix.original is not None and matrix.original.asymmetry:
        return False
    values = np.random.default_rng(factors.options.rng).standard_normal((factors.nullity, 1))
    with np.errstate(all="ignore"):
        probe = completed(factors, values)
        if not (_may_be_zero(probe) and _may_be_zero(probe := probe.refined(harmless=eps))):
            return False
        sizes = np.abs(probe.vectors[:, 0]) / scale
        # A vector that refinement could not make accurate proves nothing.
        if not (np.abs(probe.correction[:, 0]) / scale).max() <= eps**0.75 * sizes.max():
            return False
        # An entry enters a pivot by its square, so a tiny one could leave a pivot below the noise.
        reached = sizes > np.sqrt(eps) * sizes.max()
        return bool((matrix.least_in_rows(scale) * scale)[reached].min() > eps**0.75)


def _may_be_zero(probe: Directions) -> bool:
    """As far as twice the working precision can tell."""
    matrix, sizes = probe.factors.matrix, np.abs(probe.vectors)
    eps = epsilon(matrix.dtype)
    noise = 16 * np.sqrt(matrix.entries / matrix.size) * eps**2 * column_dots(sizes, probe.bound)
    noise += 4 * (eps * column_dots(sizes, np.abs(probe.residual)) + probe.errors)
    return bool(abs(probe.schur_complement()[0, 0]) <= noise[0])
