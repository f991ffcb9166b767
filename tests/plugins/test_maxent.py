import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, logsumexp, softmax
from sklearn.linear_model import LogisticRegression

import phonefront
from phonefront import Context
from phonefront.stats import SmallMixtures
from phonefront_plugins.maxent import MaxEnt, MaxEntSelect, all_frames, trainers
from phonefront_plugins.maxent.constraints import constraint_curves
from phonefront_plugins.maxent.curves import Places
from phonefront_plugins.maxent.families import Model
from phonefront_plugins.maxent.induction import exact_gain
from phonefront_plugins.maxent.model import Sample
from support import in_chunks, numerical_gradient
from support.memory import dataset_of, fitted
from support.toy_corpus import FAST


def planted(count, seed):
    """Class 1 differs in column 0, class 2 in columns 1 and 2, and class 3 only in the spread of 3.

    Column 4 nearly repeats column 0, and the rest is noise.
    """
    random = np.random.default_rng(seed)
    classes, values = random.integers(4, size=count), random.normal(size=(count, 10))
    values[classes == 1, 0] += 2
    values[classes == 2, 1:3] -= 1.5
    values[classes == 3, 3] *= 4
    values[:, 4] = values[:, 0] + random.normal(0, 0.2, count)
    return values.astype(np.float32), classes


def planted_data(count=9000):
    return dataset_of(*planted(count, 0), dev=dataset_of(*planted(6000, 1)))


def small_sample(form):
    values, classes = planted(1500, 0)
    values = values[:, :3] / values[:, :3].std(axis=0)
    curves = constraint_curves(dataset_of(values, classes), values, classes, 4, form, 2)
    return Sample(
        values, classes, curves - curves[:, 40:41] * (form == "log-likelihood"), form == "raw", 1
    )


def test_a_constraint_is_its_mixtures_log_likelihood():
    values, classes = planted(8000, 0)
    values /= values.std(axis=0)
    curves = constraint_curves(dataset_of(values, classes), values, classes, 4, "log-likelihood", 4)
    own, rows = values[classes == 3], np.arange(10)[:, None]
    expected = SmallMixtures.fit(own.T, rows, 4, tolerance=1e-3, ridge=0.02).log_density(
        own.T, rows
    )
    read = Places.of(own, extrapolate=False).read(curves[:, :, 3], np.arange(10))
    assert np.quantile(np.abs(read - expected), 0.99) < 0.02


def test_the_gradient_matches_finite_differences():
    sample = small_sample("log-likelihood")
    weights = np.random.default_rng(0).normal(0, 0.3, sample.shape)
    expected = numerical_gradient(lambda point: sample.likelihood(point)[0], weights, 0.01)
    np.testing.assert_allclose(sample.likelihood(weights)[1], expected, atol=3e-4)


@pytest.mark.parametrize(
    ("form", "variance"), [("log-likelihood", None), ("likelihood", 1.0), ("raw", 0.01)]
)
def test_giis_and_lbfgs_reach_one_optimum_where_expectations_match(form, variance):
    sample = small_sample(form)
    active, penalty = np.ones(sample.shape, bool), np.zeros(sample.shape)
    active[:, 0] = False
    penalty[:-1] = 1 / (variance * len(sample)) if variance else 0
    start = np.zeros(sample.shape)
    fast, slow = (
        trainers.lbfgs(sample, start, active, penalty, 300),
        trainers.giis(sample, start, active, penalty, 700),
    )
    np.testing.assert_allclose(sample.posteriors(slow), sample.posteriors(fast), atol=0.01)

    rows, labels = np.nonzero(active)
    values = sample.values(rows, labels)
    assert (values.min() < 0) == (form != "likelihood")
    for weights in (fast, slow):
        empirical = (values * (sample.classes == labels[:, None])).mean(axis=1)
        expected = (values * sample.posteriors(weights)[labels]).mean(axis=1)
        np.testing.assert_allclose(expected, empirical - (penalty * weights)[active], atol=2e-4)


def test_giis_never_goes_downhill():
    sample = small_sample("log-likelihood")
    weights, entropies = np.zeros(sample.shape), []
    for _ in range(15):
        entropies.append(sample.entropy(weights))
        weights = trainers.giis(sample, weights, np.ones(sample.shape, bool), 0 * weights, 1)
    assert (np.diff(entropies) < 0).all()


@pytest.mark.parametrize("variance", [0.002, 100.0])
def test_raw_features_give_logistic_regression(variance):
    values, classes = planted(3000, 0)
    values[0, 1] = 9  # beyond the outermost knot
    data = dataset_of(values, classes, dev=dataset_of(values, classes))
    options = MaxEnt(
        form="raw", selection="all", prior_variance=variance, prior_scale=0, iterations=500
    )
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    peer = LogisticRegression(C=variance, tol=1e-8, max_iter=1000).fit(
        standard.astype(float), classes
    )
    np.testing.assert_allclose(
        np.exp(fitted(options, data).score(values)), peer.predict_proba(standard), atol=2e-3
    )


def test_the_gain_is_the_rise_in_likelihood_from_one_weight():
    random = np.random.default_rng(0)
    scores, classes = random.normal(size=(500, 3)), random.integers(3, size=500)
    values = random.normal(classes == 1, 1)

    def rise(beta):
        raised = scores + np.outer(beta * values, [0, 1, 0])
        return (raised - logsumexp(raised, 1, keepdims=True) - log_softmax(scores, 1))[
            range(500), classes
        ].mean()

    best = minimize_scalar(lambda beta: -rise(beta))
    assert exact_gain(values, softmax(scores, 1)[:, 1], classes == 1) == pytest.approx(
        (-best.fun, best.x), abs=1e-3
    )


