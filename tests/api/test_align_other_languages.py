import csv
import itertools
import shutil

import numpy as np
import pytest
import soundfile
from praatio import textgrid

import phonefront
from phonefront import Segment
from phonefront.corpus.layouts import read_utterances
from phonefront.model.aligning import POOR_FIT
from phonefront.scoring.boundaries import boundary_errors, boundary_summary


@pytest.fixture(scope="module")
def words(data):
    """Each word's audio and its true phones."""
    folders = (data / "word-lists" / name for name in ("ces", "ell", "haw"))
    every = [one for folder in folders for one in read_utterances(folder)]
    return [(one.audio, [phone for phone in one.segments if phone.label]) for one in every]


def spaced(phones):
    return " ".join(phone.label for phone in phones)


def pauses(phones):
    return [n for n, (a, b) in enumerate(itertools.pairwise(phones), 1) if a.end < b.start]


def joined(words):
    """Return the audio of some words one after another, and their phones in it."""
    samples = [soundfile.read(audio)[0] for audio, _ in words]
    offsets = np.cumsum([0, *map(len, samples)]) / 16000
    return np.concatenate(samples), [
        Segment(phone.label, phone.start + offset, phone.end + offset)
        for (_, phones), offset in zip(words, offsets, strict=False)
        for phone in phones
    ]


def test_word_lists_are_aligned_closely_with_no_pause_and_few_false_warnings(words, tmp_path):
    rows = [(f"own{n}", audio, spaced(phones)) for n, (audio, phones) in enumerate(words)]
    rows += [(f"wrong{n}", words[n][0], spaced(words[n - 20][1])) for n in range(0, 147, 5)]
    with (tmp_path / "words.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("id", "audio", "phones"), *rows])
    aligned = phonefront.align("online", tmp_path / "words.csv", jobs=1)
    right = [aligned.pop(f"own{n}") for n in range(len(words))]
    errors = [
        boundary_errors(true, one.phones) for (_, true), one in zip(words, right, strict=True)
    ]
    summary = boundary_summary([*itertools.chain(*errors)])
    assert summary["mean_ms"] < 16
    assert not summary["unaligned"]
    assert not any(pauses(one.phones) for one in right)
    assert np.mean([one.fit < POOR_FIT for one in right]) < 0.05
    assert np.mean([one.fit < POOR_FIT for one in aligned.values()]) > 0.7


@pytest.mark.parametrize("count", [2, 24])
def test_a_string_of_phones_has_its_real_pauses(count, words):
    chosen = words[42 : 42 + count]
    samples, true = joined(chosen)
    found = phonefront.load_model().align(samples, 16000, spaced(true))
    assert len(pauses(found.phones)) == count - 1
    assert boundary_summary(boundary_errors(true, found.phones))["median_ms"] < 15


@pytest.mark.parametrize("place", [0, 1])
def test_another_word_beside_the_transcribed_one_is_left_alone(place, words):
    pair = [words[47], words[73]]
    samples, true = joined(pair)
    true = true[len(pair[0][1]) :] if place else true[: len(pair[0][1])]
    found = phonefront.load_model().align(samples, 16000, spaced(true))
    assert boundary_summary(boundary_errors(true, found.phones))["mean_ms"] < 30


def test_digital_silence_alone_is_too_short_for_a_word():
    with pytest.raises(phonefront.PhonefrontError, match="too short"):
        phonefront.load_model().align(np.zeros(16000), 16000, "k a l a")


def test_a_textgrid_keeps_its_words_and_its_other_tiers(words, tmp_path):
    samples, true = joined([words[0], words[8]])
    soundfile.write(tmp_path / "take.wav", samples, 16000)
    # The times are only placeholders, and leave a gap inside the second word.
    starts = [0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.8]
    tiers = {
        "word": [(0.1, 0.4, "pas"), (0.4, 0.9, "ká že")],
        "phone": [(t, round(t + 0.1, 1), p.label) for t, p in zip(starts, true, strict=True)],
        "gloss": [(0.1, 0.4, "passport"), (0.4, 0.9, "preaches")],
        "notes": [(0.15, 2.0, 'a "quiet" room')],
    }
    grid = textgrid.Textgrid(0, 2.1)
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, 2.1))
    grid.addTier(textgrid.PointTier("tones", [(1.5, "H*")], 0, 2.1))
    grid.save(str(tmp_path / "take.TextGrid"), "long_textgrid", True)

    (found,) = phonefront.align("online", tmp_path / "take.wav", tmp_path / "out").values()
    assert spaced(found.phones) == spaced(true)
    assert pauses(found.phones) == [3]
    times = [(word.start, word.end) for word in found.words]
    expected = [(true[0].start, true[2].end), (true[3].start, true[-1].end)]
    np.testing.assert_allclose(times, expected, atol=0.06)
    written = textgrid.openTextgrid(str(tmp_path / "out/take.TextGrid"), False).tiers
    assert {tier.name: [tuple(entry) for entry in tier.entries] for tier in written} == {
        "words": [(*times[0], "pas"), (*times[1], "ká že")],
        "phones": [(phone.start, phone.end, phone.label) for phone in found.phones],
        "gloss": [(*times[0], "passport"), (*times[1], "preaches")],
        "notes": tiers["notes"],
        "tones": [(1.5, "H*")],
    }
    assert (tmp_path / "out/words.ctm").read_text("utf-8").split()[4::5] == ["pas", "ká_že"]


