import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

import phonefront
from phonefront import PhonefrontError
from phonefront.discovery.registry import registry
from phonefront.host.files import read_table


def streamed(stream, samples, sizes):
    cuts = np.cumsum(np.resize(sizes, len(samples)))
    return [*map(stream.push, np.split(samples, cuts[cuts < len(samples)])), stream.flush()]


@settings(max_examples=12)
@given(
    sizes=st.lists(st.integers(0, 9000), min_size=1).filter(lambda sizes: np.mean(sizes) > 20),
    rate=st.sampled_from([16000, 22050]),
)
def test_any_chunking_gives_the_phones_and_frames_of_the_whole(online_model, speech, sizes, rate):
    samples = soxr.resample(speech / 32768, 16000, rate)
    whole, updates = (
        online_model.recognize(samples, rate),
        streamed(online_model.stream(rate), samples, sizes),
    )
    final = [phone for update in updates for phone in update.final]
    assert [(p.label, p.start, p.end) for p in final] == [(p.label, p.start, p.end) for p in whole]
    assert [p.confidence for p in final] == pytest.approx([p.confidence for p in whole], abs=2e-4)
    frames = np.concatenate(streamed(online_model.frontend.stream(rate), samples, sizes))
    np.testing.assert_allclose(frames, online_model.frontend(samples, rate).values, atol=1e-4)


def test_phones_are_partial_first_and_final_soon_even_in_a_long_pause(online_model, speech):
    samples = np.concatenate(
        [speech, np.random.default_rng(0).normal(0, 130, 48000).astype(np.int16)]
    )
    *updates, last = streamed(online_model.stream(), samples, [1600])
    guessed = set()
    for number, update in enumerate(updates, start=1):
        for phone in update.final:
            assert 0 < number / 10 - phone.end < 1.2
            assert 0 < phone.confidence <= 1
        guessed |= {phone.label for phone in update.partial}
    assert len(guessed) >= 5
    assert last.final == []


def test_memory_stays_flat(online_model, speech):
    stream, used = online_model.stream(), []
    tracemalloc.start()
    for _ in range(30):
        stream.push(speech)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(used[15:]) < max(used[:15]) + 20_000
    assert stream._stream._decoding._search._recorded <= 1 << 17


def test_a_model_that_cannot_stream_says_why_and_what_to_use(toy_run, speech):
    online_model = phonefront.load_model(toy_run[0])
    with pytest.raises(
        PhonefrontError, match=r"cmvn needs all of a speaker's audio; use its scope online"
    ):
        online_model.stream()
    assert online_model.recognize(speech, 16000)


def test_samples_on_an_unknown_scale_are_refused(online_model, speech):
    for samples in (speech.astype(float), speech.astype(int), speech[None]):
        with pytest.raises(PhonefrontError):
            online_model.recognize(samples, 16000)
    assert online_model.recognize(
        np.stack([speech, 0 * speech], 1).astype(np.int32) << 16, 16000
    ) == online_model.recognize(speech, 16000)


def test_the_shipped_model_recognises_real_speech(data):
    path = registry().find("model", "online").value
    online_model = phonefront.load_model()
    assert path.stat().st_size < 5_000_000
    assert online_model.frontend.lookahead <= 0.3
    found = phonefront.recognize(data / "libri-small" / "dev" / "5683", jobs=1)
    references = read_table(data / "libri-small" / "dev.phones.txt")
    hypotheses = {key: [phone.label for phone in phones] for key, phones in found.items()}
    assert phonefront.score({key: references[key][1] for key in found}, hypotheses).total.per < 25


@pytest.mark.parametrize("noise", ["boat", "fireplace", "wind"])
def test_the_shipped_model_hears_next_to_nothing_in_noise(noise, data):
    samples, rate = soundfile.read(data / "noises" / f"{noise}.ogg")
    assert len(phonefront.load_model().recognize(samples, rate)) < 0.2 * len(samples) / rate


@pytest.mark.parametrize("use", ["load_model", "load_frontend"])
def test_a_stream_imports_no_training_code_and_no_workers(use, online_run):
    script = f"import sys, phonefront; phonefront.{use}(sys.argv[1]).stream(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, online_run], text=True).split()
    assert "phonefront.model.sample_frontend" in modules
    assert not {"phonefront.training", "phonefront.parallel", "loky"} & set(modules)


def test_a_live_stream_loads_no_kernel_after_it_is_opened(data):
    program = (
        "import sys, numba, phonefront, soundfile\n"
        "samples, rate = soundfile.read(sys.argv[1])\n"
        "stream = phonefront.load_model().stream(rate)\n"
        "numba.core.dispatcher.Dispatcher._compile_for_args = None\n"
        "ends = [(at + 1600) / rate - phone.end for at in range(0, len(samples), 1600)\n"
        "        for phone in stream.push(samples[at : at + 1600]).final]\n"
        "print(sorted(ends)[len(ends) // 2])"
    )
    speech = data / "kaldi-reference/features/speech.wav"
    done = subprocess.run([sys.executable, "-c", program, speech], capture_output=True, text=True)
    assert 0.29 < float(done.stdout or 0) < 0.55, done.stderr


def test_a_model_parses_a_lexicon_again_only_if_it_has_changed(data, tmp_path):
    samples, rate = soundfile.read(data / "kaldi-reference/features/speech.wav", frames=16000)
    model, lexicon, parsed = phonefront.load_model(), tmp_path / "lexicon.txt", []
    for phones in ("dh ah", "dh ah", "dh iy"):
        lexicon.write_text(f"the {phones}\nworld w er l d\n")
        aligned = model.align(samples, rate, "the world", lexicon)
        assert [phone.label for phone in aligned.phones[:2]] == phones.split()
        parsed.append(model._other_lexicon)
    assert parsed[0] is parsed[1] is not parsed[2]
