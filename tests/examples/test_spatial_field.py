import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "spatial_field.py"))


def test_the_likelihood_and_its_gradient_are_those_of_the_dense_gaussian():
    _, model = EXAMPLE["simulate"](8, np.random.default_rng(1))

    def deviance(logarithms):
        kappa2, tau, nu = np.exp(logarithms)
        B, H = model.operator(kappa2).toarray(), model.H.toarray()
        covariance = H @ np.linalg.solve(tau * B @ B, H.T) + np.eye(len(H)) / nu
        density = scipy.stats.multivariate_normal(cov=covariance).logpdf(model.y)
        return -2 * density - len(H) * np.log(2 * np.pi)

    point = np.log([0.3, 1.5, 9])
    value, gradient = model.deviance(point)
    assert value == pytest.approx(deviance(point), rel=1e-11)
    assert gradient == pytest.approx(scipy.optimize.approx_fprime(point, deviance, 1e-6), abs=1e-4)


def test_the_fit_finds_the_parameters_and_the_samples_have_its_variances():
    model, parameters, samples, deviation = EXAMPLE["main"]()
    at_truth, at_fit = (model.deviance(np.log(p))[0] for p in (EXAMPLE["TRUTH"], parameters))
    assert 0 < at_truth - at_fit < scipy.stats.chi2(3).isf(1e-4)
    assert np.mean(samples.var(axis=1, ddof=1) / deviation**2) == pytest.approx(1, abs=0.02)


def test_it_draws_a_picture(tmp_path):
    pytest.importorskip("matplotlib")
    EXAMPLE["main"](tmp_path / "field.png", side=10)
    assert (tmp_path / "field.png").read_bytes().startswith(b"\x89PNG")