def save_grid(file, tiers, points=()):
    grid = textgrid.Textgrid(0, 1)
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, 1))
    grid.addTier(textgrid.PointTier("tones", points, 0, 1))
    grid.save(str(file), "long_textgrid", True)


def test_a_word_that_is_spelt_like_a_pause_is_kept_if_it_has_phones(words, tmp_path):
    audio, true = words[8]
    shutil.copy(audio, tmp_path / "take.flac")
    phones = [(n / 10, (n + 1) / 10, one.label) for n, one in enumerate(true, 1)]
    said = [(0, 0.1, "sil"), (0.1, 0.5, "pau"), (0.5, 1, "pau")]
    save_grid(tmp_path / "take.TextGrid", {"words": said, "phones": phones})
    (found,) = phonefront.align("online", tmp_path / "take.flac").values()
    assert found.words == (Segment("pau", found.phones[0].start, found.phones[-1].end),)


def test_tiers_are_kept_whatever_the_encoding_and_punctuation(online_run, toy, tmp_path, warned):
    audio = toy.audio("test")[0]
    shutil.copy(audio, tmp_path / "take.flac")
    first, second, *rest, last = toy.words[audio.stem]
    labels = [f"{first.title()}-{second},", *rest, f"{last}."]
    said = [(n / 5, (n + 1) / 5, label) for n, label in enumerate(labels)]
    tiers = {"words": said, "gloss": [(start, end, "été") for start, end, _ in said]}
    save_grid(file := tmp_path / "take.TextGrid", tiers, [(0.5, "é")])
    file.write_bytes(file.read_text("utf-8").encode("latin-1"))
    overrides = {"corpus.encoding": "latin-1"}
    aligned = phonefront.align(
        online_run, tmp_path / "take.flac", tmp_path / "out", overrides=overrides
    )
    new = aligned["take"].words
    written = textgrid.openTextgrid(str(tmp_path / "out/take.TextGrid"), False)
    assert [entry[:2] for entry in written.getTier("gloss").entries] == [
        (new[0].start, new[1].end),
        *((word.start, word.end) for word in new[2:]),
    ]
    assert [tuple(entry) for entry in written.getTier("tones").entries] == [(0.5, "é")]
    assert not any("not used" in text for text in warned)


def test_unspoken_phones_are_reported_as_they_were_written(words, warned):
    samples, true = joined(words[42:46])
    extra = " ".join(["x ɔ ɲ a"] * 12)
    found = phonefront.load_model().align(samples, 16000, f"{spaced(true)} {extra}")
    assert "x ɔ ɲ a x ɔ ɲ a" in found.unspoken[-1].label


def test_a_tier_of_utterances_is_kept_in_the_recordings_textgrid(online_run, toy, tmp_path):
    audio = toy.audio("test")[0]
    shutil.copy(audio, tmp_path / "take.flac")
    turn = (0.02, round(soundfile.info(audio).duration - 0.02, 2), " ".join(toy.words[audio.stem]))
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.IntervalTier("ann", [turn], 0, turn[1]))
    grid.save(str(tmp_path / "take.TextGrid"), "short_textgrid", True)
    phonefront.align(online_run, tmp_path / "take.flac", tmp_path / "out")
    written = textgrid.openTextgrid(str(tmp_path / "out/recordings/take.TextGrid"), False)
    assert written.tierNames == ("ann - words", "ann - phones", "ann")
    assert [tuple(entry) for entry in written.getTier("ann").entries] == [turn]
