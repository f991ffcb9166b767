import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import safetensors.torch
import torch

import phonefront
from phonefront import Context, PhonefrontError
from phonefront.storage import archive
from phonefront.storage.step_keys import node_key
from phonefront.testing import check_step
from phonefront_plugins.encoder.network import Network
from phonefront_plugins.encoder.step import Encoder
from support import noise
from support.encoders import FAMILIES, REVISION, encoded, recipe, tiny_encoder
from support.toy_corpus import FAST

pytestmark = pytest.mark.usefixtures("hub")

NAME = "facebook/wav2vec2-base-960h"


def hidden_states(model, preprocessor, samples):
    """The first block's input and each one's output, as transformers 5.27 gives them."""
    given = preprocessor(samples / 32768, sampling_rate=16000, return_tensors="pt")
    network = model.get_encoder() if model.config.is_encoder_decoder else model
    blocks, states = (
        (network if model.config.is_encoder_decoder else model.base_model.encoder).layers,
        [],
    )

    def note(_block, arguments, output):
        states[-1:] = arguments[0], output[0] if isinstance(output, tuple) else output

    for block in blocks:
        block.register_forward_hook(note)
    with torch.no_grad():
        found = network(given[preprocessor.model_input_names[0]])
    if model.config.is_encoder_decoder:
        states[-1] = found.last_hidden_state
    return [one[0].numpy() for one in states]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_layer_is_that_of_the_uncut_model(family, tmp_path):
    samples = noise(9000)
    expected = hidden_states(*tiny_encoder(tmp_path, family), samples)
    for layer in (0, 1, 2, 3, -1):
        found = encoded(tmp_path, samples, layer=layer)
        assert len(found) == (28 if family == "whisper" else len(expected[layer]))
        np.testing.assert_allclose(found, expected[layer][: len(found)], atol=2e-4)
    both = encoded(tmp_path, samples, layer=[2, 0])
    np.testing.assert_allclose(both, np.hstack([expected[2], expected[0]])[: len(both)], atol=2e-4)
    np.testing.assert_array_equal(both, encoded(tmp_path, samples, layer=[2, 0]))


@pytest.mark.parametrize(
    "family", ["wav2vec2", "hubert", "wavlm", "data2vec", "whisper", "moonshine"]
)
def test_a_click_is_heard_at_its_time_even_after_many_windows(family, tmp_path):
    tiny_encoder(tmp_path, family, num_conv_pos_embeddings=2, conv_pos_kernel_size=1)
    step = Encoder(model=tmp_path, layer=0, window=1.013, precision="float32")
    layout, quiet, errors = step.layout(), noise(12 * 16000) / 100, []
    plain = step.open(Context()).run(quiet)
    for at in 165_000 + 57 * np.arange(7):
        clicked = quiet.copy()
        clicked[at] += 30 * quiet.std()
        change = np.square(step.open(Context()).run(clicked) - plain).sum(axis=1)
        errors.append(layout.times(len(change))[change.argmax()] - at / 16000)
    assert abs(np.median(errors)) < 0.4 / layout.rate
    assert len(plain) == pytest.approx(12 * layout.rate, abs=2)


def test_whisper_without_padding_is_the_model_with_fewer_positions(tmp_path):
    (model, preprocessor), samples = tiny_encoder(tmp_path, "whisper"), noise(320 * 29 + 200)
    encoder = model.get_encoder()
    encoder.config.max_source_positions = 30
    encoder.embed_positions = torch.nn.Embedding.from_pretrained(
        encoder.embed_positions.weight[:30]
    )
    bands = preprocessor(samples / 32768, sampling_rate=16000, return_tensors="pt").input_features
    with torch.no_grad():
        expected = encoder(bands[..., :60]).last_hidden_state[0]
    np.testing.assert_allclose(encoded(tmp_path, samples, pad=False), expected, atol=2e-4)


def test_a_stream_gives_what_the_whole_does():
    frontend, samples = phonefront.load_frontend(recipe(NAME, layer=2, window=1)), noise(50_000)
    stream = frontend.stream(16000)
    pieces = [stream.push(piece) for piece in np.array_split(samples.astype(np.int16), 13)]
    found = np.concatenate([*pieces, stream.flush()])
    np.testing.assert_array_equal(found, encoded(NAME, samples.astype(np.int16), layer=2, window=1))


