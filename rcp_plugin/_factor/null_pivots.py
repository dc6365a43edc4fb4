"""Which pivots of a wide elimination are null.

Such a pivot is zᴴ A z for its column z of inv(Lᴴ), true to its last digits. So only |z|ᵀ|A||z| is
needed. Few vectors are formed. For many, zᴴ W z bounds it from above, where W = diag(|A| d / d) for
any positive d, and a pass through inv(L) with random columns of variance W estimates that for all
at once. The bound is tight if d is the envelope of the vectors, so each round draws a new one
around those that are still in doubt.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from .. import _core
from .._input.matrix import mirrored
from .._types import Array, epsilon
from .directions import column_dots, one_rounding
from .numeric import NumericFactor

# Of 32 columns in all, the mean square is off by a factor of 4 once in 100,000 times.
_COLUMNS, _BATCHES = 8, 4
# Until the last round, a pivot is cleared only if it is this far above the line.
_MARGIN = 2
# By up to this factor, null vectors within a pivot's own may overstate its rounding.
_LONGEST = 32
# Of a vector at the line, half of the random columns leave far more than this.
_SPANNED = 1 / 4


def with_null_pivots_zero(wide: NumericFactor, nullity: int | None) -> NumericFactor:
    """`wide` is used up. With a `nullity`, that many are zero if the matrix allows it."""
    eps = epsilon(wide.dtype)
    with np.errstate(all="ignore"):
        roundings = _roundings(wide, 1 if nullity is None else eps**-0.5)
    is_null = roundings <= 1
    is_null[_sharing_a_direction(wide, is_null)] = False
    if nullity is not None:
        _require_plausible(wide, nullity, roundings)
        is_null[:] = False
        is_null[np.argsort(roundings, kind="stable")[:nullity]] = True
    elif (near := _nearest_to_the_line(wide, np.where(is_null, roundings, np.inf))).size:
        is_null[near] = False
        wide.core.discard_pivots(is_null.view(np.uint8))
        is_null[:] = False
        is_null[near] = _are_null_when_shortened(dataclasses.replace(wide), near)
    wide.core.discard_pivots(is_null.view(np.uint8))
    return dataclasses.replace(wide)


def _in_pair(factors: NumericFactor) -> Array:
    in_pair: Array = factors.core.below() != 0
    in_pair[1:] |= in_pair[:-1].copy()
    return in_pair


def _sharing_a_direction(wide: NumericFactor, is_null: Array) -> Array:
    """The pivots that are within a rounding only because their vectors hold those of a few others.

    Along a slender beam, thousands of them can consist almost wholly of the same few modes.
    """
    pivots, columns = np.abs(wide.core.diagonal()), _COLUMNS * _BATCHES
    places = np.flatnonzero(is_null & (pivots > 0) & ~_in_pair(wide))
    if places.size <= columns:
        return places[:0]
    generator, roots = np.random.default_rng(wide.options.rng), np.sqrt(pivots[places, None])
    with np.errstate(all="ignore"):
        mixing = generator.standard_normal((places.size, _COLUMNS)) / roots
        envelope = np.abs(_vectors(wide, places, mixing)).mean(axis=1)
        sketch = np.hstack([x[places] / roots for x in _probes(wide, envelope, generator)])
    if not np.isfinite(sketch).all():
        return places[:0]
    # Each is the part of a vector outside those before it, and 1 at the line.
    triangle, order = scipy.linalg.qr(sketch.T, mode="r", pivoting=True, overwrite_a=True)
    parts = np.abs(triangle.diagonal()) * np.sqrt(epsilon(wide.dtype) / columns)
    if parts[columns // 2] > _SPANNED or parts[0] < 1:
        return places[:0]
    return places[order[np.count_nonzero(parts >= 1) :]]


def _nearest_to_the_line(wide: NumericFactor, roundings: Array) -> Array:
    """The 1x1 pivots just within a rounding, where their vectors may hold long null ones.

    That is so in a tree, whose lower fronts fix their null directions wherever they meet them.
    """
    if wide.symbolic.structure is None or wide.core.summary.counts.dependent:
        return np.empty(0, np.intp)
    near = np.flatnonzero((roundings <= 1) & (roundings > 1 / _LONGEST) & ~_in_pair(wide))
    return near[np.argsort(-roundings[near], kind="stable")[: _COLUMNS * _BATCHES]]


def _are_null_when_shortened(factors: NumericFactor, places: Array) -> Array:
    """Without their parts in the null space, which add to |z|ᵀ|A||z| but not to the pivot."""
    scale = factors.equilibration[:, None]
    with np.errstate(all="ignore"):
        z = _vectors(factors, places, np.eye(places.size)) / scale
        z = ((z - factors.null_part(z, scaled=True)) * scale).astype(factors.dtype)
        product, bound = factors.residual(z, np.zeros_like(z))
        sizes, pivots = np.abs(z), column_dots(mirrored(z, factors.matrix), product)
        lengths = column_dots(sizes / scale, sizes / scale)
    return ~(abs(pivots) > one_rounding(column_dots(sizes, bound), lengths, epsilon(z.dtype)))


def doubtful_roundings(eps: float) -> float:
    """Up to this many, a pivot may be what entries that are long sums leave of a zero.

    That is 50,000 in double precision. Regressions and bundle adjustments have shown 25,000.
    """
    return eps**-0.3


def _require_plausible(wide: NumericFactor, nullity: int, roundings: Array) -> None:
    eps = epsilon(wide.dtype)
    null, doubtful, most = (
        np.count_nonzero(roundings <= line) for line in (1, doubtful_roundings(eps), eps**-0.5)
    )
    least = null if null == doubtful else wide.nullity
    if nullity < least:
        raise ValueError(
            f"nullity={nullity} contradicts the matrix: {least} of its directions are plainly "
            "null. Leave the option out; or zero_tol=0 in its place keeps all tiny pivots"
        )
    if nullity > most:
        raise ValueError(
            f"nullity={nullity} contradicts the matrix: at most {most} of its directions are near "
            "enough to null. Leave the option out"
        )
    # Half of a 2x2 pivot can stay only if its diagonal entry is one.
    if 0 < nullity < len(roundings):
        last, first = np.argsort(roundings, kind="stable")[nullity - 1 : nullity + 1]
        is_pair = abs(last - first) == 1 and wide.core.below()[min(last, first)] != 0
        if is_pair and wide.core.diagonal()[first] == 0:
            raise ValueError(
                f"nullity={nullity} contradicts the matrix: its smallest eigenvalues come in "
                f"pairs, so pass nullity={nullity - 1} or nullity={nullity + 1}"
            )


def _roundings(factors: NumericFactor, line: float) -> Array:
    """The size of each pivot in roundings of the entries; far above the `line`, a lower bound."""
    size, generator = factors.matrix.size, np.random.default_rng(factors.options.rng)
    diagonal, below = (
        np.abs(values).astype(float) for values in (factors.core.diagonal(), factors.core.below())
    )
    pairs, eps = np.flatnonzero(below), epsilon(factors.dtype)
    # The first round's weights are also the lengths, as equilibrated rows sum to about 1.
    lengths = _estimated_weights(factors, factors.equilibration, generator)
    weights, coupling = lengths.copy(), np.zeros(size)
    doubtful, is_final = np.arange(size), False
    while True:
        rounding = one_rounding(weights, lengths, eps)
        roundings = np.where(diagonal > 0, diagonal / rounding, 0)
        # In these units a 2x2 pivot is about its larger diagonal entry and what that leaves of the
        # other, or else twice the entry between them.
        shared = np.maximum(
            np.sqrt(rounding[pairs]) * np.sqrt(rounding[pairs + 1]), coupling[pairs]
        )
        between = below[pairs] / shared
        larger = pairs + (roundings[pairs + 1] > roundings[pairs])
        top = np.maximum(roundings[larger], between * (1 + 1e-9))
        roundings[larger] = top
        roundings[2 * pairs + 1 - larger] = np.where(top < np.inf, between / top * between, between)

        is_left = ~(roundings > _MARGIN * line)
        is_left[pairs] = is_left[pairs + 1] = is_left[pairs] | is_left[pairs + 1]
        is_left[factors.zero_places] = False
        before, doubtful = doubtful.size, doubtful[is_left[doubtful]]
        if is_final or not doubtful.size:
            return np.nan_to_num(roundings, nan=np.inf, posinf=np.inf)
        if factors.are_few(doubtful.size):
            sizes = np.abs(_vectors(factors, doubtful, np.diag(lengths[doubtful] ** -0.5)))
            bound, unit = _times_moduli(factors, sizes), np.sqrt(lengths[doubtful])
            weights[doubtful] = column_dots(sizes, bound) * unit * unit
            crossed = column_dots(sizes[:, :-1], bound[:, 1:]) * unit[:-1] * unit[1:]
            coupling[doubtful[:-1]], is_final = eps * crossed, True
        else:
            mixing = generator.standard_normal((doubtful.size, _COLUMNS))
            sizes = np.abs(_vectors(factors, doubtful, mixing / np.sqrt(lengths[doubtful, None])))
            weights[doubtful] = _estimated_weights(factors, sizes.mean(axis=1), generator)[doubtful]
            is_final = before < size and 2 * doubtful.size > before


def _vectors(factors: NumericFactor, places: Array, mixing: Array) -> Array:
    """Combinations of the directions of the pivots at these places, in the caller's units."""
    size, order = factors.matrix.size, factors.core.permutation()
    x, identity = (
        np.zeros((size, mixing.shape[1]), factors.dtype),
        np.zeros((2, size), factors.dtype),
    )
    x[places], identity[0] = mixing, 1
    _core.substitute_half(factors.core, x, True, factors.pass_threads(x), identity)
    x[order] = x * factors.scale[order, None]
    return x


