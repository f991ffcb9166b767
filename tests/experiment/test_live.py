import io
import json
import subprocess
import sys
import threading
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from praatio import textgrid

import phonefront
from phonefront import PhonefrontError
from phonefront.files import read_table
from phonefront.registry import registry
from support.toy_corpus import FAST

ONLINE = {
    "labels_from": FAST,
    "frontend": ["mfcc", {"cmvn": {"scope": "online"}}, "deltas"],
    "classifier": {"gmm-hmm": {"context": "triphone", "iterations": 4, "gaussians": 60}},
    "decoder": {"lm_order": 3, "max_delay": 0.5},
}


@pytest.fixture(scope="module")
def folder(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("online")
    phonefront.run(ONLINE, toy.root, folder, jobs=1)
    return folder


@pytest.fixture(scope="module")
def model(folder):
    return phonefront.load_model(folder)


@pytest.fixture(scope="module")
def speech(toy):
    return np.concatenate(
        [soundfile.read(path, dtype="int16")[0] for path in toy.audio("test")[:2]]
    )


def streamed(stream, samples, sizes):
    cuts = np.cumsum(np.resize(sizes, len(samples)))
    return [*map(stream.push, np.split(samples, cuts[cuts < len(samples)])), stream.flush()]


@settings(max_examples=12)
@given(
    sizes=st.lists(st.integers(0, 9000), min_size=1).filter(lambda sizes: np.mean(sizes) > 20),
    rate=st.sampled_from([16000, 22050]),
)
def test_any_chunking_gives_the_phones_and_frames_of_the_whole(model, speech, sizes, rate):
    samples = soxr.resample(speech / 32768, 16000, rate)
    whole, updates = model.recognize(samples, rate), streamed(model.stream(rate), samples, sizes)
    final = [phone for update in updates for phone in update.final]
    assert [(p.label, p.start, p.end) for p in final] == [(p.label, p.start, p.end) for p in whole]
    assert [p.confidence for p in final] == pytest.approx([p.confidence for p in whole], abs=2e-4)
    frames = np.concatenate(streamed(model.frontend.stream(rate), samples, sizes))
    np.testing.assert_allclose(frames, model.frontend(samples, rate).values, atol=1e-4)


def test_phones_are_partial_first_and_final_soon_even_in_a_long_pause(model, speech):
    samples = np.concatenate(
        [speech, np.random.default_rng(0).normal(0, 130, 48000).astype(np.int16)]
    )
    *updates, last = streamed(model.stream(), samples, [1600])
    guessed = set()
    for number, update in enumerate(updates, start=1):
        for phone in update.final:
            assert 0 < number / 10 - phone.end < 1.2
            assert 0 < phone.confidence <= 1
        guessed |= {phone.label for phone in update.partial}
    assert len(guessed) >= 5
    assert last.final == []


def test_memory_stays_flat(model, speech):
    stream, used = model.stream(), []
    tracemalloc.start()
    for _ in range(30):
        stream.push(speech)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(used[15:]) < max(used[:15]) + 20_000
    assert stream._decoding._search._recorded <= 1 << 17


def test_a_model_that_cannot_stream_says_why_and_what_to_use(toy_run, speech):
    model = phonefront.load_model(toy_run[0])
    with pytest.raises(
        PhonefrontError, match=r"cmvn needs all of a speaker's audio; use its scope online"
    ):
        model.stream()
    assert model.recognize(speech, 16000)


def test_samples_on_an_unknown_scale_are_refused(model, speech):
    for samples in (speech.astype(float), speech.astype(int), speech[None]):
        with pytest.raises(PhonefrontError):
            model.recognize(samples, 16000)
    assert model.recognize(
        np.stack([speech, 0 * speech], 1).astype(np.int32) << 16, 16000
    ) == model.recognize(speech, 16000)


def test_recognize_prints_what_the_run_scored(command, folder, toy):
    assert command("recognize", toy.root / "test", "--model", folder)[1] in (
        "".join(
            sorted((folder / "test.hyp.txt").read_text(encoding="utf-8").splitlines(True), key=key)
        )
        for key in (None, lambda line: line.split("-")[0])
    )


def test_every_format_holds_the_same_phones(command, folder, toy, tmp_path):
    audio = toy.audio("test")[0]
    labels = read_table(folder / "test.hyp.txt")[audio.stem][1].split()

    def printed(form, *more):
        return command("recognize", audio, "--model", folder, "--format", form, *more)[1]

    phones = json.loads(printed("json"))["phones"]
    assert [phone["label"] for phone in phones] == labels
    assert [line.split()[4:] for line in printed("ctm").splitlines()] == [
        [p["label"], f"{p['confidence']:.3f}"] for p in phones
    ]
    printed("textgrid", "-o", tmp_path)
    entries = (
        textgrid.openTextgrid(tmp_path / f"{audio.stem}.TextGrid", False).getTier("phones").entries
    )
    assert [tuple(entry) for entry in entries] == [
        (p["start"], p["end"], p["label"]) for p in phones
    ]


@pytest.mark.parametrize("subtype", [None, "PCM_16", "PCM_24", "FLOAT"])
def test_standard_input_takes_raw_pcm_and_wav(subtype, command, folder, model, speech, monkeypatch):
    wav = io.BytesIO()
    soundfile.write(wav, np.stack([speech, speech], 1) / 32768, 16000, subtype, format="WAVEX")
    raw = wav.getvalue() if subtype else speech.tobytes()
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BufferedReader(io.BytesIO(raw))))
    expected = ["stdin", *(phone.label for phone in model.recognize(speech, 16000))]
    assert command("recognize", "-", "--model", folder)[1] == " ".join(expected) + "\n"


def test_phones_are_printed_before_the_input_ends(folder, speech):
    arguments = [
        sys.executable,
        "-m",
        "phonefront",
        "recognize",
        "-",
        "--model",
        folder,
        "--format",
        "ctm",
    ]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        process.stdin.write(speech.tobytes())
        process.stdin.flush()
        first = process.stdout.readline()
        process.communicate()
        watchdog.cancel()
    assert first.startswith(b"stdin 1 ")
    assert process.returncode == 0


def test_the_shipped_model_recognises_real_speech(data):
    path = registry().find("model", "online").value
    model = phonefront.load_model()
    assert path.stat().st_size < 5_000_000
    assert model.frontend.lookahead <= 0.3
    found = phonefront.recognize(data / "libri-small" / "dev" / "5683", jobs=1)
    references = read_table(data / "libri-small" / "dev.phones.txt")
    hypotheses = {key: [phone.label for phone in phones] for key, phones in found.items()}
    assert phonefront.score({key: references[key][1] for key in found}, hypotheses).total.per < 35
