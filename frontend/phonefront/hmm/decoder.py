"""Recognition: the search for the best path, given a classifier and a language model's network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phonefront.contracts.corpus import Phone
from phonefront.contracts.example import Example
from phonefront.contracts.guard import open_guarded
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.hmm.alignment import classifier_scores
from phonefront.hmm.confidence import SHARPNESS, Evidence, evidence_of, phone_pooling
from phonefront.hmm.graph import BLANK
from phonefront.hmm.lattice import LatticeSearch
from phonefront.hmm.network import Network
from phonefront.hmm.on_demand import MixtureStream, can_score_on_demand, on_demand
from phonefront.hmm.search import Search, Weights

_Part = tuple[float, float]  # a phone's start and confidence

_MOST_POSTERIORS = 6000  # the number of frames whose posteriors are kept for confidences


@dataclass(frozen=True)
class Decoder:
    """A classifier, a search network and the pruning settings, which decode any utterance.

    Attributes:
        beam: The width of beam pruning, in the units of the language model's log probabilities.
        max_active: The largest number of states that stay active in a frame.
        max_delay: The seconds after which the search commits to its best path, or None for never.
        by_word: Whether the network gives words, and not phones.
        commit_beam: The beam within which paths must agree on a phone for it to be final, if that
            is narrower than `beam`.
    """

    classifier: Classifier
    network: Network
    beam: float
    max_active: int
    max_delay: float | None
    by_word: bool = False
    commit_beam: float | None = None

    def search(self, weights: Weights) -> Search:
        delay = (
            max(round(self.max_delay * self.classifier.source.rate), 1) if self.max_delay else None
        )
        return Search(self.network, weights, self.beam, self.max_active, delay, self.commit_beam)

    @cached_property
    def _mixtures(self) -> MixtureStream | None:
        """The classifier's stream, if the search can compute its scores as it needs them."""
        stream = self.classifier.open(Context())
        return stream if can_score_on_demand(stream, len(self.classifier.hmms)) else None

    def decode(self, example: Example, weights: Weights) -> Alignment:
        self._feed(search := self.search(weights), example)
        return search.finish(self.classifier.source).alignment

    def best_paths(self, example: Example, candidates: Sequence[Weights]) -> list[list[int]]:
        """Return the phones or words of the best path under each candidate's weights.

        The paths come from the lattice of one search with the first candidate. That search commits
        to no path early, which would drop those that the others need.
        """
        pruning = self.beam, self.max_active
        search = LatticeSearch(self.network, candidates[0], *pruning, candidates, self.by_word)
        self._feed(search, example)
        return search.paths()

    def _feed(self, search: Search, example: Example) -> None:
        blocks = (
            on_demand(self._mixtures, example.values)
            if self._mixtures
            else classifier_scores(self.classifier, example)
        )
        for scores in blocks:
            search.push(scores)


class Decoding:
    """The decoding of one utterance, from chunks of frames to phones or words with confidences.

    A phone's confidence is the result of the function `calibrated` on its evidence. Without that
    function, it is the phone's highest posterior in the search. A word's confidence is the mean of
    its phones' confidences.
    """

    def __init__(
        self,
        decoder: Decoder,
        weights: Weights,
        spelling: Sequence[str | None],
        utterance: str,
        calibrated: Callable[[Evidence], float] | None = None,
    ) -> None:
        self._search, self._layout = decoder.search(weights), decoder.classifier.source
        self._scorer = open_guarded(decoder.classifier, Context(utterance))
        self._names, self._by_word = spelling, decoder.by_word
        hmms, self._calibrated = decoder.classifier.hmms, calibrated
        self._acoustic_posteriors = (
            phone_pooling(hmms, SHARPNESS / weights.lm_weight) if calibrated else None
        )
        # Each frame's phone posteriors from the search and, for calibration, the acoustic ones.
        self._posteriors = np.empty((0, 2 if calibrated else 1, len(hmms.phones)), np.float32)
        self._dropped_frames, self._unfinished_word, self._last_seen = 0, list[_Part](), Evidence()

    def push(self, values: np.ndarray) -> list[Phone]:
        """Decode more frames, and return the phones or words that they have made final."""
        final = []
        for start in range(0, len(values), 256):
            self._take(self._scorer.push(values[start : start + 256]))
            settled = self._search.settle(self._layout)
            units, self._unfinished_word, self._last_seen = self._units(settled)
            final += units
            if len(settled.phones):
                self._drop_posteriors(self._frame_at(settled.end) - self._dropped_frames)
            # A long pause is one unfinished phone, whose posteriors must not fill the memory.
            self._drop_posteriors(max(len(self._posteriors) - _MOST_POSTERIORS, 0))
        return final

    def partial(self) -> list[Phone]:
        """Return the best guess at what follows the final phones or words."""
        return self._units(self._search.finish(self._layout, ended=False).alignment)[0]

    def flush(self) -> list[Phone]:
        self._take(self._scorer.flush())
        return self._units(self._search.finish(self._layout).alignment)[0]

    def _take(self, scores: np.ndarray) -> None:
        found = [self._search.push(scores, self._posteriors.shape[2])]
        found += [self._acoustic_posteriors(scores)] if self._acoustic_posteriors else []
        self._posteriors = np.concatenate([self._posteriors, np.stack(found, axis=1)])

    def _drop_posteriors(self, frames: int) -> None:
        self._posteriors = self._posteriors[frames:]
        self._dropped_frames += frames

    def _frame_at(self, time: float) -> int:
        return round((time - self._layout.start) * self._layout.rate + 0.5) if time else 0

    def _units(self, alignment: Alignment) -> tuple[list[Phone], list[_Part], Evidence]:
        """Turn an alignment into phones or words.

        Return those that end in it, the phones of any word that it leaves unfinished, and the
        evidence of its last phone.
        """
        units, parts, seen = [], list(self._unfinished_word), self._last_seen
        marks = alignment.words if self._by_word else alignment.phones
        times = alignment.starts[:, 0].tolist(), alignment.ends.tolist()
        for phone, mark, start, end in zip(alignment.phones, marks, *times, strict=True):
            if phone == BLANK:
                continue
            first, last = (max(self._frame_at(t) - self._dropped_frames, 0) for t in (start, end))
            if phone or parts or mark >= 0:
                own = self._posteriors[first:last]
                if self._calibrated:
                    own_confidence = self._calibrated(seen := evidence_of(own, phone, seen))
                else:
                    own_confidence = float(own[:, 0, phone].max(initial=0))
                parts.append((start, own_confidence))
            if mark >= 0:
                confidence = round(sum(posterior for _, posterior in parts) / len(parts), 4)
                if name := self._names[mark]:
                    units.append(Phone(name, round(parts[0][0], 6), round(end, 6), confidence))
                parts = []
        return units, parts, seen