def test_weights_in_float16_and_in_shards_are_computed_in_float32(tmp_path):
    (model, preprocessor), samples = tiny_encoder(tmp_path, "wav2vec2"), noise(4000)
    (tmp_path / "model.safetensors").unlink()
    model.half().save_pretrained(tmp_path, max_shard_size="10KB")
    expected = hidden_states(model.float(), preprocessor, samples)[2]
    np.testing.assert_allclose(encoded(tmp_path, samples, layer=2), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("family", "lost"),
    [
        ("wav2vec2-stable", "encoder.layers.2.final_layer_norm.bias"),
        ("whisper", "encoder.layers.2.final_layer_norm.bias"),
        ("whisper", "encoder.layer_norm.bias"),
    ],
)
def test_a_missing_weight_matters_only_if_it_is_used(family, lost, tmp_path):
    tiny_encoder(tmp_path, family)
    whole, file = encoded(tmp_path, noise(4000), layer=2), tmp_path / "model.safetensors"
    kept = {
        k: v.clone() for k, v in safetensors.torch.load_file(file).items() if not k.endswith(lost)
    }
    safetensors.torch.save_file(kept, file)
    np.testing.assert_array_equal(encoded(tmp_path, noise(4000), layer=2), whole)
    with pytest.raises(PhonefrontError, match=f"lacks weights.*{lost}"):
        encoded(tmp_path, noise(4000), layer=3)


def test_no_code_of_a_model_is_run(tmp_path):
    tiny_encoder(tmp_path, "wav2vec2")
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config = json.loads((tmp_path / "config.json").read_text())
    config["auto_map"] = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    (tmp_path / "config.json").write_text(json.dumps(config))
    assert len(encoded(tmp_path, noise(720))) == 2
    (tmp_path / "config.json").write_text(json.dumps(config | {"model_type": "own"}))
    with pytest.raises(PhonefrontError, match="own code is never run"):
        phonefront.check(recipe(tmp_path))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": 13}, "has the layers 0 to 12, and no layer 13"),
        ({"sample_frequency": 8000}, "takes audio at 16000 Hz"),
        ({"model": "./nowhere"}, "is not a folder"),
        ({"model": "no/such/name"}, "check its spelling"),
        ({"model": "nobody/nothing"}, "could not be fetched.*give its folder"),
    ],
)
def test_a_bad_option_gets_an_error_that_says_how_to_fix_it(options, message):
    with pytest.raises(PhonefrontError, match=f"encoder: .*{message}"):
        phonefront.check({"frontend": [{"encoder": {"model": NAME, **options}}]})


def test_a_folder_is_found_beside_its_recipe(tmp_path, warned):
    tiny_encoder(tmp_path / "mine", "hubert")
    (tmp_path / "mine/preprocessor_config.json").unlink()
    (tmp_path / "own.yaml").write_text("frontend: [encoder: {model: mine}]")
    assert phonefront.load_frontend(tmp_path / "own.yaml").layout.dim == 16
    assert "it is assumed that its audio is to be normalised" in warned[0]


