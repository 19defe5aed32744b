import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from pyriemann.geometry.mean import mean_riemann

from mtl_online.dsp import riemann


@pytest.fixture
def matrices():
    signals = np.random.default_rng(0).normal(size=(6, 5, 30))
    return signals @ signals.mT / 30


def test_matrix_functions_agree_with_scipy(matrices):
    root, whitener = riemann.roots(matrices)
    for at, matrix in enumerate(matrices):
        assert_allclose(riemann.logm(matrices)[at], scipy.linalg.logm(matrix), atol=1e-10)
        assert_allclose(riemann.expm(matrices)[at], scipy.linalg.expm(matrix), atol=1e-10)
        power = scipy.linalg.fractional_matrix_power(matrix, 0.3)
        assert_allclose(riemann.powm(matrices, 0.3)[at], power, atol=1e-10)
        assert_allclose(root[at], scipy.linalg.sqrtm(matrix), atol=1e-10)
        assert_allclose(whitener[at] @ root[at], np.eye(5), atol=1e-10)


def test_mean_agrees_with_pyriemann(matrices):
    assert_allclose(riemann.mean(matrices), mean_riemann(matrices), atol=1e-6)


def test_cayley_is_the_logarithm_nearby_and_bounded_far_away(matrices):
    near = riemann.powm(matrices, 0.05)
    assert_allclose(riemann.cayley(near), riemann.logm(near), atol=3e-5)
    assert_allclose(riemann.cayley(np.diag([1e12, 1e-12])), np.diag([2.0, -2.0]), atol=1e-9)


def test_vectors_keep_inner_products_and_turn_back(matrices):
    vectors = riemann.vectorise(matrices)
    assert vectors[0] @ vectors[1] == pytest.approx(np.vdot(matrices[0], matrices[1]))
    assert_allclose(riemann.unvectorise(vectors), matrices)


@pytest.mark.parametrize("regularise", [riemann.shrink, riemann.load_diagonal])
@pytest.mark.parametrize("matrix", [np.zeros((3, 3)), np.ones((3, 3))])
def test_singular_matrices_become_positive_definite(regularise, matrix):
    assert np.linalg.eigvalsh(regularise(matrix, 0.01)).min() > 0
