import itertools

import numpy as np
import pytest
import soundfile

from phonefront import Excerpt
from phonefront.experiment.decoded_sets import DecodedSet
from phonefront.experiment.utterance_figures import utterance_figures
from phonefront.report.timeline import UtteranceFigure
from phonefront.shards.shard import CheckedUtterance, cut
from support import noise
from support.memory import layout_of


@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_worst_is_the_worst_however_long_and_among_however_few(count, tmp_path):
    soundfile.write(audio := tmp_path / "a.wav", noise(13 * 16000) / 32768, 16000)
    lengths = {f"u{n}": 16000 * (13 if n == count - 1 else 1) for n in range(count)}
    utterances = [
        CheckedUtterance(
            samples="",
            id=key,
            speaker=key,
            audio=audio,
            key=key,
            excerpt=Excerpt(key, 16000, n, ((0, n),)),
        )
        for key, n in lengths.items()
    ]
    references = {key: list("aaaaa") for key in lengths}
    found = {key: [("a", 0, 0.1)] * (5 - n) for n, key in enumerate(lengths)}
    decoded = DecodedSet("dev", "dev", references, {key: key for key in lengths}, found)

    def features(shard, index):
        return shard.example(shard.utterances[index], np.zeros((1300, 2)), layout_of(2))

    best, *_, worst = utterance_figures(cut(utterances, 0), decoded, features)
    assert len(worst.features) == pytest.approx(1200, abs=1)
    assert best.title == "u0: the best, at 0%"
    assert worst.title == f"u{count - 1}: the worst, at {20 * (count - 1)}%; its first 12 s"


def test_labels_keep_their_order_and_never_overlap():
    pairs = [("aa", "aa"), ("a_long_one", None), ("t", None), (None, "sh"), ("iy", "ih")]
    times = [(0, 0.03), (0.03, 0.06), (0.5, 0.6)]
    labels = UtteranceFigure("", 1, None, None, pairs, times).labels()
    assert [(one.said, one.heard) for one in labels] == pairs
    assert all(a.left + a.width <= b.left for a, b in itertools.pairwise(labels))
    assert labels[-1].left + labels[-1].width / 2 == pytest.approx(0.55 * 320)
