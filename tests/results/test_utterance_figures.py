import pytest
import soundfile

import phonefront
from phonefront.parallel.shards import CheckedUtterance, cut
from phonefront.results.utterance_figures import utterance_figures
from support import noise


@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_worst_is_the_worst_however_long_and_among_however_few(count, tmp_path):
    soundfile.write(audio := tmp_path / "a.wav", noise(13 * 16000) / 32768, 16000)
    lengths = {f"u{n}": 13 if n == count - 1 else 1 for n in range(count)}
    utterances = [
        CheckedUtterance(id=key, speaker=key, audio=audio, key=key, seconds=seconds, rate=16000)
        for key, seconds in lengths.items()
    ]
    references = dict.fromkeys(lengths, "aaaaa")
    found = {key: [("a", 0, 0.1)] * (5 - n) for n, key in enumerate(lengths)}
    scored = phonefront.score(
        {k: list(v) for k, v in references.items()}, {k: ["a"] * len(v) for k, v in found.items()}
    )
    best, *_, worst = utterance_figures(cut(utterances, 0), scored, references, found)
    assert best.title == "u0: the best, at 0%"
    assert worst.title == f"u{count - 1}: the worst, at {20 * (count - 1)}%; its first 12 s"
