"""The few utterances that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from phonefront.corpus.audio import audio_of
from phonefront.dsp import FilterBank, mel_filters
from phonefront.model.recognizer import Timed
from phonefront.parallel.shards import Shard
from phonefront.report.pages import UtteranceFigure
from phonefront.scoring.errors import Score, aligned_pairs

_LONGEST = 12.0
_RATE, _SIZE, _SHIFT, _BANDS = 16000, 512, 80, 80


def utterance_figures(
    shards: Sequence[Shard],
    scored: Score,
    references: Mapping[str, Sequence[str]],
    found: Mapping[str, Timed],
) -> list[UtteranceFigure]:
    """The best, the median and the worst of those that have audio. A long one is shown in part."""
    spoken = [one for shard in shards for one in shard.utterances if references[one.id]]
    spoken.sort(key=lambda one: scored.by_utterance[one.id].per or 0)
    places = {len(spoken) // 2: "median", 0: "best", len(spoken) - 1: "worst"} if spoken else {}
    among = " with usable audio" * (len(spoken) < sum(map(bool, references.values())))
    chosen = []
    for place in sorted(places):
        utterance, seconds = spoken[place], min(spoken[place].seconds, _LONGEST)
        audio = audio_of(replace(utterance, end=utterance.start + seconds), shards[0].channel)
        pairs = aligned_pairs(
            references[utterance.id], [label for label, _, _ in found[utterance.id]]
        )
        rate = scored.by_utterance[utterance.id].per
        part = f"; its first {seconds:g} s" * (seconds < utterance.seconds)
        chosen.append(
            UtteranceFigure(
                title=f"{utterance.id}: the {places[place]}{among}, at {rate:.0f}%{part}",
                seconds=seconds,
                spectrogram=_spectrogram(audio.resampled(_RATE)),
                pairs=pairs,
                times=[(start, end) for _, start, end in found[utterance.id]],
            )
        )
    return chosen


def _spectrogram(samples: np.ndarray) -> np.ndarray:
    filters, _ = mel_filters(_BANDS, _SIZE, _RATE, 60, _RATE / 2)
    window = np.hanning(256)
    return FilterBank(window, _SHIFT, _SIZE, filters)(np.pad(samples, len(window) // 2))[0]
