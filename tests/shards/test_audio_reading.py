"""Audio is decoded no more often than it must be, and a change or a fault is never missed."""

import os
import shutil

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import PhonefrontError
from phonefront.audio import digest
from support import noise
from support.toy_corpus import FAST


@pytest.fixture
def decoded(monkeypatch):
    """The lengths of the blocks that have been read."""
    lengths, read = [], soundfile.SoundFile.read

    def counted(*arguments, **options):
        lengths.append(len(block := read(*arguments, **options)))
        return block

    monkeypatch.setattr(soundfile.SoundFile, "read", counted)
    return lengths


def test_extract_decodes_each_file_once(toy, decoded):
    phonefront.extract("mono", toy.root / "test", jobs=1)
    assert sum(decoded) == sum(soundfile.info(file).frames for file in toy.audio("test"))


def test_a_run_reads_only_the_files_that_may_have_changed(toy, tmp_path, decoded, monkeypatch):
    def is_fitted():
        results = phonefront.run(FAST, corpus, tmp_path / "run", jobs=1)
        return "recipe: fit gmm-hmm" in results["seconds"]

    monkeypatch.setattr(digest, "_SETTLED", 0)
    corpus = shutil.copytree(toy.root, tmp_path / "corpus")
    flac = corpus / toy.audio("train")[0].relative_to(toy.root)
    samples, file = soundfile.read(flac, dtype="int16")[0], flac.with_suffix(".wav")
    flac.unlink()
    soundfile.write(file, samples, 16000)
    is_fitted()
    decoded.clear()
    assert not is_fitted()
    assert len(decoded) == 3  # for the report's spectrograms

    before = file.stat()
    soundfile.write(file, samples // 3, 16000)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (file.stat().st_size, file.stat().st_ino) == (before.st_size, before.st_ino)
    assert is_fitted()


def test_a_new_file_has_no_stamp_since_it_could_change_unseen(tmp_path):
    (file := tmp_path / "a.wav").touch()
    assert digest.audio_stamp(phonefront.Utterance(id="a", speaker="a", audio=file)) is None


@pytest.mark.parametrize("recipe", ["mono", {"frontend": ["mfcc"]}])
@pytest.mark.parametrize("seconds", [3, 100])
def test_damage_that_shows_only_in_decoding_costs_only_that_file(recipe, seconds, tmp_path, warned):
    (folder := tmp_path / "anna").mkdir()
    for name, length in (("a", 2), ("b", seconds), ("c", 1)):
        soundfile.write(folder / f"{name}.flac", noise(16000 * length).astype(np.int16), 16000)
    whole = (cut := folder / "b.flac").read_bytes()
    cut.write_bytes(whole[: len(whole) * 9 // 10])

    counts = phonefront.extract_to(tmp_path / "out.npz", recipe, tmp_path, jobs=1)
    assert counts == {"utterances": 2, "bad_audio": 1}
    assert sum(message.startswith(f"skipped {cut}") for message in warned) == 1
    with pytest.raises(PhonefrontError, match=r"b\.flac: .*truncated"):
        phonefront.extract_to(tmp_path / "out.npz", recipe, cut)

    cut.unlink()
    with np.load(tmp_path / "out.npz") as written:
        sound = phonefront.extract(recipe, tmp_path, jobs=1)
        assert list(written) == list(sound)
        assert all((written[key] == frames.values).all() for key, frames in sound.items())
