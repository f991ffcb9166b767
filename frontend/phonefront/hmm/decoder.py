"""Recognition: a classifier's scores and a language model, through the search."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phonefront.contracts.corpus import Phone
from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.contracts.streams import Stream
from phonefront.guard import open_guarded
from phonefront.hmm.alignment import score_blocks
from phonefront.hmm.network import Network
from phonefront.hmm.search import Search, Weights

_MOST_BELIEFS = 6000


@dataclass(frozen=True)
class Decoder:
    classifier: Classifier
    network: Network
    beam: float
    max_active: int
    max_delay: float | None

    @cached_property
    def _scores(self) -> Layout:
        return self.classifier.source.numbered("state", len(self.classifier.hmms))

    def scorer(self, utterance: str) -> Stream:
        return open_guarded(self.classifier, Context(utterance), self._scores)

    def search(self, weights: Weights) -> Search:
        delay = (
            max(round(self.max_delay * self.classifier.source.rate), 1) if self.max_delay else None
        )
        return Search(self.network, weights, self.beam, self.max_active, delay)

    def decode(self, example: Example, candidates: Sequence[Weights]) -> list[Alignment]:
        """The best path under each of these weights. The frames are scored once for all."""
        searches = [self.search(weights) for weights in candidates]
        for scores in score_blocks(self.scorer(example.id), example.values):
            for search in searches:
                search.push(scores)
        return [search.finish(example.layout).alignment for search in searches]


class Decoding:
    """One utterance, from frames in chunks to phones with confidence."""

    def __init__(
        self, decoder: Decoder, weights: Weights, spelling: Sequence[str | None], utterance: str
    ) -> None:
        self._search, self._layout = decoder.search(weights), decoder.classifier.source
        self._scorer, self._names = decoder.scorer(utterance), spelling
        self._beliefs, self._forgotten = np.empty((0, len(self._names)), np.float32), 0

    def push(self, values: np.ndarray) -> list[Phone]:
        """The phones that these frames have made final."""
        final = []
        for start in range(0, len(values), 256):
            self._take(self._scorer.push(values[start : start + 256]))
            settled = self._search.settle(self._layout)
            final += self._phones(settled)
            if len(settled.phones):
                done = self._frame_at(settled.end) - self._forgotten
                self._beliefs, self._forgotten = self._beliefs[done:], self._forgotten + done
            # Only a pause, or a fault, lasts so long; its beliefs must not pile up.
            excess = max(len(self._beliefs) - _MOST_BELIEFS, 0)
            self._beliefs, self._forgotten = self._beliefs[excess:], self._forgotten + excess
        return final

    def partial(self) -> list[Phone]:
        """The best guess at what follows the final phones."""
        return self._phones(self._search.finish(self._layout, ended=False).alignment)

    def flush(self) -> list[Phone]:
        self._take(self._scorer.flush())
        return self._phones(self._search.finish(self._layout).alignment)

    def _take(self, scores: np.ndarray) -> None:
        self._beliefs = np.concatenate([self._beliefs, self._search.push(scores, len(self._names))])

    def _frame_at(self, time: float) -> int:
        return round((time - self._layout.start) * self._layout.rate + 0.5) if time else 0

    def _phones(self, alignment: Alignment) -> list[Phone]:
        phones = []
        timed = zip(
            alignment.phones, alignment.starts[:, 0].tolist(), alignment.ends.tolist(), strict=True
        )
        for phone, start, end in timed:
            if name := self._names[phone]:
                first, last = (
                    max(self._frame_at(time) - self._forgotten, 0) for time in (start, end)
                )
                confidence = round(float(self._beliefs[first:last, phone].max(initial=0)), 4)
                phones.append(Phone(name, round(start, 6), round(end, 6), confidence))
        return phones