def test_without_torch_the_rest_works_and_the_error_says_what_to_install():
    program = (
        "import sys, phonefront\n"
        "phonefront.plugins(), phonefront.check('mono')\n"
        "assert 'torch' not in sys.modules\n"
        "sys.modules['torch'] = None\n"
        "for name in ('wav2vec2', 'learned-filters', 'ctc'):\n"
        "    try: phonefront.check(name)\n"
        "    except phonefront.PhonefrontError as error: print(error)"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert said.stdout.count("pip install torch transformers") == 3, said.stderr


def test_a_sweep_runs_the_network_once_and_its_models_work_alone(
    small_toy, tmp_path, monkeypatch, empty_cache
):
    tiny_encoder(tmp_path / "encoder", "wav2vec2")
    calls, original = [], Network.hidden_states
    monkeypatch.setattr(Network, "hidden_states", lambda *a: calls.append(1) or original(*a))
    system = {
        **FAST,
        "labels_from": FAST,
        "frontend": [*recipe(tmp_path / "encoder")["frontend"], {"lda": {"dim": 4}}, "bits"],
        "decoder": {"lm_weight": 5, "insertion_penalty": 0},
        "sweep": {"frontend.encoder.layer": [1, 2]},
    }
    results = phonefront.run(system, small_toy.root, tmp_path / "run", jobs=1)
    assert len(calls) == sum(len(small_toy.audio(name)) for name in ("train", "dev", "test"))
    assert all(0 < run["figures"]["bits.on_dev"] < 4 for run in results["runs"])
    assert (tmp_path / "run/figure-bits.png").exists()

    calls.clear()
    del system["sweep"]
    again = {"frontend.encoder.layer": 1, "frontend.lda.dim": 3}
    phonefront.run(system, small_toy.root, tmp_path / "other", overrides=again, jobs=1)
    assert not calls

    first = tmp_path / "run" / results["runs"][0]["folder"]
    stored = archive.load(first / "model.pfm")["recognizer"]["frontend"][0]["learned"]
    assert not any("encoder.layers.1." in name for name in stored["weights"])
    assert stored["revision"].startswith("sha256:")
    shutil.rmtree(tmp_path / "encoder")
    monkeypatch.setattr("phonefront_plugins.encoder.frozen._networks", {})
    phonefront.evaluate(first, small_toy.root, tmp_path / "again", jobs=1, cache=False)
    assert (tmp_path / "again/test.hyp.txt").read_text() == (first / "test.hyp.txt").read_text()


def test_a_model_of_the_hub_records_its_name_and_revision():
    assert Encoder(model=NAME).summary() == {"model": NAME, "revision": REVISION}
    assert Encoder(model=NAME).pinned().revision == REVISION


@pytest.mark.parametrize("name", [NAME, "openai/whisper-base"])
def test_it_conforms(name):
    check_step(Encoder(model=name, layer=1, window=1, pad=False))


@pytest.mark.parametrize(
    ("family", "pad"),
    [*((name, True) for name in FAMILIES if name != "moonshine"), ("whisper", False)],
)
def test_a_batch_gives_each_utterance_the_frames_that_it_has_alone(
    family, pad, tmp_path, monkeypatch
):
    tiny_encoder(tmp_path, family)
    monkeypatch.setattr(Encoder, "uses_gpu", lambda _: True)
    step = Encoder(model=tmp_path, layer=[0, 3], pad=pad, precision="float32")
    utterances = [noise(20_000)[:size] + 3000 for size in (5000, 20_000, 401, 12_345, 100)]
    *batch, too_short = step.run_batch(utterances)
    assert too_short is None
    for samples, frames in zip(utterances, batch, strict=False):
        np.testing.assert_allclose(frames, step.open(Context()).run(samples), atol=2e-5)


def test_extract_gives_the_same_features_in_batches(toy, monkeypatch):
    alone = phonefront.extract(recipe(NAME, layer=2), toy.audio("train"), jobs=1)
    sizes, original = [], Network.hidden_states
    monkeypatch.setattr(Encoder, "uses_gpu", lambda _: True)
    monkeypatch.setattr(
        Network, "hidden_states", lambda *a: sizes.append(len(a[1])) or original(*a)
    )
    together = phonefront.extract(recipe(NAME, layer=2), toy.audio("train"), jobs=1)
    assert max(sizes) > 1
    for key, frames in alone.items():
        np.testing.assert_allclose(together[key].values, frames.values, atol=2e-5)


@pytest.mark.parametrize("family", ["wav2vec2", "wavlm", "whisper", "moonshine"])
@pytest.mark.parametrize("native", [True, False])
def test_bfloat16_is_near_float32_with_or_without_its_instructions(
    family, native, tmp_path, monkeypatch
):
    tiny_encoder(tmp_path, family)
    monkeypatch.setattr("phonefront_plugins.encoder.network.has_bfloat16", lambda: native)
    exact, rough = (
        encoded(tmp_path, noise(9000), pad=False, precision=p) for p in ("float32", "bfloat16")
    )
    assert 1e-3 < np.linalg.norm(rough - exact) / np.linalg.norm(exact) < 0.05


def test_the_precision_is_chosen_once_and_is_part_of_the_key(monkeypatch):
    monkeypatch.setattr("phonefront_plugins.encoder.frozen.gpu", lambda: None)
    steps = []
    for has in (True, False):
        monkeypatch.setattr("phonefront_plugins.encoder.frozen.has_bfloat16", lambda has=has: has)
        steps.append(Encoder(model=NAME))
    assert [step.precision for step in steps] == ["bfloat16", "float32"]
    assert node_key(steps[0]) != node_key(steps[1])
    assert Encoder(**steps[0].model_dump(mode="json")).precision == "bfloat16"
