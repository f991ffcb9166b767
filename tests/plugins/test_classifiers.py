import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import phonefront
from phonefront import PhonefrontError
from phonefront.model.model_file import read_model
from phonefront_plugins.classifiers import GmmHmm, Hmmlearn, Mlp, Sklearn
from phonefront_plugins.classifiers.gmm.baum_welch import train_phone
from support import marks_of
from support.memory import MEANS, blobs, dataset_of, fitted
from support.toy_corpus import FAST


@pytest.mark.parametrize(
    "classifier",
    [
        {
            "mlp": {
                "units": 32,
                "epochs": 10,
                "networks": 2,
                "mixture_weight": 0.5,
                "mixture_columns": "m*",
            }
        },
        {"mlp": {"units": 32, "epochs": 10, "classes": "phones"}},
        {"lstm": {"units": 32, "layers": 1, "steps": 12, "batch_size": 4, "epochs": 10}},
        {"sklearn": {"estimator": "RandomForestClassifier", "params": {"n_estimators": 8}}},
        pytest.param(
            {"hmmlearn": {"mixtures_per_state": 2, "iterations": 3}}, marks=marks_of("hmmlearn")
        ),
        {"tdnn": {"units": 32, "layers": 2, "steps": 12, "epochs": 5}},
    ],
    ids=str,
)
def test_each_classifier_learns_the_toy_language_at_another_frame_rate(classifier, toy, tmp_path):
    frontend = [{"mfcc": {"frame_shift": 12.5}}, "deltas"]
    recipe = {
        "labels_from": FAST,
        "frontend": frontend,
        "classifier": classifier,
        "augment": [{"speed": 1.05}],
    }
    assert phonefront.run(recipe, toy.root, tmp_path, jobs=1)["sets"]["test"]["per"] < 5
    loaded = read_model(tmp_path).recognizer.classifier
    assert np.isfinite(loaded.score(np.zeros((2, 39), np.float32))).all()


def test_sklearn_scores_are_the_estimators_posteriors_over_priors():
    values, labels = blobs()
    step = fitted(
        Sklearn(estimator="LogisticRegression", posterior_floor=1e-30), dataset_of(values, labels)
    )
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    expected = LogisticRegression().fit(standard, labels).predict_log_proba(standard)
    np.testing.assert_allclose(
        step.score(values), expected - np.log(np.bincount(labels) / 6000), atol=0.02
    )


@pytest.mark.parametrize(
    ("estimator", "params"),
    [
        ("GaussianNB", {}),
        ("QuadraticDiscriminantAnalysis", {}),
        ("sklearn.ensemble.ExtraTreesClassifier", {"n_estimators": 3, "max_depth": 8}),
        ("HistGradientBoostingClassifier", {"max_iter": 10}),
        ("GradientBoostingClassifier", {"n_estimators": 10}),
        ("KNeighborsClassifier", {"n_neighbors": 40}),
        ("SGDClassifier", {"loss": "log_loss"}),
        ("MLPClassifier", {"hidden_layer_sizes": [8], "tol": 0.01, "learning_rate_init": 0.05}),
        ("CalibratedClassifierCV", {"estimator": {"estimator": "LinearSVC"}}),
    ],
)
def test_common_estimators_are_stored_without_pickle(estimator, params):
    values, labels = blobs(900)
    step = fitted(Sklearn(estimator=estimator, params=params), dataset_of(values, labels))
    assert step.score(MEANS.astype(np.float32) * 2 - 0.5).argmax(axis=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "LogisticRegresion"}, "did you mean 'LogisticRegression'"),
        ({"estimator": "LinearSVC"}, "gives no probabilities"),
        ({"estimator": "GaussianNB", "params": {"prior": 1}}, "did you mean 'priors'"),
        ({"estimator": "xgboost.XGBClassifier"}, "cannot be saved without pickle"),
    ],
)
def test_unusable_estimators_are_refused_with_the_recipe(options, message):
    with pytest.raises(PhonefrontError, match=message):
        phonefront.check({"extends": "tri", "classifier": {"sklearn": options}})


def test_an_estimator_that_holds_code_is_refused():
    step = Sklearn(
        estimator="KNeighborsClassifier", params={"weights": lambda distances: distances}
    )
    with pytest.raises(PhonefrontError, match="cannot be saved without pickle"):
        fitted(step, dataset_of(*blobs(60)))


def test_baum_welch_recovers_a_planted_hmm():
    random, means, stay = (
        np.random.default_rng(0),
        np.array([-2.0, 0, 2]),
        np.array([0.8, 0.4, 0.6]),
    )
    paths = (np.repeat(range(3), random.geometric(1 - stay)) for _ in range(1500))
    segments = [random.normal(means[path], 0.5)[:, None] for path in paths]
    model = train_phone(
        segments, dim=1, states=3, mixtures=1, iterations=15, variance_floor=0.01, seed=0
    )
    np.testing.assert_allclose(model.means.ravel(), means, atol=0.05)
    np.testing.assert_allclose(model.variances.ravel(), 0.25, atol=0.03)
    np.testing.assert_allclose(model.stay, stay, atol=0.03)
    assert (np.diff(model.log_likelihood) > -1e-6).all()


@pytest.mark.parametrize(
    "step", [GmmHmm(realignments=0), Hmmlearn(), Mlp(units=8)], ids=lambda s: s.name
)
def test_degenerate_data_gives_finite_scores_and_named_warnings(step, warned):
    values, labels = blobs(1800)
    values[labels == 1] = 5  # a class that collapses to a point
    values = np.column_stack([values, np.ones(len(values), np.float32)])
    trained = fitted(step, dataset_of(values, np.where(labels == 2, 3, labels)))
    assert np.isfinite(trained.score(values)).all()
    assert "these columns are constant in the training set: x2" in warned
    assert f"{step.name}: no training frames for the phone(s) p2" in warned
