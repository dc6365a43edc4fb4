"""Waves from two point sources in a square with absorbing walls: a complex symmetric system."""

import numpy as np
import scipy.sparse as sp

import rcp_plugin as rcp


def absorbing_helmholtz(points, wavenumber):
    """−Δu − k²u on the unit square with ∂u/∂n = iku, times the square of the mesh width."""
    kh = wavenumber / points
    diagonal = np.full(points, 2, complex)
    diagonal[[0, -1]] = 1 - 1j * kh
    line = sp.diags_array(
        [-1, diagonal, -1], offsets=[-1, 0, 1], shape=(points, points), dtype=complex
    )
    return sp.csr_array(sp.kronsum(line, line) - kh**2 * sp.eye_array(points**2))


def main():
    points = 120
    A = absorbing_helmholtz(points, wavenumber=40)
    places = np.ravel_multi_index(([30, 80], [40, 100]), (points, points))
    sources = np.zeros((points**2, 2))
    sources[places, [0, 1]] = 1

    F = rcp.factorize(A)
    waves, info = F.solve(sources, return_info=True)
    print(f"Hermitian: {F.hermitian}; forward error at most {info.forward_error:.0e}")
    # Reciprocity: each source is heard at the other's place alike, because A is symmetric.
    print(f"heard across: {waves[places[1], 0]:.6f} and {waves[places[0], 1]:.6f}")
    return A, sources, waves, places


if __name__ == "__main__":
    main()
