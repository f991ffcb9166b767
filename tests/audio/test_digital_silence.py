"""Digital silence is cut out before the frontend, and times stay those of the recording."""

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import phonefront
from phonefront.audio.digital_silence import SoundFinder
from phonefront.host.files import read_table
from support.toy_corpus import FAST, RATE


class LogBands(phonefront.FramedExtractor):
    """A user's first extractor, which takes the logarithm of zero."""

    name = "log-bands"

    def columns(self):
        return [f"band{number}" for number in range(20)]

    def apply(self, windows):
        power = np.abs(np.fft.rfft(windows * np.hanning(windows.shape[1]))[:, :120]) ** 2
        return np.log(power.reshape(len(windows), 20, 6).sum(axis=2))


@pytest.fixture(scope="module")
def padded(toy, tmp_path_factory):
    root, random = toy.copy(tmp_path_factory.mktemp("padded")), np.random.default_rng(0)
    for path in sorted(root.rglob("*.flac")):
        samples = soundfile.read(path, dtype="int16")[0]
        soundfile.write(path, np.pad(samples, random.integers(0, 3 * RATE, 2)), RATE)
    return root


def with_gaps(toy):
    """Return two utterances amid zeros, and the times of their phones."""
    first, second = toy.audio("test/9")[:2]
    one, two = (soundfile.read(path, dtype="int16")[0] for path in (first, second))
    samples = np.concatenate([np.pad(one, (12345, 8000)), np.pad(two, (0, 5000))])
    offsets = {first.stem: 12345 / RATE, second.stem: (12345 + len(one) + 8000) / RATE}
    phones = [(p, a + at, b + at) for key, at in offsets.items() for p, a, b in toy.phones[key]]
    return samples, phones, " ".join(word for key in offsets for word in toy.words[key])


def assert_timed_as(found, planted):
    assert [one.label for one in found] == [label for label, _, _ in planted]
    times = [(one.start, one.end) for one in found]
    np.testing.assert_allclose(times, [one[1:] for one in planted], atol=0.05)


@given(cuts=st.lists(st.integers(0, 1500), max_size=12))
def test_runs_of_zeros_dither_or_a_constant_are_found_in_any_chunks(cuts):
    random = np.random.default_rng(0)
    samples = np.cumsum(random.integers(2, 9, 1500)).astype(np.float32)
    samples[:3], samples[-7:] = 0, 0  # at the ends, however short
    samples[100:199] = 0  # inside, too short
    samples[300:400], samples[600:800], samples[999:1200] = 0, random.integers(-1, 2, 200), 8
    finder = SoundFinder(1000)
    runs = [run for chunk in np.split(samples, sorted(cuts)) for run in finder.push(chunk)]
    assert finder.spans == [(3, 300), (400, 600), (800, 1000), (1200, 1493)]
    kept = np.concatenate([samples[start:end] for start, end in finder.spans])
    assert np.array_equal(np.concatenate([sound for _, sound in runs]), kept)
    assert all(samples[start] == sound[0] for start, sound in runs)


@pytest.mark.parametrize("frontend", [None, [LogBands, {"cmvn": {"scope": "speaker"}}]])
def test_padding_changes_no_model_and_no_hypothesis(frontend, toy, padded, tmp_path, own_registry):
    recipe = {**FAST, "conditions": [{"snr": 0}], **({"frontend": frontend} if frontend else {})}
    plain, other = (
        phonefront.run(recipe, root, tmp_path / name, jobs=1)
        for name, root in {"plain": toy.root, "padded": padded}.items()
    )
    assert other["classifier"] == plain["classifier"]
    assert other["train"]["hours"] > 2 * plain["train"]["hours"]
    assert plain["sets"]["test"]["per"] < 5
    for name in ("test.hyp.txt", "test-white0db.hyp.txt"):
        assert (tmp_path / "padded" / name).read_text() == (tmp_path / "plain" / name).read_text()


def test_timed_labels_and_precomputed_features_follow_the_cut(toy, tmp_path):
    for name in ("train", "dev", "test"):
        for path in toy.audio(name):
            folder = tmp_path / "corpus" / name / path.parts[-3]
            folder.mkdir(parents=True, exist_ok=True)
            samples = soundfile.read(path, dtype="int16")[0]
            soundfile.write(folder / path.name, np.pad(samples, (RATE, 2 * RATE)), RATE)
            times = ((a * RATE + RATE, b * RATE + RATE, p) for p, a, b in toy.phones[path.stem])
            lines = (f"{start:.0f} {end:.0f} {phone}\n" for start, end, phone in times)
            (folder / f"{path.stem}.phn").write_text("".join(lines), encoding="utf-8")
    sets = sorted((tmp_path / "corpus").iterdir())
    phonefront.extract_to(tmp_path / "mfcc.npz", {"frontend": ["mfcc"]}, sets, jobs=1)
    recipe = {
        "frontend": [{"precomputed": {"path": tmp_path / "mfcc.npz"}}, "cmvn"],
        "classifier": {"mixtures": {"size": 2}},
    }
    results = phonefront.run(recipe, tmp_path / "corpus", tmp_path / "run", jobs=1)
    assert results["sets"]["test"]["per"] < 3


def test_recognised_and_aligned_times_are_those_of_the_recording(toy, toy_run, tmp_path):
    (samples, planted, text), model = with_gaps(toy), phonefront.load_model(toy_run[0])
    assert_timed_as(model.recognize(samples, RATE), planted)
    assert_timed_as(model.align(samples, RATE, text).phones, planted)
    soundfile.write(tmp_path / "gaps.wav", samples, RATE)
    assert_timed_as(phonefront.recognize(tmp_path / "gaps.wav", toy_run[0])["gaps"], planted)

    posteriors = model.posteriors(samples, RATE)
    assert len(posteriors) == pytest.approx(len(samples) / 160, abs=3)
    likeliest = np.array(posteriors.layout.names)[posteriors.values.argmax(axis=1)]
    middles = np.searchsorted(posteriors.times, [(start + end) / 2 for _, start, end in planted])
    assert likeliest[middles].tolist() == [label for label, _, _ in planted]
    assert set(likeliest[:70]) == {phonefront.SILENCE}


def test_a_stream_keeps_time_and_does_not_wait_for_the_next_sound(toy, online_model):
    (samples, planted, _), stream = with_gaps(toy), online_model.stream()
    samples = np.pad(samples, (0, RATE))
    for offset in (0, len(samples) / RATE):
        final = [one for chunk in np.array_split(samples, 70) for one in stream.push(chunk).final]
        assert_timed_as(final, [(label, a + offset, b + offset) for label, a, b in planted])
    assert stream.flush().final == []


def test_a_file_of_nothing_but_zeros_has_no_phones(toy, adapted_run, tmp_path):
    model, zeros = phonefront.load_model(adapted_run), np.zeros(RATE, np.int16)
    assert model.recognize(zeros, 22050) == []
    assert (model.posteriors(zeros, RATE).values[:, 0] == 1).all()
    root = toy.copy(tmp_path)
    for name in ("train", "test"):
        soundfile.write(emptied := next((root / name).rglob("*.flac")), zeros, RATE)
    phonefront.run(FAST, root, tmp_path / "run", jobs=1)
    assert read_table(tmp_path / "run/test.hyp.txt")[emptied.stem][1] == ""


def test_extract_still_gives_a_frame_for_every_10_ms(toy, toy_run, padded):
    path = next(padded.rglob("*.flac"))
    (frames,) = phonefront.extract(toy_run[0], path).values()
    assert len(frames) == (soundfile.info(path).frames - 400) // 160 + 1