def test_induction_gives_each_class_its_planted_features():
    step = fitted(MaxEnt(constraints=4, per_step=1, step_iterations=20), planted_data())
    features = [set(np.flatnonzero(column)) for column in step.learned["active"].T]
    assert features[0] == set()
    assert features[1] in ({0}, {4})
    assert features[2:] == [{1, 2}, {3}]


def test_induced_constraints_beat_random_ones_and_naive_bayes():
    induced, random = (
        fitted(
            MaxEnt(constraints=24, per_step=2, select_silence=True, selection=selection),
            planted_data(),
        ).summary()
        for selection in ("gain", "random")
    )
    assert induced["dev_bits"]["mean"] < random["dev_bits"]["mean"] - 0.05
    assert induced["dev_bits"]["mean"] < induced["naive_bayes_dev_bits"] - 0.01


def test_induction_stops_when_held_out_entropy_does():
    step = fitted(MaxEnt(per_step=1, patience=3), planted_data(400))
    counts, _, held_out = np.transpose(step.learned["history"])
    assert step.summary()["constraints"] == counts[held_out.argmin()] == counts[-1] - 3 < 27


def test_the_selector_keeps_the_informative_features_but_not_the_repeat():
    kept = set(
        fitted(
            MaxEntSelect(count=4, constraints=6, per_step=1, step_iterations=20), planted_data()
        ).selected()
    )
    assert kept in ({"x0", "x1", "x2", "x3"}, {"x1", "x2", "x3", "x4"})


def test_scores_stream():
    data = planted_data(1000)
    step, values = fitted(MaxEnt(constraints=8, per_step=4), data), data.examples[0].values
    np.testing.assert_allclose(
        in_chunks(step.open(Context()), values, [1, 7]), step.score(values), atol=1e-5
    )


@pytest.mark.parametrize("classes", ["phones", "states"])
def test_it_decodes_through_the_search(classes, toy, tmp_path):
    options = {"classes": classes, "constraints": 100, "prior_variance": 1, "select_silence": True}
    frontend = ["fbank", {"maxent-select": {"count": 16, "constraints": 40}}]
    recipe = {"labels_from": FAST, "frontend": frontend, "classifier": {"maxent": options}}
    results = phonefront.run(recipe, toy.root, tmp_path, jobs=1)
    assert results["sets"]["test"]["per"] < 6
    assert results["classifier"]["dev_frames_right"]["mean"] > 75
    assert (tmp_path / "tables/3-maxent-conditional-entropy.png").exists()


def crossed(count, seed):
    """Classes 1 and 2 differ only in how columns 0 and 1 go together; class 3 is shifted in 2."""
    random = np.random.default_rng(seed)
    classes, values = random.integers(4, size=count), random.normal(size=(count, 5))
    side = random.choice([-2, 2], count)
    values[:, 0] += side
    values[:, 1] += np.select(
        [classes == 1, classes == 2], [side, -side], random.choice([-2, 2], count)
    )
    values[classes == 3, 2] += 2
    return values.astype(np.float32), classes


def by_minibatches(**options):
    data = dataset_of(*crossed(12000, 0), dev=dataset_of(*crossed(4000, 1)))
    return fitted(MaxEnt(trainer="adam", epochs=4, learning_rate=0.03, **options), data)


def test_a_groups_mixture_sees_what_no_single_feature_shows():
    alone, grouped = (
        by_minibatches(selection="all", select_silence=True, raw="*", groups=groups).summary()
        for groups in ([], ["x[01]"])
    )
    assert grouped["dev_bits"]["mean"] < alone["dev_bits"]["mean"] - 0.3


def test_induction_chooses_among_groups_and_raw_features():
    step = by_minibatches(
        curves=None, raw="*", groups=["x[34]", "x[01]"], constraints=3, per_step=1
    )
    rows = np.array(step._rows())[step.learned["active"].any(axis=1)]
    assert set(rows) == {"group x[01]", "raw x2"}


def test_minibatches_reach_logistic_regression():
    values, classes = crossed(12000, 0)
    step = by_minibatches(curves=None, raw="*", selection="all", select_silence=True, prior_scale=0)
    peer = LogisticRegression(C=1e6).fit(values, classes)
    np.testing.assert_allclose(np.exp(step.score(values)), peer.predict_proba(values), atol=0.04)


@pytest.mark.parametrize(("enough", "passes"), [(10**6, 2), (18_000, 1.5), (1000, 1)])
def test_a_larger_corpus_gets_fewer_passes(enough, passes, monkeypatch):
    monkeypatch.setattr(all_frames, "_ENOUGH_FRAMES", enough)
    data = dataset_of(*crossed(12000, 0), dev=dataset_of(*crossed(400, 1)))
    raw = {"trainer": "adam", "curves": None, "raw": "*", "selection": "all"}
    auto, given = (fitted(MaxEnt(**raw, epochs=one), data).learned for one in ("auto", passes))
    assert np.array_equal(auto["weights"], given["weights"])


def test_every_familys_sums_are_the_gradient_of_its_scores():
    step = by_minibatches(raw="*", groups=["x[01]"], constraints=5, per_step=5)
    families, random = step._families(step.learned), np.random.default_rng(0)
    values, pull = random.normal(size=(20, 5)).astype(np.float32), random.normal(size=(20, 4))
    weights = random.normal(size=(12, 4))

    def total(point):
        model = Model(families, point.astype(np.float32))
        return (model.scores(model.read(values)) * pull).sum()

    model = Model(families, weights.astype(np.float32))
    sums = model.sums(model.read(values), pull.astype(np.float32))
    np.testing.assert_allclose(sums, numerical_gradient(total, weights, 0.5), atol=1e-3)
