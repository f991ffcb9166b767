from dataclasses import replace

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import soundfile
from scipy.special import softmax
from scipy.stats import norm

import phonefront
from phonefront import Context
from phonefront_plugins.malcom import Malcom, coding
from phonefront_plugins.malcom.classifier import phone_path
from phonefront_plugins.malcom.continuity_map import ContinuityMap
from phonefront_plugins.malcom.paths import PathFinder, low_cosines
from support import in_chunks, numerical_gradient
from support.memory import dataset_of, fitted
from support.toy_corpus import FAST


def random_map(components, codes=10):
    random, shape = np.random.default_rng(0), (codes, components, 2)
    weights = random.dirichlet(np.full(components, 5), codes)
    return ContinuityMap(
        random.dirichlet(np.full(codes, 5)),
        weights,
        random.normal(size=shape),
        random.uniform(0.2, 1, shape),
        np.zeros((codes, 2)),
    )


def by_bayes(model, points):
    densities = norm.pdf(points[:, None, None], model.means, np.sqrt(model.variances)).prod(axis=3)
    joint = (densities * model.weights).sum(axis=2) * model.priors
    return joint / joint.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("components", [1, 3])
def test_likelihoods_and_gradients_match_bayes_rule(components):
    model, random = random_map(components), np.random.default_rng(1)
    points, codes = random.normal(size=(32, 2)), random.integers(10, size=32)

    def logs(model, points):
        return np.log(by_bayes(model, points)[range(32), codes])

    np.testing.assert_allclose(model.posteriors(points), by_bayes(model, points), atol=1e-9)
    found, gradient = model.along(points.T[None], codes[None])
    np.testing.assert_allclose(found[0], logs(model, points), atol=1e-4)
    np.testing.assert_allclose(
        gradient[0].T, numerical_gradient(lambda p: logs(model, p).sum(), points), atol=1e-4
    )
    expected = numerical_gradient(
        lambda step: logs(model.moved(step), points).mean(), np.zeros((10, components, 5))
    )
    np.testing.assert_allclose(model.likelihood(points, codes)[1], expected, atol=1e-5)


def test_both_optimisers_improve_at_every_step_and_find_the_same_smooth_path():
    model = replace(random_map(1), variances=np.full((10, 1, 2), 0.5))
    codes, paths = np.random.default_rng(0).integers(-1, 10, (3, 64)), []
    for method, enough in (("gradient", 300), ("conjugate-gradient", 30)):
        finders = [
            PathFinder(model, low_cosines(64, 15 * 0.64), 0.1, method, n)
            for n in (*range(12), enough)
        ]
        heights = [finder.objective(finder.find(codes), codes)[0] for finder in finders]
        assert (np.diff(heights, axis=0) >= 0).all()
        paths.append(finders[-1].find(codes) @ finders[-1].basis)
    np.testing.assert_allclose(*paths, atol=0.01)
    hertz = np.arange(64) * 100 / 128
    assert np.abs(scipy.fft.dct(paths[1])[..., hertz > 15]).max() < 1e-9


def trajectories(frames, seed):
    """Return a smooth path in three dimensions, and the random codes it emits, one-hot encoded."""
    random, centres = np.random.default_rng(seed), np.random.default_rng(99).normal(0, 1.1, (48, 3))
    spectrum = random.normal(size=(frames, 3)) * (np.arange(frames) * 50 / frames < 5)[:, None]
    truth = scipy.fft.idct(spectrum, axis=0)
    truth /= truth.std(axis=0)
    chances = softmax(-((truth[:, None] - centres) ** 2).sum(axis=2) / (2 * 0.4**2), axis=1)
    codes = (chances.cumsum(axis=1) < random.random((frames, 1))).sum(axis=1)
    return truth, np.eye(48, dtype=np.float32)[codes]


def learnt(**options):
    dev = dataset_of(trajectories(3000, 1)[1], np.zeros(3000, int))
    data = dataset_of(trajectories(12000, 0)[1], np.zeros(12000, int), dev=dev)
    return fitted(Malcom(codes=48, dim=3, cutoff=6, **options), data)


@pytest.fixture(scope="module")
def step():
    return learnt()


def canonical_correlations(step):
    truth, values = trajectories(3000, 2)
    path = step.open(Context()).run(values)
    return np.cos(
        scipy.linalg.subspace_angles(truth - truth.mean(axis=0), path - path.mean(axis=0))
    )


def test_planted_trajectories_are_recovered_from_their_codes(step):
    assert canonical_correlations(step).min() > 0.9
    assert canonical_correlations(learnt(components=2)).min() > 0.9


def test_training_the_map_lowers_the_bits_of_seen_and_held_out_codes(step):
    _, after_paths, after_map = np.transpose(step.learned["history"])
    assert (after_map <= after_paths).all()
    bits = {name: figure["mean"] for name, figure in step.summary().items()}
    assert bits["fitted_bits"] < bits["held_out_bits"] < bits["bigram_bits"] < bits["unigram_bits"]
    assert bits["two_sided_bits"] < bits["bigram_bits"] - 0.2
    assert bits["held_out_bits"] < learnt(alternations=0).summary()["held_out_bits"]["mean"] - 0.1


