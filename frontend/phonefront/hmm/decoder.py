"""Recognition: a classifier's scores and a language model, through the search."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phonefront.contracts.corpus import Phone
from phonefront.contracts.data import Example
from phonefront.contracts.frames import Layout
from phonefront.contracts.guard import open_guarded
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.contracts.streams import Stream
from phonefront.hmm.alignment import score_blocks
from phonefront.hmm.confidence import SHARPNESS, Evidence, evidence_of, phone_pooling
from phonefront.hmm.network import Network
from phonefront.hmm.on_demand import MixtureStream, on_demand
from phonefront.hmm.search import Search, Weights

_Part = tuple[float, float]  # a phone's start and confidence

_MOST_POSTERIORS = 6000


@dataclass(frozen=True)
class Decoder:
    classifier: Classifier
    network: Network
    beam: float
    max_active: int
    max_delay: float | None
    by_word: bool = False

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

    @cached_property
    def _mixtures(self) -> MixtureStream | None:
        """The classifier's stream, if the search can compute its scores as it needs them."""
        stream = self.classifier.open(Context())
        return stream if type(stream) is MixtureStream else None

    def decode(self, example: Example, weights: Weights) -> Alignment:
        search, mixtures = self.search(weights), self._mixtures
        for scores in on_demand(mixtures, example.values) if mixtures else self.scores(example):
            search.push(scores)
        return search.finish(self.classifier.source).alignment

    def scores(self, example: Example) -> Iterator[np.ndarray]:
        return score_blocks(self.scorer(example.id), example.values)

    def best_paths(
        self, blocks: Iterable[np.ndarray], candidates: Sequence[Weights]
    ) -> list[Alignment]:
        """The best path under each of these weights. The scores are gone through once for all."""
        searches = [self.search(weights) for weights in candidates]
        for scores in blocks:
            for search in searches:
                search.push(scores)
        return [search.finish(self.classifier.source).alignment for search in searches]


class Decoding:
    """Decodes one utterance from chunks of frames, into phones or words with confidences.

    A phone's confidence is what `judge` makes of its evidence, or else its highest posterior in the
    search. A word's is the mean of its phones'.
    """

    def __init__(
        self,
        decoder: Decoder,
        weights: Weights,
        spelling: Sequence[str | None],
        utterance: str,
        judge: Callable[[Evidence], float] | None = None,
    ) -> None:
        self._search, self._layout = decoder.search(weights), decoder.classifier.source
        self._scorer, self._names, self._by_word = (
            decoder.scorer(utterance),
            spelling,
            decoder.by_word,
        )
        hmms, self._judge = decoder.classifier.hmms, judge
        self._by_sound = phone_pooling(hmms, SHARPNESS / weights.lm_weight) if judge else None
        # Each frame's posteriors in the search, and for a judge those by the classifier alone.
        self._posteriors = np.empty((0, 1 + bool(judge), len(hmms.phones)), np.float32)
        self._forgotten, self._begun, self._last_seen = 0, list[_Part](), Evidence()

    def push(self, values: np.ndarray) -> list[Phone]:
        """Decode more frames, and return the phones or words that they have made final."""
        final = []
        for start in range(0, len(values), 256):
            self._take(self._scorer.push(values[start : start + 256]))
            settled = self._search.settle(self._layout)
            units, self._begun, self._last_seen = self._units(settled)
            final += units
            if len(settled.phones):
                done = self._frame_at(settled.end) - self._forgotten
                self._posteriors, self._forgotten = self._posteriors[done:], self._forgotten + done
            # Only a pause, or a fault, lasts so long; its posteriors must not pile up.
            excess = max(len(self._posteriors) - _MOST_POSTERIORS, 0)
            self._posteriors, self._forgotten = self._posteriors[excess:], self._forgotten + excess
        return final

    def partial(self) -> list[Phone]:
        """Return the best guess at what follows the final phones or words."""
        return self._units(self._search.finish(self._layout, ended=False).alignment)[0]

    def flush(self) -> list[Phone]:
        self._take(self._scorer.flush())
        return self._units(self._search.finish(self._layout).alignment)[0]

    def _take(self, scores: np.ndarray) -> None:
        found = [self._search.push(scores, self._posteriors.shape[2])]
        found += [self._by_sound(scores)] if self._by_sound else []
        self._posteriors = np.concatenate([self._posteriors, np.stack(found, axis=1)])

    def _frame_at(self, time: float) -> int:
        return round((time - self._layout.start) * self._layout.rate + 0.5) if time else 0

    def _units(self, alignment: Alignment) -> tuple[list[Phone], list[_Part], Evidence]:
        """Return the phones or words that end in an alignment, and those of an unfinished word."""
        units, parts, seen = [], list(self._begun), self._last_seen
        marks = alignment.words if self._by_word else alignment.phones
        times = alignment.starts[:, 0].tolist(), alignment.ends.tolist()
        for phone, mark, start, end in zip(alignment.phones, marks, *times, strict=True):
            first, last = (max(self._frame_at(t) - self._forgotten, 0) for t in (start, end))
            if phone or parts or mark >= 0:
                own = self._posteriors[first:last]
                if self._judge:
                    sure = self._judge(seen := evidence_of(own, phone, seen))
                else:
                    sure = float(own[:, 0, phone].max(initial=0))
                parts.append((start, sure))
            if mark >= 0:
                confidence = round(sum(posterior for _, posterior in parts) / len(parts), 4)
                if name := self._names[mark]:
                    units.append(Phone(name, round(parts[0][0], 6), round(end, 6), confidence))
                parts = []
        return units, parts, seen
