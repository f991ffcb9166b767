"""The implementation of the `Speech` that a measure is taken on, spread over the workers."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from phonefront.contracts.example import Example
from phonefront.contracts.labels import Alignment
from phonefront.contracts.measures import Speech
from phonefront.corpus.recordings import recordings_of
from phonefront.errors import PhonefrontError
from phonefront.parallel.workers import Workers
from phonefront.recipe.copies import Copy
from phonefront.scoring.same_speakers import TOO_LITTLE_SPEECH, is_enough
from phonefront.scoring.verdict import SPEAKERS_UNKNOWN
from phonefront.shards.alignments import CachedAlignments
from phonefront.shards.copies import copies
from phonefront.shards.features import Features
from phonefront.shards.shard import CheckedUtterance, Shard, durations

T = TypeVar("T")

_MOST_PARTS = 20  # a measure is taken once more for each part, and keeps each one's statistics

# A shard, with the name and the alignment of each of its utterances that is wanted, by its id.
_Task = tuple[Shard, dict[str, tuple[str, Alignment | None]]]


@dataclass(frozen=True)
class MeasuredSet:
    """The audio that a measure is taken on, which is the same for every frontend.

    Attributes:
        shards: The audio. It may hold further utterances, to which a step may adapt.
        names: For the id of each utterance that is measured, the name that the measure knows it by.
        labels: The alignments, unless the measure named the utterances itself.
        speakers_known: Whether the corpus says who speaks.
        same_speakers: Whether intervals are to be over recordings, and not over speakers.
    """

    shards: Sequence[Shard]
    names: Mapping[str, str]
    labels: CachedAlignments | None
    speakers_known: bool
    same_speakers: bool

    @property
    def utterances(self) -> list[CheckedUtterance]:
        return [one for shard in self.shards for one in shard.utterances if one.id in self.names]

    @cached_property
    def parts(self) -> dict[str, str] | None:
        """With `same_speakers`, the part that each utterance is left out with, by its name.

        Recordings are dealt out in order of speaker, so that each part has its share of each.
        """
        if not self.same_speakers:
            return None
        recording = recordings_of(self.utterances)
        in_order = dict.fromkeys(recording[one.id] for one in self.utterances)
        part = {name: f"part {n % _MOST_PARTS + 1}" for n, name in enumerate(in_order)}
        return {self.names[key]: part[name] for key, name in recording.items()}

    @property
    def objection(self) -> str | None:
        """The reason why this speech can give no interval, if there is one."""
        if self.parts:
            enough = is_enough(len(self.parts), len({*self.parts.values()}))
            return None if enough else TOO_LITTLE_SPEECH
        return None if self.speakers_known else SPEAKERS_UNKNOWN

    def under(self, condition: Copy | None) -> Sequence[Shard]:
        return copies(self.shards, condition) if condition else self.shards


class ShardedSpeech(Speech):
    def __init__(
        self,
        measured: MeasuredSet,
        condition: Copy | None,
        features: Features,
        are_ids: bool,
        workers: Workers,
    ) -> None:
        self._shards, self._names = measured.under(condition), measured.names
        self._features, self._are_ids, self._workers = features, are_ids, workers
        self.parts = measured.parts
        self.stretch = condition.stretch if condition else 1.0
        self.layout, self.cores, labels = features.layout, workers.cores, measured.labels
        self.phones = labels.hmms.phones if labels else ()
        self.alignments = {
            one.id: alignment
            for shard in self._shards
            if labels
            for one, alignment in zip(shard.utterances, labels.read(shard), strict=True)
            if alignment
        }
        self._utterances = {
            self._names[one.id]: one
            for shard in self._shards
            for one in shard.utterances
            if one.id in (self.alignments if labels else self._names)
        }
        if not self._utterances:
            raise PhonefrontError("no utterance of the dev set could be labelled with its phones")
        self.speakers = {name: one.speaker for name, one in self._utterances.items()}
        self.seconds = {name: one.excerpt.whole_seconds for name, one in self._utterances.items()}

    def map(
        self, function: Callable[[Iterable[Example]], T], ids: Collection[str] | None = None
    ) -> Iterator[T]:
        known = {
            self._utterances[name].id: (name, self.alignments.get(name))
            for name in (self._utterances if ids is None else ids)
        }
        tasks = [
            (shard, own)
            for shard in self._shards
            if (own := {one.id: known[one.id] for one in shard.utterances if one.id in known})
        ]
        apply = partial(_applied, function, self._features, self._are_ids)
        return self._workers.map(apply, tasks, durations([shard for shard, _ in tasks]))


def _applied(
    function: Callable[[Iterable[Example]], T], features: Features, are_ids: bool, task: _Task
) -> T:
    shard, wanted = task

    def examples() -> Iterator[Example]:
        for one, example in zip(shard.utterances, features.examples(shard), strict=True):
            if one.id in wanted:
                name, alignment = wanted[one.id]
                values = example.values.astype(np.int64) if are_ids else example.values
                # A condition puts its name before ids and speakers, which must not differ here.
                yield replace(
                    example, id=name, speaker=one.speaker, values=values, alignment=alignment
                )

    return function(examples())
