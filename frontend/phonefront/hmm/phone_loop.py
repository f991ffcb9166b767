"""A simple phone recogniser, with which a step can count its errors on the dev set."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from phonefront.contracts.data import Dataset
from phonefront.contracts.example import Example
from phonefront.contracts.labels import Alignment, HmmSet
from phonefront.errors import PhonefrontError
from phonefront.hmm.lm import Gram, count_phone_grams, kneser_ney, recognisable
from phonefront.hmm.network import Network, expand
from phonefront.hmm.search import Search, Weights

_WEIGHTS = Weights(lm_weight=4.0, insertion_penalty=-0.5)
_BEAM, _MAX_ACTIVE = 9.0, 2000


@dataclass(frozen=True, eq=False)
class PhoneLoop:
    """A simple phone recogniser, with which a step can count its errors while it learns.

    Create one with `learn`. It decodes with a bigram of the training labels, at a fixed
    language-model weight of 4.
    """

    _network: Network
    _real: int  # the number of phones, not counting the garbage phone, which is last

    @classmethod
    def learn(cls, data: Dataset, hmms: HmmSet) -> "PhoneLoop":
        """Estimate the bigram from a training set, and return the recogniser.

        Args:
            data: Labelled utterances, from which the bigram is learnt.
            hmms: The HMMs whose states will be scored.
        """
        real = recognisable(hmms.phones)

        def count(shard: Iterable[Example]) -> Counter[Gram]:
            sentences = ((one.phones, one.words) for one in map(_labels, shard))
            return count_phone_grams(sentences, hmms.phones, 2)

        return cls(expand(kneser_ney(data.sum(count), real, 2).graph(), hmms), real)

    def errors(self, scores: np.ndarray, example: Example) -> int:
        """Decode one utterance, and return its substitutions, deletions and insertions in all.

        Args:
            scores: The log-likelihood of each frame under each state, of shape (frames, states).
            example: The utterance, whose alignment gives the reference phones.
        """
        search = Search(self._network, _WEIGHTS, _BEAM, _MAX_ACTIVE)
        search.push(scores)
        said, heard = (
            phones[(phones > 0) & (phones < self._real)].tolist()
            for phones in (_labels(example).phones, search.finish(example.layout).alignment.phones)
        )
        return Levenshtein.distance(said, heard)


def _labels(example: Example) -> Alignment:
    if example.alignment is None:
        raise PhonefrontError("choosing on dev needs labels; add `labels_from:`")
    return example.alignment
