"""The few utterances that a report shows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from phonefront.audio.reading import audio_of
from phonefront.contracts.data import Example
from phonefront.contracts.frames import Frames
from phonefront.dsp import FilterBank, mel_filters
from phonefront.experiment.decoded_sets import DecodedSet
from phonefront.report.timeline import UtteranceFigure
from phonefront.scoring.errors import aligned_pairs
from phonefront.shards.shard import Shard

_LONGEST = 12.0
_RATE, _SIZE, _SHIFT, _BANDS = 16000, 512, 80, 80


def utterance_figures(
    shards: Sequence[Shard], decoded: DecodedSet, features: Callable[[Shard, int], Example]
) -> list[UtteranceFigure]:
    """The best, the median and the worst of those that have audio. A long one is shown in part."""
    references, by_utterance = decoded.references, decoded.scored.by_utterance
    spoken = [
        (one, shard, index)
        for shard in shards
        for index, one in enumerate(shard.utterances)
        if references[one.id]
    ]
    spoken.sort(key=lambda found: by_utterance[found[0].id].per or 0)
    places = {len(spoken) // 2: "median", 0: "best", len(spoken) - 1: "worst"} if spoken else {}
    among = " with usable audio" * (len(spoken) < sum(map(bool, references.values())))
    chosen = []
    for place in sorted(places):
        utterance, shard, index = spoken[place]
        seconds, found = min(utterance.seconds, _LONGEST), decoded.found[utterance.id]
        audio = audio_of(replace(utterance, end=utterance.start + seconds), shard.channel)
        example, rate = features(shard, index), by_utterance[utterance.id].per
        shown = example.layout.times(len(example.values)) < seconds
        part = f"; its first {seconds:g} s" * (seconds < utterance.seconds)
        chosen.append(
            UtteranceFigure(
                title=f"{utterance.id}: the {places[place]}{among}, at {rate:.0f}%{part}",
                seconds=seconds,
                spectrogram=_spectrogram(audio.resampled(_RATE)),
                features=Frames(example.values[shown], example.layout),
                pairs=aligned_pairs(references[utterance.id], [label for label, _, _ in found]),
                times=[(start, end) for _, start, end in found],
            )
        )
    return chosen


def _spectrogram(samples: np.ndarray) -> np.ndarray:
    filters, _ = mel_filters(_BANDS, _SIZE, _RATE, 60, _RATE / 2)
    window = np.hanning(256)
    return FilterBank(window, _SHIFT, _SIZE, filters)(np.pad(samples, len(window) // 2))[0]
