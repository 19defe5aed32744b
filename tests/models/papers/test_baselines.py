import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh, fractional_matrix_power
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, PredefinedSplit

from mtl_online.dsp.riemann import vectorise
from mtl_online.models.base import Encoded
from mtl_online.models.papers.cov_logistic import COV_LOGISTIC, COV_LOGISTIC_RANK2
from mtl_online.models.papers.covariance import Whitening, filled
from mtl_online.models.papers.csp_lda import csp, lda
from mtl_online.models.papers.gaussian import with_bias
from mtl_online.models.papers.l1_logistic import STRENGTHS, sparse_weights
from mtl_online.models.papers.search import folds
from mtl_online.offline.estimators import FeatureClassifier
from tests.subjects import covariances, separable


def two_classes_of_covariances():
    signs = np.resize([1.0, -1.0], 30)
    trials = covariances(30, 5)
    trials[signs > 0, 0, 0] += 1.0
    return trials, signs


def log_odds(estimator, rows):
    probabilities = estimator.predict_proba(rows)
    return np.log(probabilities[:, 1] / probabilities[:, 0])


def test_ridge_is_scikit_learns():
    rows, signs = separable(30, 8)
    oracle = Ridge(0.5, fit_intercept=False).fit(with_bias(rows), signs)
    found = log_odds(FeatureClassifier("ridge").fit(rows, signs), rows)
    assert_allclose(found / 2, oracle.predict(with_bias(rows)), atol=1e-9)


def test_pooled_ridge_is_one_ridge_fit_to_everybody_and_the_new_subject():
    rows, signs = separable(100, 4)
    pooled = FeatureClassifier("pooled-ridge").fit(rows[:80], signs[:80], np.arange(80) // 40)
    pooled.partial_fit(rows[80:], signs[80:])
    oracle = Ridge(0.5, fit_intercept=False).fit(with_bias(rows), signs)
    assert_allclose(log_odds(pooled, rows) / 2, oracle.predict(with_bias(rows)), atol=1e-9)


def test_l1_logistic_is_scikit_learns():
    rows, signs = separable(60, 10)
    oracle = LogisticRegression(C=1 / 3, l1_ratio=1, solver="saga", tol=1e-9, max_iter=10_000)
    oracle.fit(rows, signs)
    found = sparse_weights(with_bias(rows), signs, np.array([3.0]), 1e-8)
    assert_allclose(found, np.append(oracle.coef_, oracle.intercept_), atol=1e-5)
    assert 0 < np.count_nonzero(found[:-1]) < 10


def test_l1_logistic_searches_as_scikit_learn_does():
    rows, signs = separable(20, 40)
    rows[:, 0] += signs  # nearly separable, where a solver that stops early picks too weak a λ
    oracle = LogisticRegression(l1_ratio=1, solver="liblinear", intercept_scaling=100, tol=1e-6)
    split = PredefinedSplit(folds(signs).argmax(axis=0))
    search = GridSearchCV(oracle, {"C": 1 / STRENGTHS}, scoring="neg_log_loss", cv=split)
    strength = 1 / search.fit(rows, signs).best_params_["C"]
    expected = sparse_weights(with_bias(rows), signs, np.array([strength]), 1e-6)
    assert_allclose(
        FeatureClassifier("l1-logistic").fit(rows, signs).coef_, expected[:-1], atol=1e-3
    )


def test_csp_filters_are_the_outer_generalised_eigenvectors():
    trials, signs = two_classes_of_covariances()
    whitening, whitened = Whitening.of(vectorise(trials))
    found = whitening.whitener @ csp(whitened, signs, 1)
    oracle = eigh(trials[signs > 0].mean(axis=0), trials[signs < 0].mean(axis=0))[1][:, [0, -1]]
    found, oracle = (np.abs(w) / np.linalg.norm(w, axis=0) for w in (found, oracle))
    assert_allclose(found, oracle, atol=1e-9)


def test_lda_is_scikit_learns_once_there_are_many_trials():
    rows, signs = separable(2000, 3)
    oracle = LinearDiscriminantAnalysis().fit(rows, signs)
    assert_allclose(lda(rows, signs), np.append(oracle.coef_, oracle.intercept_), atol=5e-3)


def test_cov_logistic_is_scikit_learns_on_the_whitened_covariances():
    trials, signs = two_classes_of_covariances()
    whitener = fractional_matrix_power(trials.mean(axis=0), -0.5)
    rows = with_bias(whitener @ trials @ whitener)
    oracle = LogisticRegression(C=0.5, fit_intercept=False, solver="newton-cg", tol=1e-10)
    rule = COV_LOGISTIC.fitter(5).fit(vectorise(trials), signs, 2.0)
    found = [rule.probabilities(Encoded(x, 1.0)) for x in vectorise(trials)]
    assert_allclose(found, oracle.fit(rows, signs).predict_proba(rows), atol=1e-6)


@pytest.mark.parametrize("method", [COV_LOGISTIC, COV_LOGISTIC_RANK2], ids=["full", "rank 2"])
def test_cov_logistic_does_not_depend_on_how_the_channels_are_mixed(method):
    trials, signs = two_classes_of_covariances()

    def probabilities(mixing):
        features = vectorise(mixing @ trials @ mixing.T)
        rule = method.fitter(len(mixing)).fit(features, signs, 0.5)
        return np.array([rule.probabilities(Encoded(x, 1.0))[1] for x in features])

    plain = probabilities(np.eye(5))
    assert np.mean((plain > 0.5) == (signs > 0)) > 0.9
    # Six channels from five sources are of deficient rank, as after an average reference.
    assert_allclose(probabilities(np.random.default_rng(0).normal(size=(6, 5))), plain, atol=1e-5)


def test_a_dead_channel_that_the_others_determine_is_filled_in_exactly():
    mixing = np.array([[1.0, 0.0], [0.0, 1.0], [2.0, -1.0]])
    usual, whole = mixing @ covariances(2, 2) @ mixing.T
    assert_allclose(filled(whole * np.outer([1, 1, 0], [1, 1, 0]), usual), whole, atol=1e-9)