def _times_moduli(factors: NumericFactor, sizes: Array) -> Array:
    """|A| times columns that are not negative."""
    x = np.ascontiguousarray(sizes, factors.dtype)
    return factors.residual(x, np.zeros_like(x))[1]


def _estimated_weights(
    factors: NumericFactor, envelope: Array, generator: np.random.Generator
) -> Array:
    """zᴴ W z for each pivot."""
    squares = np.zeros(factors.matrix.size)
    for x in _probes(factors, envelope, generator):
        sizes = np.abs(x).T
        squares += column_dots(sizes, sizes)
    return squares / (_BATCHES * _COLUMNS)


def _probes(
    factors: NumericFactor, envelope: Array, generator: np.random.Generator
) -> Iterator[Array]:
    """inv(L) times random columns of variance W, in batches."""
    bound = _times_moduli(factors, envelope[:, None])[:, 0].astype(float)
    deviations = np.where(envelope > 0, np.sqrt(bound) / np.sqrt(envelope), 0) * factors.scale
    deviations = deviations[factors.core.permutation(), None]
    for _ in range(_BATCHES):
        bits = np.unpackbits(generator.integers(256, size=(len(bound), 1), dtype=np.uint8), axis=1)
        x = ((bits - 0.5) * (2 * deviations)).astype(factors.dtype, copy=False)
        _core.substitute_half(factors.core, x, False, factors.pass_threads(x), None)
        yield x
