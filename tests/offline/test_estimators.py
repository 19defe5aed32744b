import pickle

import mne
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from mtl_online.errors import MtlError
from mtl_online.models.registry import METHODS
from mtl_online.offline.estimators import EpochClassifier, FeatureClassifier
from tests.signals import SMALL_CAP
from tests.subjects import RATE_HZ, epochs_of, separable

ARRAY = {"channels": SMALL_CAP, "rate_hz": RATE_HZ, "start_s": -1.5}
X, Y = (np.concatenate(parts) for parts in zip(*(epochs_of(s, 20) for s in range(3)), strict=True))
GROUPS = np.repeat(["ann", "bob", "cy"], 20)


def as_mne(samples):
    info = mne.create_info(list(SMALL_CAP), RATE_HZ, "eeg")
    return mne.EpochsArray(samples * 1e-6, info, tmin=-1.5, verbose="error")


@pytest.mark.parametrize("model", METHODS)
def test_every_model_decodes_a_new_subject_and_survives_pickling(model):
    fitted = EpochClassifier(model, **ARRAY).fit(X[:40], Y[:40], GROUPS[:40])
    fitted.partial_fit(X[40:48], Y[40:48])
    before = fitted.predict_proba(X[48:])
    assert np.mean(fitted.classes_[before.argmax(axis=1)] == Y[48:]) >= 6 / 8
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict_proba(X[48:]), before)


def test_mne_epochs_and_a_pipeline_of_arrays_cross_validate_alike():
    options = {"cv": LeaveOneGroupOut(), "scoring": "neg_log_loss"}
    direct = cross_val_score(
        EpochClassifier(), as_mne(X), Y, groups=GROUPS, params={"groups": GROUPS}, **options
    )
    pipeline = make_pipeline(FunctionTransformer(np.negative), EpochClassifier(**ARRAY))
    with sklearn.config_context(enable_metadata_routing=True):
        piped = cross_val_score(pipeline, X, Y, params={"groups": GROUPS}, **options)
    assert_allclose(piped, direct, atol=1e-6)
    assert direct.min() > -0.5


def test_a_shipped_prior_decodes_without_learning_and_causally():
    codes = np.where(Y == "left", 2, 3)
    estimator = EpochClassifier(prior="aligned", learn=False, class_names=("left", "right"))
    epochs = as_mne(X[:12]).crop(0.5, None)
    found = estimator.fit(epochs, 5 - codes[:12]).predict_proba(epochs)
    assert estimator.score(epochs, codes[:12]) >= 10 / 12
    assert_array_equal(estimator.predict_proba(epochs[:5]), found[:5])


def test_features_work_in_a_pipeline_and_a_search_over_models():
    (rows, signs), groups = separable(120, 6), np.arange(120) // 30
    pipeline = make_pipeline(StandardScaler(), FeatureClassifier())
    models = {"featureclassifier__model": ["mtl-linear", "mtl-logistic", "l1-logistic"]}
    search = GridSearchCV(pipeline, models, cv=LeaveOneGroupOut())
    search.fit(100 * rows + 7, signs, groups=groups, featureclassifier__groups=groups)
    assert search.cv_results_["mean_test_score"].min() > 0.75
    assert search.best_estimator_[-1].coef_.argmax() == 0


def test_fitting_a_prior_without_groups_warns():
    with pytest.warns(UserWarning, match="no groups"):
        assert FeatureClassifier().fit(*separable(40, 3)).score(*separable(40, 3, seed=1)) > 0.7


@pytest.mark.parametrize(
    ("estimator", "arguments", "message"),
    [
        (EpochClassifier(), (X, Y, GROUPS), "needs channels and rate_hz"),
        (EpochClassifier(**ARRAY), (X[:, :3], Y, GROUPS), "7 channels"),
        (EpochClassifier(**ARRAY), (X[:, :, :300], Y, GROUPS), "from -1.5 to 1.5 s"),
        (EpochClassifier(**ARRAY), (0 * X, Y, GROUPS), "epoch 0 cannot be decoded"),
        (EpochClassifier(**ARRAY), (X, Y, Y), "only one class each"),
        (EpochClassifier(**ARRAY), (X, ["left"] * 60), "only one class"),
        (EpochClassifier("svm", **ARRAY), (X, Y), 'no model "svm"'),
        (FeatureClassifier("csp-lda"), separable(20, 3), "use EpochClassifier"),
        (FeatureClassifier("mtl-linear-fd"), separable(20, 3), "channels, bands"),
    ],
)
def test_bad_input_is_named(estimator, arguments, message):
    with pytest.raises(MtlError, match=message):
        estimator.fit(*arguments)


def test_predicting_before_fitting_raises_scikit_learns_error():
    for estimator in (EpochClassifier(**ARRAY), FeatureClassifier()):
        with pytest.raises(NotFittedError):
            estimator.predict(X)
