import numpy as np
from numpy.testing import assert_allclose

from mtl_online.models.sums import Posterior, RunningSums


def problem(n, size=40):
    random = np.random.default_rng(0)
    x = random.normal(size=(n, size)) @ random.normal(size=(size, size)) / size**0.5
    y = np.sign(x[:, :2] + random.normal(size=(n, 2)))
    mean, variances = random.normal(size=(size, 2)), np.geomspace(1e-3, 10, size)
    return x, y, random.uniform(0.1, 3, n), mean, variances


def batch(x, y, weights, mean, variances):
    """Least squares on the trials, with the prior as further rows."""
    root, prior = np.sqrt(weights)[:, None], np.diag(variances**-0.5)
    return np.linalg.lstsq(np.vstack((root * x, prior)), np.vstack((root * y, prior @ mean)))[0]


def test_both_solvers_give_the_batch_solution_after_10000_trials():
    x, y, weights, mean, variances = problem(10_000)
    sums, posterior = RunningSums(*mean.shape), Posterior(mean, variances)
    for n, trial in enumerate(zip(x, y, weights, strict=True), 1):
        sums.add(*trial)
        posterior.add(*trial)
        if n in (1, 17, 100, 10_000):
            expected = batch(x[:n], y[:n], weights[:n], mean, variances)
            assert_allclose(sums.solve(mean, np.diag(variances)), expected, rtol=0, atol=1e-8)
            assert_allclose(posterior.weights, expected, rtol=0, atol=1e-8)


def test_any_trial_can_be_taken_out():
    x, y, weights, mean, variances = problem(60)
    sums, posterior = RunningSums(*mean.shape), Posterior(mean, variances)
    for at, sign in [*((at, 1) for at in range(60)), *((at, -1) for at in range(0, 60, 2))]:
        sums.add(x[at], y[at], sign * weights[at])
        posterior.add(x[at], y[at], sign * weights[at])
    expected = batch(x[1::2], y[1::2], weights[1::2], mean, variances)
    assert_allclose(sums.solve(mean, np.diag(variances)), expected, rtol=0, atol=1e-8)
    assert_allclose(posterior.weights, expected, rtol=0, atol=1e-8)


def test_a_weight_with_no_variance_stays_at_its_mean():
    x, y, _, mean, variances = problem(30)
    variances[0] = 0.0
    sums, posterior = RunningSums(*mean.shape), Posterior(mean, variances)
    for trial in zip(x, y, strict=True):
        sums.add(*trial)
        posterior.add(*trial)
    assert_allclose(posterior.weights, sums.solve(mean, np.diag(variances)), atol=1e-8)
    assert_allclose(posterior.weights[0], mean[0])
