import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh
from scipy.optimize import minimize

from mtl_online.models.papers.shared_filter import objective, own_filters, shared_filters
from tests.subjects import covariances, finite_differences

A = covariances(3, 4, seed=1) + np.diag([2.0, 0, 0, 0])
B = covariances(3, 4, seed=2)


def as_printed(shared, own, a, b, on_shared, on_own):
    total = 0.0
    for v, first, second in zip(own, a, b, strict=True):
        w = shared + v
        total += w @ first @ w / (w @ second @ w + on_shared * shared @ shared + on_own * v @ v)
    return total


def cosine(first, second):
    return abs(first @ second) / np.linalg.norm(first) / np.linalg.norm(second)


def test_the_objective_is_the_papers_and_its_gradient_agrees_with_finite_differences():
    parts = np.random.default_rng(0).standard_normal((4, 4))
    value, gradient = objective(parts[:, None], A, B, np.array([[0.3, 2.0]]))
    assert_allclose(value, as_printed(parts[0], parts[1:], A, B, 0.3, 2.0))
    numeric = finite_differences(lambda p: as_printed(p[0], p[1:], A, B, 0.3, 2.0), parts)
    assert_allclose(gradient[:, 0], numeric, atol=1e-7)


@pytest.mark.parametrize("penalties", [(1e-2, 1.0), (1e-6, 1e2), (1.0, 1e2)])
def test_rprop_finds_the_shared_filter_that_scipy_finds(penalties):
    def loss(flat):
        return -as_printed(flat[:4], flat[4:].reshape(3, 4), A, B, *penalties)

    oracle = minimize(loss, np.eye(16)[0]).x[:4]
    assert cosine(shared_filters(A, B, np.array([penalties]))[0], oracle) > 0.999


def test_a_new_subjects_filter_maximises_their_term():
    shared = np.array([0.6, 0.0, 0.8, 0.0])
    v = minimize(lambda v: -as_printed(shared, [v], A[:1], B[:1], 0.1, 1.5), np.zeros(4)).x
    found = own_filters(A[0], B[0], shared[None], np.array([[0.1, 1.5]]))[0]
    assert cosine(found, shared + v) > 0.99999


def test_the_extreme_penalties_give_plain_csp_and_the_shared_filter():
    shared = np.array([[0.6, 0.0, 0.8, 0.0]] * 2)
    own, tied = own_filters(A[0], B[0], shared, np.array([[1e6, 1e-6], [1e-6, 1e6]]))
    assert cosine(own, eigh(A[0], B[0])[1][:, -1]) > 0.99999
    assert cosine(tied, shared[0]) > 0.99999
