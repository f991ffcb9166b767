"""Recognition: a classifier's scores and a language model, through the search."""

from collections.abc import Sequence

from phonefront.contracts.data import Example
from phonefront.contracts.labels import Alignment
from phonefront.contracts.steps import Classifier, Context
from phonefront.hmm.alignment import score_blocks
from phonefront.hmm.network import Network
from phonefront.hmm.search import Search, Weights


class Decoder:
    def __init__(
        self, classifier: Classifier, network: Network, beam: float, max_active: int
    ) -> None:
        self._classifier, self._pruning = classifier, (beam, max_active)
        self._network = network

    def decode(self, example: Example, candidates: Sequence[Weights]) -> list[Alignment]:
        """The best path under each of these weights. The frames are scored once for all."""
        searches = [Search(self._network, weights, *self._pruning) for weights in candidates]
        for scores in score_blocks(self._classifier.open(Context(example.id)), example.values):
            for search in searches:
                search.push(scores)
        return [search.finish(example.layout).alignment for search in searches]
