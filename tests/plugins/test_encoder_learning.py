import shutil
from dataclasses import replace

import numpy as np
import pytest

import phonefront
from phonefront import Context, PhonefrontError
from phonefront.recipe.loading import load_plan
from phonefront.recipe.repeats import reseeded
from phonefront.testing import MemoryDataset, check_step, planted_dataset
from phonefront_plugins.encoder.network import Network
from phonefront_plugins.encoder.step import Encoder
from support import noise
from support.encoders import FAMILIES, tiny_encoder
from support.toy_corpus import FAST


def encoder(folder, **options):
    step = Encoder(model=folder, pad=False, precision="float32", **options)
    return step.bind(step.source)


def fitted(step, data=None):
    data = data or planted_dataset(step.parts()[0].layout())
    return step.bind(step.source, step.fit(data))


@pytest.mark.parametrize("family", FAMILIES)
def test_blocks_start_as_those_of_the_pretrained_model(family, tmp_path):
    tiny_encoder(tmp_path, family)
    for layer, blocks in ((3, 2), ((0, 2, 1), 1)):
        plain = encoder(tmp_path, layer=layer)
        tuned = fitted(encoder(tmp_path, layer=layer, finetune=blocks, epochs=0))
        assert tuned.layout() == plain.layout()
        found, expected = (one.open(Context()).run(noise(9200)) for one in (tuned, plain))
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("loss", ["cross-entropy", "ctc"])
def test_the_weighted_sum_finds_the_one_layer_that_has_the_phones(loss, tmp_path):
    tiny_encoder(tmp_path, "hubert")
    step, random = (
        encoder(tmp_path, layer="weighted", loss=loss, epochs=20),
        np.random.default_rng(0),
    )
    planted = planted_dataset(step.parts()[0].layout())
    is_noise = np.arange(4 * 16) // 16 != 2
    examples = [
        replace(e, values=np.where(is_noise, random.normal(0, 90, e.values.shape), e.values))
        for e in planted.examples
    ]
    step = fitted(step, MemoryDataset(examples, planted.hmms))
    assert step.summary()["layer_weights"][2] > 0.5
    assert step.layout().dim == 16
    assert [layer for layer, _ in [*step.explain()][-1].rows] == [0, 1, 2, 3]


def test_the_frozen_layers_run_once_and_the_model_works_alone(
    small_toy, tmp_path, monkeypatch, empty_cache
):
    tiny_encoder(tmp_path / "encoder", "whisper")
    calls, original = [], Network.hidden_states
    monkeypatch.setattr(Network, "hidden_states", lambda *a: calls.append(1) or original(*a))
    options = {"model": tmp_path / "encoder", "pad": False, "precision": "float32"}
    options |= {"layer": "weighted", "finetune": 1, "epochs": 1, "learning_rate": 0.003}
    recipe = {**FAST, "labels_from": FAST, "frontend": [{"encoder": options}], "repeats": 2}
    recipe["decoder"] = {"lm_weight": 5, "insertion_penalty": 0}
    phonefront.run(recipe, small_toy.root, tmp_path / "run", jobs=1)
    assert len(calls) == sum(len(small_toy.audio(name)) for name in ("train", "dev", "test"))
    first, second = (tmp_path / f"run/repeat-{number}" for number in (1, 2))
    assert list(first.glob("tables/1-encoder-weights-of-the-layers.png"))

    shutil.rmtree(tmp_path / "encoder")
    monkeypatch.setattr("phonefront_plugins.encoder.frozen._networks", {})
    phonefront.evaluate(first, small_toy.root, tmp_path / "again", jobs=1, cache=False)
    assert (tmp_path / "again/test.hyp.txt").read_text() == (first / "test.hyp.txt").read_text()
    one, other = (phonefront.step_inputs(run, ["encoder"])[0].learned for run in (first, second))
    assert not any("layers.2." in name for name in one["carried"]["weights"])
    block = "0.blocks.parts.blocks.0.fc1.weight"
    assert not np.allclose(one["top"]["weights"][block], other["top"]["weights"][block])


def test_a_frozen_encoder_has_no_seed_to_repeat(tmp_path):
    tiny_encoder(tmp_path, "hubert")
    plan = load_plan({"frontend": [{"encoder": {"model": tmp_path}}]})
    assert reseeded(plan, 1).frontend == plan.frontend


@pytest.mark.parametrize("options", [{"layer": "weighted"}, {"finetune": 2}])
def test_it_conforms(options, tmp_path):
    tiny_encoder(tmp_path, "wav2vec2")
    check_step(Encoder(model=tmp_path, window=1, epochs=0.2, precision="float32", **options))


def test_the_options_of_fine_tuning_are_idle_with_only_a_weighted_sum(tmp_path):
    tiny_encoder(tmp_path, "hubert")
    idle = encoder(tmp_path, layer="weighted", loss="ctc").inactive_options().keys()
    assert idle == {
        "revision",
        "pad",
        "learning_rate",
        "weight_decay",
        "dropout",
        "crop",
        "classes",
    }


def test_more_blocks_than_there_are_is_an_error(tmp_path):
    tiny_encoder(tmp_path, "hubert")
    with pytest.raises(PhonefrontError, match="finetune=3, but layer 2 has fewer blocks"):
        phonefront.check(
            {"frontend": [{"encoder": {"model": tmp_path, "layer": 2, "finetune": 3}}]}
        )
