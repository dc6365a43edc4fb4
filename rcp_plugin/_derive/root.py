"""A square root of the inverse: W = S Pᵀ inv(Lᴴ) R with R² = inv(|D|), so that W Wᴴ = inv(A).

Where A is the factored matrix plus some terms c u uᴴ, each of them multiplies W from the right by
I + α v vᴴ. So does each pivot that is not positive, as the difference between D and |D|.
"""

from typing import Any

import numpy as np
import scipy.sparse

from .. import _core
from .._factor.numeric import NumericFactor
from .._types import Array, in_double
from .halves import first_half
from .pivots import Pivots


class Root:
    def __init__(
        self, factors: NumericFactor, vectors: Array | None = None, weights: Array | None = None
    ) -> None:
        self.factors, self._steps = factors, list[tuple[Array, float]]()
        self._block: Any = None
        """R, if there are terms. Without them it is diagonal, and the weights hold it."""
        if vectors is None or weights is None:
            self._weights = factors.core.diagonal().real.astype(float) ** -0.5
            return
        pivots, self._weights = Pivots(factors), np.ones(len(vectors))
        diagonal, below = pivots.inverse_of_absolute(0.5)
        bands = [below[:-1], diagonal, below[:-1].conj()]
        self._block = scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
        missing, shortfalls = self._shortfalls(pivots)
        vectors = np.hstack([self.adjoint(vectors)[0], missing]).astype(missing.dtype)
        weights = np.r_[weights, -shortfalls]
        # With the positive terms first, every partial sum is definite.
        for k in np.argsort(weights < 0, kind="stable"):
            v = self._stepped(vectors[:, [k]], self._steps)
            length = np.linalg.norm(v)
            self._steps.append((v / length, (1 + weights[k] * length**2) ** -0.5 - 1))

    def _shortfalls(self, pivots: Pivots) -> tuple[Array, Array]:
        """The eigenpairs of I − R D R that are not zero."""
        signs = (self._block @ pivots.matrix() @ self._block).tocsr()
        pairs = np.flatnonzero(self.factors.core.below())
        places = np.unique(np.r_[np.flatnonzero(signs.diagonal().real < 0.5), pairs, pairs + 1])
        values, axes = np.linalg.eigh(np.eye(places.size) - signs[places][:, places].toarray())
        vectors = np.zeros((signs.shape[0], places.size), in_double(signs.dtype))
        vectors[places] = axes
        return vectors[:, values > 0.5], values[values > 0.5].round()

    @staticmethod
    def _stepped(z: Array, steps: list[tuple[Array, float]]) -> Array:
        for v, change in steps:
            z = z + v @ (change * (v.conj().T @ z))
        return z

    def apply(self, z: Array) -> tuple[Array, bool]:
        """W z, and whether that is finite."""
        factors = self.factors
        if self._block is not None:
            z = self._block @ self._stepped(z, self._steps[::-1])
        z, threads = np.ascontiguousarray(z, factors.dtype), factors.pass_threads(z)
        return _core.substitute_back(factors.core, self._weights, z, factors.scale, threads)

    def adjoint(self, b: Array) -> tuple[Array, bool]:
        y = first_half(self.factors, b * self.factors.scale[:, None])
        y *= self._weights[:, None]
        if self._block is not None:
            y = self._stepped(self._block @ y, self._steps).astype(y.dtype, copy=False)
        return y, bool(np.isfinite(y).all())
