"""`combine` and `tandem`."""

import numpy as np
import pytest
import soundfile
from scipy.special import log_softmax

import phonefront
from phonefront import Context, HmmSet, PhonefrontError
from phonefront.discovery.registry import registry
from phonefront.hmm import ContextMoments, tie_states
from phonefront.recipe.loading import load_plan
from phonefront.recipe.repeats import trainings
from phonefront.testing import planted_dataset
from phonefront_plugins.classifiers import Combine, Mlp, StateMixtures, Tandem
from phonefront_plugins.classifiers.combining.score_sums import shared_states
from support.memory import blobs, dataset_of, fitted, layout_of
from support.toy_corpus import FAST, RATE

PLUGIN = """
import numpy as np
from phonefront import Classifier, WindowStream, option, seeded

class Late(Classifier):
    'Distances to the means, of frames that are smoothed; or only noise.'

    name = "late"
    noise: float = option(0, "Its size.")

    def lookahead(self):
        return 1 / self.source.rate

    def fit(self, data):
        moments = data.class_moments(data.hmms, pooled=True)
        return {"means": moments.sums / moments.counts[:, None], "scale": np.diag(moments.within)}

    def score(self, padded):
        if self.noise:
            return self.noise * np.sin(1e4 * padded[1:-1, :1] * np.arange(1, len(self.hmms) + 1))
        offsets = (padded[2:] + padded[1:-1] + padded[:-2])[:, None] / 3 - self.learned["means"]
        return -0.5 * (offsets**2 / self.learned["scale"]).sum(axis=2)

    def open(self, context):
        return WindowStream(self.score, len(self.hmms), 1, 1)
"""


def test_mixture_weight_is_a_combine_with_fixed_weights():
    values, labels = blobs(1200)
    data, small = dataset_of(values, labels), {"units": 8, "epochs": 2}
    hybrid = fitted(Mlp(**small, mixture_weight=0.6, mixture_columns="x1"), data)
    parts = [
        {"classifier": {"mlp": small}, "weight": 1},
        {"classifier": "mixtures", "columns": "x1", "weight": 0.6},
    ]
    together = fitted(Combine(classifiers=parts), data).score(values)
    np.testing.assert_array_equal(hybrid.score(values), together)
    second = fitted(StateMixtures(), dataset_of(values[:, 1:], labels)).score(values[:, 1:])
    by_hand = fitted(Mlp(**small), data).score(values) + 0.6 * second
    np.testing.assert_allclose(together, by_hand, atol=1e-5)


def test_shared_states_agree_with_each_set_in_every_context():
    examples = planted_dataset(layout_of(4)).examples
    phones = planted_dataset(layout_of(4)).hmms.phones
    sets = [
        tie_states(ContextMoments.of(4, 3, examples[half::2]), phones, 3, 40, 5) for half in (0, 1)
    ]
    sets += [HmmSet.monophones(phones, 3, tied=True), HmmSet.monophones(phones, 1)]
    shared, origins = shared_states(sets)
    assert len(shared) > 40
    for one, origin in zip(sets, origins, strict=True):
        assert np.array_equal(origin[shared.table], np.broadcast_to(one.table, shared.table.shape))


def test_tandem_gives_log_posteriors():
    values, labels = blobs()
    data = dataset_of(values, labels)
    step = fitted(Tandem(classifier="mixtures", floor=1e-30), data)
    joint = fitted(StateMixtures(), data).score(values) + np.log(np.bincount(labels))
    assert step.layout().names == ("post_<sil>", "post_p1", "post_p2")
    np.testing.assert_allclose(step.open(Context()).run(values), log_softmax(joint, 1), atol=2e-3)


@pytest.fixture
def recipe(tmp_path, own_registry):
    (tmp_path / "late.py").write_text(PLUGIN)
    parts = [{"classifier": "late", "columns": "mfcc*"}, {"late": {"noise": 30}}, "mixtures"]
    return {
        "plugins": [str(tmp_path / "late.py")],
        "labels_from": FAST,
        "frontend": [
            "mfcc",
            {"concat": ["columns", [{"tandem": {"classifier": "late"}}, {"pca": {"dim": 4}}]]},
        ],
        "classifier": {"combine": {"classifiers": parts}},
    }


def test_a_third_partys_classifier_combines_streams_and_is_saved(recipe, toy, tmp_path, warned):
    results = phonefront.run(recipe, toy.root, tmp_path / "run", jobs=2)
    useful, noise, _ = (one["weight"] for one in results["classifier"]["classifiers"])
    assert results["sets"]["test"]["per"] < 5
    assert noise < useful / 10

    model, samples = (
        phonefront.load_model(tmp_path / "run"),
        soundfile.read(toy.audio("test")[0])[0],
    )
    stream = model.stream()
    pushed = [
        p for at in range(0, len(samples), 500) for p in stream.push(samples[at : at + 500]).final
    ]
    assert [p.label for p in pushed + stream.flush().final] == [
        p.label for p in model.recognize(samples, RATE)
    ]
    assert len(phonefront.align(tmp_path / "run", toy.root / "dev", jobs=1)) == 12

    (tmp_path / "late.py").write_text(PLUGIN.replace("-0.5 *", "0.5 *"))
    phonefront.register_plugin(tmp_path / "late.py")
    phonefront.load_model(tmp_path / "run")
    assert "the code of the step 'late' has changed" in warned[-1]
    alone = recipe | {
        "frontend": "mfcc",
        "classifier": {"combine": {"classifiers": [{"classifier": "late", "weight": 1}]}},
    }
    assert phonefront.run(alone, toy.root, tmp_path / "wrong", jobs=1)["sets"]["test"]["per"] > 50
    (tmp_path / "late.py").write_text(PLUGIN)
    assert phonefront.run(alone, toy.root, tmp_path / "right", jobs=1)["sets"]["test"]["per"] < 15

    registry.cache_clear()
    with pytest.raises(PhonefrontError, match=r"needs the step 'late'; .*--plugin"):
        phonefront.load_model(tmp_path / "run")


def test_inner_steps_are_reseeded_and_their_mistakes_are_placed(tmp_path):
    last = trainings(load_plan("best", ["repeats=2"]))[-1].plan
    assert {step.seed for step in last.steps() if hasattr(step, "seed")} == {1}
    for part, message in {
        "mpl": "unknown step 'mpl'; did you mean 'mlp'",
        "mlp: {unit: 3}": "did you mean 'units'",
        "deltas": "takes classifier",
        "{classifier: mlp, columns: plp*}": r"no column matches 'plp\*'",
    }.items():
        text = f"extends: tri\nclassifier:\n  combine:\n    classifiers:\n      - {part}"
        (tmp_path / "r.yaml").write_text(text)
        with pytest.raises(PhonefrontError, match=f"r.yaml:[345]: .*{message}"):
            phonefront.check(tmp_path / "r.yaml")
