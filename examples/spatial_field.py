"""A Gaussian random field behind noisy observations: fit its parameters, sample, and plot.

The field x has the precision matrix Q = τ (κ² I + K)², with K the Laplacian of a grid, and the data
are y = H x plus noise of precision ν. Given y, its precision is P = Q + ν Hᵀ H. The gradient of the
likelihood needs traces such as tr(inv(P) dQ), and so inv(P) only where Q has entries.

Run it with the name of a picture to write, which needs Matplotlib.
"""

import sys

import numpy as np
import scipy.optimize
import scipy.sparse as sp

import rcp_plugin as rcp

TRUTH = np.array([0.05, 2.0, 25.0])  # κ², τ and ν


def laplacian(side):
    steps = sp.eye_array(side - 1, side, k=1) - sp.eye_array(side - 1, side)
    return sp.csr_array(sp.kronsum(steps.T @ steps, steps.T @ steps))


class Model:
    def __init__(self, K, H, y):
        self.K, self.H, self.y = K, H, y
        # Both keep their analysis for all parameters.
        self.root = rcp.factorize(self.operator(1.0))
        self.posterior = rcp.factorize(self.operator(1.0) @ self.operator(1.0))

    def operator(self, kappa2):
        return self.K + kappa2 * sp.eye_array(self.K.shape[0])

    def condition(self, kappa2, tau, nu):
        """Factor for these parameters, and return the mean of the field given the data."""
        B = self.operator(kappa2)
        self.root.refactor(B)
        self.posterior.refactor(tau * B @ B + nu * self.H.T @ self.H)
        return self.posterior.solve(nu * self.H.T @ self.y)

    def deviance(self, logarithms):
        """−2 log p(y), but for a constant, and its gradient in the parameters' logarithms."""
        kappa2, tau, nu = np.exp(logarithms)
        mean, B, (count, size) = (
            self.condition(kappa2, tau, nu),
            self.operator(kappa2),
            self.H.shape,
        )
        misfit, rough = self.y - self.H @ mean, B @ mean
        prior = size * np.log(tau) + 2 * self.root.slogdet().logabsdet + count * np.log(nu)
        squares = tau * rough @ rough + nu * misfit @ misfit

        covariance = self.posterior.selected_inverse()
        by_kappa2 = tau * (covariance.multiply(B).sum() + mean @ rough)
        gradient = [
            2 * kappa2 * (by_kappa2 - self.root.inverse_diagonal().sum()),
            tau * (covariance.multiply(B @ B).sum() + rough @ rough) - size,
            nu * ((self.H @ covariance.diagonal()).sum() + misfit @ misfit) - count,
        ]
        return self.posterior.slogdet().logabsdet - prior + squares, np.array(gradient)


def simulate(side, rng):
    """A field, and observations of half of its cells, but of none in a disc."""
    K, (kappa2, tau, nu) = laplacian(side), TRUTH
    B = K + kappa2 * sp.eye_array(side**2)
    field = rcp.factorize(tau * B @ B).inverse_root() @ rng.standard_normal(side**2)
    distances = np.hypot(*(np.indices((side, side)) / side - 0.6)).ravel()
    seen = np.flatnonzero((rng.random(side**2) < 0.5) & (distances > 0.2))
    H = sp.eye_array(side**2, format="csr")[seen]
    return field, Model(K, H, H @ field + rng.standard_normal(seen.size) / np.sqrt(nu))


def plot(panels, side, path):
    import matplotlib.figure

    figure = matplotlib.figure.Figure(figsize=(3.4 * len(panels), 3), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        figure.colorbar(axes.imshow(values.reshape(side, side)))
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path)


def main(picture=None, side=50):
    rng = np.random.default_rng(0)
    field, model = simulate(side, rng)
    fit = scipy.optimize.minimize(
        model.deviance, np.zeros(3), jac=True, method="L-BFGS-B", bounds=[(-7, 7)] * 3
    )
    parameters = np.exp(fit.x)
    print(f"kappa^2, tau and nu are {TRUTH}, and fitted as {parameters.round(3)}")

    mean, F = model.condition(*parameters), model.posterior
    deviation = np.sqrt(F.inverse_diagonal())
    samples = mean[:, None] + F.inverse_root() @ rng.standard_normal((side**2, 200))
    print(f"{np.mean(abs(field - mean) < 1.96 * deviation):.1%} of the field is in its 95% band")

    # One more observation, where it tells the most.
    cell = deviation.argmax()
    F.update(np.arange(side**2) == cell, parameters[2])
    after = np.sqrt(F.inverse_diagonal())
    print(
        f"observing cell {cell} lowers the largest deviation from {deviation[cell]:.2f} to "
        f"{after.max():.2f}"
    )

    if picture:
        panels = {"field": field, "mean": mean, "a sample": samples[:, 0]}
        plot(panels | {"deviation": deviation, "with one more observation": after}, side, picture)
    return model, parameters, samples, deviation


if __name__ == "__main__":
    main(*sys.argv[1:2])
