"""N-gram language models of phones or words, and their estimation by Kneser-Ney smoothing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phonefront.contracts.labels import GARBAGE
from phonefront.hmm.graph import PhoneGraph
from phonefront.stats.smoothing import discounts

END, START = -1, -2
MAX_ORDER = 6
_PADDING = -3
_PAUSE_WEIGHT = math.log(0.05)

Gram = tuple[int, ...]
Sentence = tuple[np.ndarray, np.ndarray]  # phones, and the number of each one's word or -1


@dataclass(frozen=True, eq=False)
class NGram:
    """A back-off n-gram model, whose tokens are phone numbers, `START` and `END`.

    In a model that marks the ends of words, the token `phones + p` stands for phone p at the end of
    a word.

    Attributes:
        phones: The number of phones; or, in a model of words, the number of words.
        probabilities: The natural log probability of each n-gram that is listed.
        backoffs: The natural log of each history's back-off weight.
    """

    phones: int
    probabilities: dict[Gram, float]
    backoffs: dict[Gram, float]

    @property
    def order(self) -> int:
        """The length of the longest n-gram."""
        return max(map(len, self.probabilities))

    @property
    def is_uniform(self) -> bool:
        """Whether every token is equally likely after every history."""
        return self.order == 1 == len({*self.probabilities.values()})

    @cached_property
    def tokens(self) -> list[int]:
        marked = range(self.phones, 2 * self.phones)
        return [*range(self.phones), *(t for t in marked if (t,) in self.probabilities)]

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        grams, order = sorted({*self.probabilities, *self.backoffs}), self.order
        return {
            "grams": np.array([gram + (_PADDING,) * (order - len(gram)) for gram in grams], "i2"),
            "probabilities": np.array([self.probabilities.get(gram, np.nan) for gram in grams]),
            "backoffs": np.array([self.backoffs.get(gram, np.nan) for gram in grams]),
        }

    @classmethod
    def from_arrays(cls, phones: int, arrays: Mapping[str, np.ndarray]) -> "NGram":
        grams = [tuple(t for t in gram if t != _PADDING) for gram in arrays["grams"].tolist()]

        def table(name: str) -> dict[Gram, float]:
            pairs = zip(grams, arrays[name].tolist(), strict=True)
            return {gram: value for gram, value in pairs if not math.isnan(value)}

        model = cls(phones, table("probabilities"), table("backoffs"))
        vars(model)["arrays"] = dict(arrays)
        return model

    @cached_property
    def histories(self) -> list[Gram]:
        known = {(START,), *((token,) for token in self.tokens), *self.backoffs}
        known |= {gram[:-1] for gram in self.probabilities}
        known |= {history[:length] for history in known for length in range(len(history))}
        return sorted(
            (history for history in known if history and END not in history),
            key=lambda history: (len(history), history),
        )

    def log_probability(self, history: Gram, token: int) -> float:
        if (listed := self.probabilities.get((*history, token))) is not None:
            return listed
        if not history:
            return -math.inf
        return self.backoffs.get(history, 0.0) + self.log_probability(history[1:], token)

    def graph(self) -> PhoneGraph:
        """Return the n-gram as a graph with a node for each history, and no back-off arcs."""
        histories, weights, following = self._dense()
        phone = np.array([max(history[-1], 0) % self.phones for history in histories])
        if (0,) not in self.probabilities:
            # The model has no silence, so each history gets a pause that leaves it unchanged.
            count = len(histories)
            weights, following = np.tile(weights, (2, 1)), np.tile(following, (2, 1))
            weights[:count, 0], following[:count, 0] = _PAUSE_WEIGHT, count + np.arange(count)
            phone = np.concatenate([phone, np.zeros(count, phone.dtype)])
        source, spoken = np.nonzero(np.isfinite(weights[:, :END]))
        target, weight = following[source, spoken], weights[source, spoken]
        return PhoneGraph(phone, np.full(len(phone), -1), weights[:, END], source, target, weight)

    def _dense(self) -> tuple[list[Gram], np.ndarray, np.ndarray]:
        """Work out every back-off, and return the model as dense tables.

        Returns:
            The histories; the log probability of every token and of `END` after each history; and
            the index of the history that each token leads to.
        """
        histories = self.histories
        row = {history: index for index, history in enumerate([*histories, ()])}
        successors = defaultdict(list)
        for gram in {*self.probabilities, *histories} - {(START,)}:
            successors[gram[:-1]].append(gram)

        weights = np.full((len(row), self.tokens[-1] + 2), -np.inf)
        following = np.zeros(weights.shape, np.int64)
        for history in [(), *histories]:
            here = row[history]
            if history:
                shorter = history[1:]
                while shorter not in row:
                    shorter = shorter[1:]
                weights[here] = weights[row[shorter]] + self.backoffs.get(history, 0.0)
                following[here] = following[row[shorter]]
            for gram in successors[history]:
                if gram in self.probabilities:
                    weights[here, gram[-1]] = self.probabilities[gram]
                if gram in row:
                    following[here, gram[-1]] = row[gram]
        return histories, weights[:-1], following[:-1]


def with_word_ends(spoken: np.ndarray, words: np.ndarray, phones: int) -> np.ndarray:
    """Return phones as n-gram tokens, with each word's last phone marked.

    `words` has the number of each phone's word, or -1, and `phones` is the size of the phone set.
    """
    is_last = np.diff(words, append=-1) != 0
    return spoken + phones * (is_last & (words >= 0) & (spoken > 0))


def uniform(phones: int) -> NGram:
    """Return the model that knows nothing, in which every phone is equally likely."""
    return NGram(phones, {(token,): -math.log(phones + 1) for token in (END, *range(phones))}, {})


def count_grams(sequences: Iterable[Sequence[int]], order: int) -> Counter[Gram]:
    """Count the n-gram that ends at each token. Those near a sequence's start are shorter."""
    counts = Counter[Gram]()
    for sequence in sequences:
        tokens = (START, *sequence, END)
        counts.update(tokens[max(end - order, 0) : end] for end in range(2, len(tokens) + 1))
    return counts


