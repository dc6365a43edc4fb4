"""Sorts the elimination's suspects into weak pivots and zero ones."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .._cost_model import are_few_suspects
from .._errors import IllConditionedWarning, warn
from .._input.matrix import SparseMatrix, mirrored
from .._input.resources import memory_limit
from .._types import Array, epsilon, in_double
from .near_null import Directions, completed, refined
from .numeric import NumericFactor, WeakPivots
from .system import refinement_contracts

_PROBES = 2
_POWER_STEPS = 2
_FIRST_SAMPLE, _GROWTH, _LARGEST_SAMPLE = 8, 6, 288
# Beyond this many, weak pivots take minutes to find and make every solve slow.
_MOST_WEAK_PIVOTS = 2000
_ARRAYS_FOR_A_SAMPLE = 12
# Testing all suspects takes several seconds at this size.
_MOST_BYTES_TO_TEST_ALL = 5e8


def has_many_suspects(factors: NumericFactor) -> bool:
    flops = factors.core.summary.flops
    return not are_few_suspects(factors.nullity, factors.matrix.size, factors.entries, flops)


def structural_nullity(factors: NumericFactor) -> int | None:
    """The rows that no matching covers, if that could account for all the suspects.

    A single suspect is tested faster than the matrix is matched, and is seldom of this kind.
    """
    matrix = factors.matrix
    if not isinstance(matrix, SparseMatrix) or factors.suspects < 2:
        return None
    if np.count_nonzero(matrix.diagonal() == 0) < factors.suspects:
        return None
    return int(np.count_nonzero(matrix.core.match()[0] < 0))


def with_weak_pivots(factors: NumericFactor) -> NumericFactor:
    """Gives the true ones among the suspects their pivots back.

    Many suspects are sampled for their weakest directions, until a sample has none. Few are all
    tested.
    """
    width = _FIRST_SAMPLE
    while has_many_suspects(factors) and _GROWTH * width < factors.nullity:
        found = factors.suspects - factors.nullity
        columns = 2 * found + _ARRAYS_FOR_A_SAMPLE * width
        needed = columns * factors.matrix.size * factors.dtype.itemsize
        if found >= _MOST_WEAK_PIVOTS or needed > memory_limit(factors.options):
            warn(
                f"the rank is uncertain: {factors.nullity} pivots are taken as zero, of which some "
                "may be tiny but true, and they are too many to test. If the matrix is known to be "
                "regular, pass zero_tol=0",
                IllConditionedWarning,
            )
            return factors
        for sample in _samples(factors, width):
            if sample.are_weak().all():
                break
        before, factors = factors, _with_those_of(sample)
        if factors is before:
            # A sample can miss a pivot that is barely true, and those come with other weak ones.
            if factors.weak is not None and _can_test_all(factors):
                break
            return factors
        if factors.nullity <= before.nullity - width // 2:
            width = min(_GROWTH * width, _LARGEST_SAMPLE)
    if not factors.nullity:
        return factors
    units = np.zeros((factors.suspects, factors.nullity))
    units[factors.dependent_suspects(), np.arange(factors.nullity)] = 1
    return _with_those_of(completed(factors, units))


def _can_test_all(factors: NumericFactor) -> bool:
    needed = _ARRAYS_FOR_A_SAMPLE * factors.nullity * factors.matrix.size * factors.dtype.itemsize
    return needed <= min(_MOST_BYTES_TO_TEST_ALL, memory_limit(factors.options))


def _with_those_of(undecided: Directions) -> NumericFactor:
    """The factors, with all the weak pivots in the span of these directions added."""
    factors = undecided.factors
    while np.isfinite(undecided.errors).all():
        if undecided.vectors.shape[1] > 1:
            if undecided.are_plainly_null():
                break
            undecided = refined(factors, undecided.vectors @ _principal_axes(undecided))
        weak = undecided.are_weak()
        if not weak.any():
            break
        pivots = undecided.pivots()
        # Far smaller pivots are blurred by these, and get a round of their own.
        weak &= np.abs(pivots) >= np.sqrt(epsilon(factors.dtype)) * np.abs(pivots[weak]).max()
        products = undecided.in_suspect_rows() * factors.scale[factors.suspect_rows(), None]
        parts = [undecided.vectors[:, weak], pivots[weak], products[:, weak] / pivots[weak]]
        if (known := factors.weak) is not None:
            earlier = (known.vectors, known.values, known.duals)
            parts = [np.hstack(pair) for pair in zip(earlier, parts, strict=True)]
        factors = dataclasses.replace(factors, weak=WeakPivots(*parts))
        if weak.all():
            break
        undecided = refined(factors, undecided.vectors[:, ~weak])
    return factors


def _principal_axes(directions: Directions) -> Array:
    """Combinations of the vectors that separate large pivots from small ones.

    They diagonalize Zᴴ A Z, and are orthonormal in a measure of what rounding does to it. In the
    given vectors a weak direction can hide as the difference of two long null ones.
    """
    metric = _rounding_metric(directions)
    unit = 1 / np.sqrt(metric.diagonal().real)
    lengths, axes = np.linalg.eigh(np.nan_to_num(metric * unit * unit[:, None], posinf=0, neginf=0))
    axes *= unit[:, None] / np.sqrt(np.maximum(lengths, len(metric) * epsilon(metric.dtype)))
    matrix = directions.factors.matrix
    schur = mirrored(axes, matrix).T @ directions.schur_complement() @ axes
    if not np.isfinite(schur).all():
        return np.eye(len(schur))
    return axes @ (np.linalg.eigh(schur)[1] if matrix.hermitian else _takagi_vectors(schur))


def _rounding_metric(directions: Directions) -> Array:
    """Zᴴ W Z for a diagonal W with |z|ᵀ|A||z| ≤ zᴴ W z, in any units.

    For every positive d, W = diag(|A| d / d) is such a bound, and a tight one for z like d.
    """
    z = directions.vectors.astype(in_double(directions.vectors.dtype), copy=False)
    sizes = np.abs(z)
    floor = directions.errors / epsilon(directions.vectors.dtype)
    largest = (sizes / directions.factors.equilibration[:, None]).max(axis=0)
    squares = np.where(largest > 0, largest**2, 1)
    for _ in range(3):
        envelope, bound = sizes @ squares**-0.5, directions.bound @ squares**-0.5
        weights = np.divide(bound, envelope, out=np.zeros_like(bound), where=envelope > 0)
        lengths = weights @ sizes**2 + floor
        squares = np.where(lengths > 0, lengths, squares)
    metric = z.conj().T @ (z * weights[:, None])
    np.fill_diagonal(metric, squares)
    return metric


def _takagi_vectors(symmetric: Array) -> Array:
    """A unitary V for which Vᵀ `symmetric` V is diagonal."""
    size, real, imaginary = len(symmetric), symmetric.real, symmetric.imag
    pairs = np.linalg.eigh(np.block([[real, -imaginary], [-imaginary, -real]]))[1][
        :, : size - 1 : -1
    ]
    # Only for nonzero eigenvalues are these orthogonal as complex vectors too.
    return np.linalg.qr(pairs[:size] + 1j * pairs[size:])[0]


def may_hide_weak_pivots(factors: NumericFactor) -> bool:
    return any(sample.are_weak().any() for sample in _samples(factors, _PROBES))


def _samples(factors: NumericFactor, width: int) -> Iterator[Directions]:
    """Random combinations of the suspects, and then ever weaker ones.

    One weak direction would drown among thousands of null ones. So each further sample is the last
    times the Schur complement, relative to what random roundings leave in each suspect's row.
    """
    generator = np.random.default_rng([factors.options.rng, factors.nullity])
    rows = factors.suspect_rows()
    scale = factors.equilibration[rows, None]
    sample = completed(factors, generator.standard_normal((rows.size, width)))
    yield sample
    if sample.are_plainly_null():
        return
    noise = (sample.bound * generator.standard_normal(sample.bound.shape)).astype(factors.dtype)
    reduced = factors.residual(factors.substitute(noise)[0], noise)[0][rows] * scale
    level = np.abs(reduced).max(axis=1, keepdims=True).astype(float) + epsilon(factors.dtype) ** 2
    for step in range(_POWER_STEPS):
        values = sample.in_suspect_rows() * scale / level ** (1 if step else 1.5)
        if not (values.any() and np.isfinite(values).all()):
            return
        sample = completed(factors, np.linalg.qr(values)[0])
        yield sample


def has_only_true_pivots(factors: NumericFactor) -> bool:
    """Whether an elimination that named few suspects has kept no null direction as a pivot."""
    if not refinement_contracts(factors):
        return False
    scale = factors.equilibration[:, None]
    weakest = np.random.default_rng(factors.options.rng).standard_normal(scale.shape) * scale
    for _ in range(2):
        weakest = factors.substitute((weakest / scale / scale).astype(factors.dtype))[0]
        weakest /= np.abs(weakest / scale).max() or 1
    zero = np.zeros_like(weakest)
    found = Directions(factors, weakest, *factors.residual(weakest, zero), zero)
    return bool(np.abs(found.pivots()) >= epsilon(factors.dtype) * found.weights)


def is_exactly_singular(factors: NumericFactor) -> bool:
    """Whether the zero pivots are zero for the stored entries, and not just within rounding."""
    if factors.matrix.original is not None and factors.matrix.original.asymmetry:
        return False
    if factors.memo.exactly_singular is None:
        generator = np.random.default_rng(factors.options.rng)
        values = generator.standard_normal((factors.suspects, 1))
        with np.errstate(all="ignore"):
            probes = completed(factors, values, exactly=True)
            factors.memo.exactly_singular = probes.are_exactly_null()
    return factors.memo.exactly_singular
