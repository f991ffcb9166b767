import io
import json
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from phonefront.host.files import read_table


def test_recognize_prints_what_the_run_scored(command, online_run, toy):
    assert command("recognize", toy.root / "test", "--model", online_run)[1] in (
        "".join(
            sorted(
                (online_run / "test.hyp.txt").read_text(encoding="utf-8").splitlines(True), key=key
            )
        )
        for key in (None, lambda line: line.split("-")[0])
    )


def test_every_format_holds_the_same_phones(command, online_run, toy, tmp_path):
    audio = toy.audio("test")[0]
    labels = read_table(online_run / "test.hyp.txt")[audio.stem][1].split()

    def printed(form, *more):
        return command("recognize", audio, "--model", online_run, "--format", form, *more)[1]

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
def test_standard_input_takes_raw_pcm_and_wav(
    subtype, command, online_run, online_model, speech, monkeypatch
):
    wav = io.BytesIO()
    soundfile.write(wav, np.stack([speech, speech], 1) / 32768, 16000, subtype, format="WAVEX")
    raw = wav.getvalue() if subtype else speech.tobytes()
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BufferedReader(io.BytesIO(raw))))
    expected = ["stdin", *(phone.label for phone in online_model.recognize(speech, 16000))]
    assert command("recognize", "-", "--model", online_run)[1] == " ".join(expected) + "\n"


def test_a_stream_is_read_from_the_channel_with_the_speech_or_the_one_that_is_set(
    command, online_run, online_model, speech, monkeypatch
):
    def printed(channels, *more):
        soundfile.write(wav := io.BytesIO(), np.stack(channels, 1), 16000, format="WAV")
        wav.seek(0)
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BufferedReader(wav)))
        return command("recognize", "-", "--model", online_run, *more)[1:]

    expected = ["stdin", *(phone.label for phone in online_model.recognize(speech, 16000))]
    out, err = printed([0 * speech, speech])
    assert out.split() == expected
    assert "the speech is on channel 1" in err
    assert printed([speech[::-1], speech], "--set", "audio.channel=1")[0].split() == expected
    assert "so no channel 1" in printed([speech], "--set", "audio.channel=1")[1]
    assert "a model is fixed" in printed([speech], "--set", "decoder.beam=1")[1]


def test_phones_are_printed_before_the_input_ends(online_run, speech):
    arguments = [
        sys.executable,
        "-m",
        "phonefront",
        "recognize",
        "-",
        "--model",
        online_run,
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