@pytest.mark.parametrize("frames", [0, 1, 31, 48, 200])
def test_the_path_streams_within_its_lookahead(step, frames):
    values = trajectories(200, 3)[1][:frames]
    offline, stream, emitted = step.open(Context()).run(values), step.open(Context()), 0
    assert offline.shape == (frames, 3)
    np.testing.assert_allclose(
        in_chunks(step.open(Context()), values, [5, 0, 70]), offline, atol=1e-6
    )
    for seen in range(1, frames + 1):
        emitted += len(stream.push(values[seen - 1 : seen]))
        assert emitted >= seen - round(100 * step.lookahead())


def test_codes_come_back_exactly_and_cost_what_the_models_say(step):
    pytest.importorskip("constriction")
    codes = {
        "long ü": step.quantise(trajectories(5000, 4)[1]),
        "one": np.array([7]),
        "none": np.array([], int),
    }
    raw, bits = coding.pack(step, codes, 1.5)
    assert {key: list(found) for key, found in coding.unpack(step, raw).items()} == {
        k: list(v) for k, v in codes.items()
    }
    assert bits["unigram"] == pytest.approx(
        -np.log2(step.continuity_map.priors[codes["long ü"]]).sum(), rel=0.01
    )
    assert bits["path"] < bits["malcom"] < 8 * len(raw) < bits["unigram"]


@pytest.mark.parametrize("at", [0, 6, 16, 23, 60, 200, -1, -28])
def test_a_damaged_file_is_refused(step, at):
    pytest.importorskip("constriction")
    raw = bytearray(coding.pack(step, {"u": step.quantise(trajectories(600, 4)[1])}, 1.5)[0])
    with pytest.raises(ValueError, match=r"truncated|not a MALCOM"):
        coding.unpack(step, bytes(raw[:at]))
    raw[at] ^= 0x55
    with pytest.raises(ValueError, match=r"damaged|another model|not a MALCOM"):
        coding.unpack(step, bytes(raw))


def test_phone_paths_recognise_and_the_commands_code(toy, toy_run, command, tmp_path):
    classifier = {"malcom-phones": {"codes": 32, "alternations": 3}}
    recipe = {"labels_from": FAST, "frontend": ["fbank"], "classifier": classifier}
    assert phonefront.run(recipe, toy.root, tmp_path, jobs=1)["sets"]["test"]["per"] < 10

    pytest.importorskip("constriction")
    audio, coded = toy.audio("test")[0], tmp_path / "speech.mlc"
    status, out, _ = command("malcom", "encode", tmp_path / "model.pfm", audio, "-o", coded)
    assert (status, out.count("bits/s")) == (0, 4)
    step, frames = phonefront.step_inputs(tmp_path, "malcom-phones", audio)
    expected = [audio.stem, *map(str, step.quantise(frames[audio.stem].values))]
    assert command("malcom", "decode", tmp_path / "model.pfm", coded)[1].split() == expected
    assert command("malcom", "decode", tmp_path / "model.pfm", audio)[0] == 2
    assert command("malcom", "decode", tmp_path, coded, "-o", tmp_path / "again.wav")[0] == 0
    assert soundfile.info(tmp_path / "again.wav").duration == pytest.approx(
        soundfile.info(audio).duration, abs=0.011
    )
    heard = phonefront.recognize(tmp_path / "again.wav", toy_run[0])["again"]
    assert [phone.label for phone in heard] == [phone for phone, _, _ in toy.phones[audio.stem]]
    assert "did you mean 'malcom'" in command("malcolm")[2]


def test_blocks_join_without_a_jump(step):
    def above_the_cutoff(learned):
        path = step.bind(step.source, learned).open(Context()).run(trajectories(3000, 5)[1])
        return (scipy.fft.dct(path, axis=0, norm="ortho")[np.arange(3000) / 60 > 10] ** 2).sum()

    cut = {**step.learned, "margin": step.block // 4}
    assert above_the_cutoff(step.learned) < above_the_cutoff(cut) / 20


def test_a_words_path_has_nothing_above_its_cutoff():
    model, counts = random_map(1), np.random.default_rng(0).poisson(3.0, (12, 10))
    rough, smooth = (scipy.fft.dct(phone_path(model, counts, n), axis=0) for n in (6, 1.6))
    assert np.abs(smooth[4:]).max() < 1e-9 < 0.01 < np.abs(rough[4:]).max()


@pytest.mark.parametrize("emissions", ["path", "histogram"])
def test_whole_words_are_recognised_by_their_paths(emissions, toy, tmp_path):
    options = {
        "codes": 32,
        "alternations": 3,
        "points": 8,
        "path_cutoff": 8,
        "emissions": emissions,
    }
    recipe = {
        "corpus": {"whole_words": True},
        "labels_from": {
            **FAST,
            "classifier": {"gmm-hmm": {"states_per_phone": 8, "iterations": 4}},
        },
        "frontend": ["fbank"],
        "classifier": {"malcom-phones": options},
        "decoder": {"words": True},
    }
    results = phonefront.run(recipe, toy.root, tmp_path, jobs=1)
    assert results["protocol"]["phones"] == ["either", "five", "four", "one", "three", "two"]
    # The toy corpus jumps from one chord to the next, which a smooth path models poorly.
    assert results["sets"]["test"]["wer"] < (35 if emissions == "path" else 12)
    assert not any("really phones" in text for text in results["warnings"])