def recognisable(phones: Sequence[str]) -> int:
    """Return the number of phones without the garbage phone, which is last and never recognised."""
    return len(phones) - (GARBAGE in phones)


def count_phone_grams(
    sentences: Iterable[Sentence], phones: Sequence[str], order: int, word_ends: bool = False
) -> Counter[Gram]:
    """Count the n-grams of the `recognisable` phones, with the ends of words marked if asked."""
    real = recognisable(phones)

    def tokens(spoken: np.ndarray, words: np.ndarray) -> list[int]:
        named = with_word_ends(spoken, words, len(phones)) if word_ends else spoken
        return named[spoken < real].tolist()

    return count_grams((tokens(*one) for one in sentences), order)


def kneser_ney(counts: Counter[Gram], phones: int, order: int) -> NGram:
    """Estimate a model by interpolated modified Kneser-Ney smoothing, from `count_grams`.

    The lowest order is interpolated with a uniform distribution. See Chen and Goodman, "An
    Empirical Study of Smoothing Techniques for Language Modeling".
    """
    levels = [Counter[Gram]() for _ in range(order)]
    for gram, count in counts.items():
        levels[len(gram) - 1][gram] = count
    for lower, higher in zip(levels[-2::-1], levels[:0:-1], strict=True):
        # A lower order counts the distinct tokens that precede each n-gram, not its occurrences.
        lower.update(gram[1:] for gram in higher)
    levels[0].update({(token,): 0 for token in (END, *range(phones))})

    probability: dict[Gram, float] = {(): 1 / len(levels[0])}
    leftover: dict[Gram, float] = defaultdict(float)
    for level in levels:
        taken, totals = discounts(Counter(level.values())), Counter[Gram]()
        for gram, count in level.items():
            totals[gram[:-1]] += count
        for gram, count in sorted(level.items()):
            leftover[gram[:-1]] += taken[min(count, 3)] / totals[gram[:-1]]
        for gram, count in level.items():
            own = (count - taken[min(count, 3)]) / totals[gram[:-1]]
            probability[gram] = own + leftover[gram[:-1]] * probability[gram[1:]]
    return NGram(
        phones,
        {gram: math.log(value) for gram, value in probability.items() if gram},
        {history: math.log(value) for history, value in leftover.items() if history},
    )
