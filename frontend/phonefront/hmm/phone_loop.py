"""A plain phone recogniser, by which a step may judge scores on the dev set."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from phonefront.contracts.data import Dataset, Example
from phonefront.contracts.labels import GARBAGE, Alignment, HmmSet
from phonefront.errors import PhonefrontError
from phonefront.hmm.lm import Gram, count_grams, kneser_ney
from phonefront.hmm.network import Network, expand
from phonefront.hmm.search import Search, Weights

_WEIGHTS = Weights(lm_weight=4.0, insertion_penalty=-0.5)
_BEAM, _MAX_ACTIVE = 9.0, 2000


@dataclass(frozen=True, eq=False)
class PhoneLoop:
    """The search with a bigram of the training labels, at a language-model weight of 4."""

    _network: Network
    _real: int  # the phones from this number on are garbage

    @classmethod
    def learn(cls, data: Dataset, hmms: HmmSet) -> "PhoneLoop":
        real = len(hmms.phones) - (GARBAGE in hmms.phones)

        def count(shard: Iterable[Example]) -> Counter[Gram]:
            spoken = (_labels(example).phones for example in shard)
            return count_grams((phones[phones < real].tolist() for phones in spoken), 2)

        return cls(expand(kneser_ney(data.sum(count), real, 2).graph(), hmms), real)

    def errors(self, scores: np.ndarray, example: Example) -> int:
        """The phone errors that these scores of the states make, against the example's labels."""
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
