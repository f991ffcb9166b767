import numpy as np
import pytest
from praatio import textgrid

import phonefront


def test_alignment_finds_the_planted_times(adapted_run, toy, tmp_path):
    aligned = phonefront.align(adapted_run, toy.root / "train", tmp_path, jobs=1)
    misses = []
    for key, one in aligned.items():
        assert [word.label for word in one.words] == toy.words[key]
        assert [phone.label for phone in one.phones] == [phone for phone, _, _ in toy.phones[key]]
        misses += [
            p.start - start for p, (_, start, _) in zip(one.phones, toy.phones[key], strict=True)
        ]
    assert np.median(np.abs(misses)) < 0.035

    key, one = next(iter(aligned.items()))
    grid = textgrid.openTextgrid(tmp_path / f"{key}.TextGrid", includeEmptyIntervals=False)
    assert [tuple(e) for e in grid.getTier("words").entries] == [
        (w.start, w.end, w.label) for w in one.words
    ]
    first = (tmp_path / "phones.ctm").read_text(encoding="utf-8").split("\n")[0].split()
    assert (first[0], first[4]) == (key, one.phones[0].label)
    assert float(first[2]) + float(first[3]) == pytest.approx(one.phones[0].end)
