"""The ABX error rate of phones, within and across speakers."""

import math
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, ClassVar, Literal

import numpy as np

from phonefront import Example, Figure, Layout, Measure, PhonefrontError, Speech, option, warn
from phonefront_plugins.measures.cells import Frames, Task, error_rate
from phonefront_plugins.measures.distances import Distance, prepared
from phonefront_plugins.measures.items import (
    Item,
    Spoken,
    aligned_items,
    read_items,
    small_groups,
    some_speech,
)

_ROUNDING = 1e-6  # of a frame, so that a time on a frame's centre always takes that frame
_OVERSHOOT = 0.1  # the seconds by which an item may run past the end of its audio
_HARMLESS_SHIFT = 0.02  # seconds

_Rates = dict[str, Figure | None]


class Abx(Measure):
    """How often a phone is nearer to a different phone than to another token of itself.

    This is the ABX error rate of ZeroSpeech and fastabx, in percent. A and X are tokens of one
    phone, B is a token of another, and the distance between two tokens is the mean distance
    between their frames after dynamic time warping. In `abx_within` one speaker says all three,
    and in `abx_across` another speaker says X. Lower is better, and chance is 50.
    """

    name = "abx"
    lower_is_better = True
    headings: ClassVar = {"abx_within": "ABX within %", "abx_across": "ABX across %"}

    items: Path | None = option(
        None,
        "A ZeroSpeech item file, whose columns are `#file onset offset #phone prev-phone "
        "next-phone speaker`. By default the items come from the dev set's timed phones or "
        "alignment.",
    )
    context: Literal["within", "any"] = option(
        "within",
        "With `within`, A, B and X have the same phones before and after them. With `any`, their "
        "neighbours are ignored, which is harder, and gives more tests from little speech.",
    )
    span: Literal["triphone", "phone"] = option(
        "triphone",
        "Whether an item's frames are those of the phone with its two neighbours, or of the phone "
        "alone. With `context: any` they are always the phone's alone.",
        only_with={"items": False, "context": ["within"]},
    )
    distance: Distance = option(
        "angular",
        "The distance between two frames. `kl_symmetric` is for probabilities. `identical` reads "
        "the ids of discrete units, and counts the codebooks in which they differ.",
    )
    frame_times: Literal["auto", "zerospeech", "layout"] = option(
        "auto",
        "Where frame i is taken to lie, when an item file's times are turned into frames. "
        "`zerospeech` is at (i + 0.5) / rate, as in published figures. `layout` is at the time "
        "that the frontend states, which is always used with an alignment. `auto` is "
        "`zerospeech`, unless that is more than 20 ms from the frontend's time.",
        only_with={"items": True},
    )
    subsample: bool = option(
        True,
        "Whether to bound the work by the three limits below. Every frontend gets the same sample.",
    )
    max_items: int = option(
        250_000,
        "The most items to use, from speakers and utterances that are drawn at random. An hour of "
        "speech has about 35,000.",
        ge=100,
        only_with={"subsample": True},
    )
    max_size_group: int = option(
        10,
        "The most items to use of one phone in one context by one speaker.",
        ge=2,
        only_with={"subsample": True},
    )
    max_x_across: int = option(
        5,
        "The most other speakers to take X from, for one phone in one context by one speaker.",
        ge=1,
        only_with={"subsample": True},
    )
    seed: int = option(
        0, "The random seed for subsampling.", ge=0, le=2**31, only_with={"subsample": True}
    )

    def reads_ids(self) -> bool:
        return self.distance == "identical"

    @cached_property
    def _listed(self) -> dict[Item, str]:
        return read_items(self.items) if self.items else {}

    def utterances(self) -> Mapping[str, str] | None:
        if not self.items:
            return None
        places: dict[str, str] = {}
        for item, where in self._listed.items():
            places.setdefault(item.utterance, where)
        return places

    def seed_noise(self, value: float) -> float:
        return 0.02 * value  # tests/benchmarks/measure_intervals.py measures it

    def figures(self, speech: Speech) -> Mapping[str, Any]:
        found: _Rates = dict.fromkeys(self.headings)
        if items := self._chosen(self._spoken(speech)):
            # The frames wait on disk, since those of a wide encoder may not fit in memory.
            with tempfile.TemporaryFile() as file:
                frames = self._frames(items, speech, file)
                found = self._rates(items, frames, speech.cores)
                if speech.parts:
                    found = self._over_parts(found, items, frames, speech)
        for key in (key for key, figure in found.items() if not figure):
            warn(
                f"there is no {key}, since no three items make such a test; it needs more speech "
                "or more speakers, or try `context: any`"
            )
        return found

    def _rates(self, items: Sequence[Item], frames: Frames, cores: int) -> _Rates:
        task = Task(items, self.max_x_across if self.subsample else None, self.seed)
        scores = task.scores(frames, self.distance, cores)
        return {key: error_rate(scores, task.speakers, "across" in key) for key in self.headings}

    def _over_parts(
        self, rates: _Rates, items: Sequence[Item], frames: Frames, speech: Speech
    ) -> _Rates:
        """Give the rates their values without each part of the speech, in place of each speaker."""
        assert speech.parts
        parts = [speech.parts[item.utterance] for item in items]
        sizes, without = Counter(parts), {key: dict.fromkeys(parts, math.nan) for key in rates}
        for part in sizes if len(sizes) > 1 else ():
            kept = [n for n, own in enumerate(parts) if own != part]
            rest = Frames(frames.values, frames.starts[kept], frames.lengths[kept])
            for key, rate in self._rates([items[n] for n in kept], rest, speech.cores).items():
                without[key][part] = rate.value if rate else math.nan
        return {
            k: rate and replace(rate, without=without[k], sizes=sizes) for k, rate in rates.items()
        }

    def _spoken(self, speech: Speech) -> Spoken:
        spoken = defaultdict[str, dict[str, Any]](dict)
        if not self.items:
            triphones = self.span == "triphone" and self.context == "within"
            for key, alignment in speech.alignments.items():
                speaker = speech.speakers[key]
                spoken[speaker][key] = aligned_items(
                    key, speaker, alignment, speech.phones, triphones
                )
            return spoken
        for item, where in self._listed.items():
            if item.offset > (seconds := speech.seconds[item.utterance]) + _OVERSHOOT:
                raise PhonefrontError(
                    f"{where}: the item ends at {item.offset:g} s, but {item.utterance} lasts "
                    f"only {seconds:g} s"
                )
            spoken[item.speaker].setdefault(item.utterance, []).append(item)
        return spoken

    def _chosen(self, spoken: Spoken) -> list[Item]:
        """Return the items to use, in the order that `Task` needs."""
        items: Iterable[Item] = (
            some_speech(spoken, self.max_items, self.seed)
            if self.subsample
            else chain.from_iterable(said for own in spoken.values() for said in own.values())
        )
        if self.context == "any":
            items = (item._replace(context=()) for item in items)
        if self.subsample:
            items = small_groups(items, self.max_size_group, self.seed)
        return sorted(items, key=lambda item: (item.context, item.speaker, item.phone))

    def _frames(self, items: Sequence[Item], speech: Speech, file: IO[bytes]) -> Frames:
        """Write the frames that the items cover to a file, and map it into memory."""
        numbers = defaultdict(list)
        for number, item in enumerate(items):
            numbers[item.utterance].append(number)
        times = np.array([(item.onset, item.offset) for item in items])
        times *= speech.stretch if self.items else 1
        times = (times - self._first_centre(speech.layout)) * speech.layout.rate
        spans = {key: times[own] for key, own in numbers.items()}
        starts, lengths, rows = np.zeros(len(items), np.int64), np.zeros(len(items), np.int64), 0
        shards = speech.map(partial(_covered, spans, self.distance), spans)
        for key, values, own_starts, own_lengths in chain.from_iterable(shards):
            starts[numbers[key]], lengths[numbers[key]] = rows + own_starts, own_lengths
            rows += len(values)
            file.write(values.data)
        file.flush()
        return Frames(
            np.asarray(np.memmap(file, np.float32, "r")).reshape(rows, -1), starts, lengths
        )

    def _first_centre(self, layout: Layout) -> float:
        published, choice = 0.5 / layout.rate, self.frame_times if self.items else "layout"
        if choice == "auto" and abs(layout.start - published) > _HARMLESS_SHIFT:
            choice = "layout"
        return layout.start if choice == "layout" else published


def _covered(
    spans: Mapping[str, np.ndarray], distance: Distance, examples: Iterable[Example]
) -> list[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """Return each utterance's id, the frames of its items, and each item's start and length there.

    `spans` has the items' onsets and offsets, in frames. An item has the frames whose centres lie
    between them. If there is none it has the nearest, so that no frontend loses an item.
    """
    found = []
    for example in examples:
        if not (count := len(example.values)):
            raise ValueError(f"the utterance {example.id} has items, but gives no frames")
        onsets, offsets = spans[example.id].T
        first, last = np.ceil(onsets - _ROUNDING), np.floor(offsets + _ROUNDING)
        ends = np.where(first <= last, [first, last], np.rint((onsets + offsets) / 2))
        first, last = ends.clip(0, count - 1).astype(np.int64)
        begun, ended = (np.bincount(at, minlength=count + 1) for at in (first, last + 1))
        used = np.flatnonzero((begun - ended).cumsum())
        values = prepared(example.values[used], distance)
        found.append((example.id, values, used.searchsorted(first), last + 1 - first))
    return found
