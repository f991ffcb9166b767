"""The vocabulary, lexicon and language model with which a recogniser outputs words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from phonefront.contracts.labels import Pronunciation
from phonefront.hmm.lm import NGram
from phonefront.hmm.search import Weights


@dataclass(frozen=True, eq=False)
class WordModel:
    """A vocabulary with its pronunciations, its word n-gram and the settings for decoding it.

    The n-gram's tokens and the `pronunciations` are in the order of the `vocabulary`.
    """

    vocabulary: Sequence[str]
    pronunciations: Sequence[Sequence[Pronunciation]]
    lm: NGram
    beam: float
    weights: Weights

    @property
    def settings(self) -> dict[str, Any]:
        return {**vars(self.weights), "beam": self.beam}

    @cached_property
    def tree(self) -> dict[str, Any]:
        """The word model, in the form that a model file stores."""
        return {
            "vocabulary": self.vocabulary,
            "pronunciations": self.pronunciations,
            "lm": self.lm.arrays,
            **self.settings,
        }

    @classmethod
    def from_tree(cls, tree: Mapping[str, Any], phones: int) -> "WordModel":
        words, spoken = tree["vocabulary"], [[*map(tuple, one)] for one in tree["pronunciations"]]
        sound = all(one and 0 <= min(one) <= max(one) < phones for word in spoken for one in word)
        if not (sound and len(spoken) == len(words) > tree["lm"]["grams"].max()):
            raise ValueError("its words, pronunciations and word n-gram disagree")
        weights = Weights(*(float(tree[key]) for key in vars(Weights())))
        return cls(words, spoken, NGram.from_arrays(len(words), tree["lm"]), tree["beam"], weights)
