"""Long recordings with untimed transcripts are cut where their words really are."""

import numpy as np
import pytest
import soundfile

from phonefront import PhonefrontError
from phonefront.host.files import read_table
from phonefront.parallel.workers import working
from phonefront.preparation.prepared import prepare
from phonefront.recipe.loading import plan_for

RATE = 16000


def chapter(data, speaker):
    """Return the samples and the words of each utterance of one speaker."""
    listing = min((data / "libri-small/train" / speaker).rglob("*.trans.txt"))
    return [
        (soundfile.read(listing.with_name(f"{key}.flac"), dtype="int16")[0], text.split())
        for key, (_, text) in read_table(listing).items()
    ]


def pieces_of(utterances, data, folder):
    (train := folder / "train/reader").mkdir(parents=True)
    soundfile.write(train / "whole.wav", np.concatenate([audio for audio, _ in utterances]), RATE)
    (train / "whole.txt").write_text(" ".join(w for _, words in utterances for w in words))
    for name in ("dev", "lexicon.txt"):
        (folder / name).symlink_to(data / "libri-small" / name)
    with working(1, False, None, True) as workers:
        prepared = prepare(plan_for("mono", folder, ()), workers)
    (whole,) = prepared.transcribed("train")[0].utterances
    return whole, [piece for shard in prepared.train for piece in shard.utterances]


def test_one_recording_with_an_untranscribed_start_and_a_gap_is_cut_in_place(data, tmp_path):
    introduction, gap = (chapter(data, "118")[0][0], []), (np.zeros(3 * RATE, np.int16), [])
    read = chapter(data, "19")
    utterances = [introduction, *read[:4], gap, *read[4:]]
    whole, pieces = pieces_of(utterances, data, tmp_path)
    assert max(piece.seconds for piece in pieces) < 30
    assert sum(piece.seconds for piece in pieces) > 0.9 * whole.seconds
    assert [word for piece in pieces for word in piece.transcript.words] == [
        *whole.transcript.words
    ]
    # A word is in place if it is in a piece that overlaps the utterance which it came from.
    edges = np.cumsum([0, *(len(audio) for audio, _ in utterances)])
    own = np.repeat(range(len(utterances)), [len(words) for _, words in utterances])
    spans = [(p.excerpt.spans[0][0], p.excerpt.spans[-1][1]) for p in pieces]
    starts, ends = np.repeat(spans, [len(p.transcript.words) for p in pieces], axis=0).T
    assert np.mean((starts < edges[own + 1] - RATE / 3) & (ends > edges[own] + RATE / 3)) > 0.99


def test_a_recording_with_the_wrong_transcript_is_refused(data, tmp_path):
    pairs = zip(chapter(data, "19")[:6], chapter(data, "118"), strict=False)
    with pytest.raises(PhonefrontError, match=r"could not be found in their audio: .*whole\.wav"):
        pieces_of([(audio, words) for (audio, _), (_, words) in pairs], data, tmp_path)
