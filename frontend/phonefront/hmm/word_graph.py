"""The phone graph for word recognition, which is built from a lexicon and a word n-gram.

The pronunciations of the words that may follow a history form a prefix tree, whose weights are
pushed towards its root. Once a path has only one word left, it joins a chain of that word's
remaining phones, called a tail. The tail is shared by all the histories that the word turns into
the same next history. Only the node of a word's last phone is marked with the word.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonefront.contracts.labels import Pronunciation
from phonefront.hmm.graph import PhoneGraph
from phonefront.hmm.lm import END, START, Gram, NGram

_EXACT = 40_000  # every back-off is worked out if words × histories is no more than this
_NEVER = -200.0  # ARPA files write a probability of 0 as 10 to the -99
_PAUSE = math.log(0.5)

_Arcs = list[tuple[int, float]]


class _Entry(NamedTuple):
    phones: Pronunciation
    word: int
    history: Gram  # the n-gram history after this word
    weight: float


def word_graph(lm: NGram, pronunciations: Sequence[Sequence[Pronunciation]]) -> PhoneGraph:
    """Build the graph that decodes words through their pronunciations, with optional silences.

    For a small model, every word gets its exact probability after every history. For a large one,
    as in Kaldi, a path may back off even where the longer n-gram is listed.
    """
    return _Builder(lm, pronunciations).graph()


class _Builder:
    def __init__(self, lm: NGram, pronunciations: Sequence[Sequence[Pronunciation]]) -> None:
        self._lm, self._pronunciations = lm, pronunciations
        self._histories = {(), *lm.histories}
        self._exact = lm.phones * len(self._histories) <= _EXACT
        self._listed = defaultdict[Gram, list[int]](list)
        for gram in (gram for gram in lm.probabilities if gram[-1] >= 0):
            self._listed[gram[:-1]].append(gram[-1])
        self._nodes = [(0, -1)]
        self._arcs: list[tuple[int, int, float]] = []
        self._tails: dict[tuple[Pronunciation, int, Gram], int] = {}
        self._entrances: dict[Gram, _Arcs] = {}
        self._ends: dict[Gram, list[int]] = {(START,): [0]}  # the nodes that lead to each history
        self._waiting: list[Gram] = [(START,)]

    def graph(self) -> PhoneGraph:
        while self._waiting:
            self._entrance(self._waiting.pop())
        parts, stops = [], []
        for history, ends in self._ends.items():
            pause = self._node(0, -1)
            self._arcs += [(end, pause, _PAUSE) for end in ends]
            sources = np.array([*ends, pause])
            paid = np.where(sources == pause, 0, _PAUSE)
            targets, weights = np.array(self._entrances[history]).reshape(-1, 2).T
            onward = np.broadcast_arrays(sources[:, None], targets, paid[:, None] + weights)
            parts.append(np.stack(onward, axis=-1).reshape(-1, 3))
            stops.append((sources, paid + self._lm.log_probability(history, END)))
        final = np.full(len(self._nodes), -np.inf)
        for sources, weights in stops:
            final[sources] = weights
        source, target, weight = np.concatenate([np.array(self._arcs), *parts]).T
        phone, word = np.array(self._nodes).T
        return PhoneGraph(phone, word, final, source.astype(int), target.astype(int), weight, True)

    def _entrance(self, history: Gram) -> _Arcs:
        """Return the arcs into the first phones of the words that may follow a history."""
        if history not in self._entrances:
            entries = [
                _Entry(phones, word, self._longest((*history, word)), weight)
                for word in (range(self._lm.phones) if self._exact else self._listed[history])
                if (weight := self._lm.log_probability(history, word)) > _NEVER
                for phones in self._pronunciations[word]
            ]
            arcs, backoff = self._tree(entries, 0), self._lm.backoffs.get(history, 0.0)
            if history and not self._exact and backoff > _NEVER:
                shorter = self._entrance(self._longest(history[1:]))
                arcs += [(node, weight + backoff) for node, weight in shorter]
            self._entrances[history] = arcs
        return self._entrances[history]

    def _longest(self, gram: Gram) -> Gram:
        while gram not in self._histories:
            gram = gram[1:]
        return gram

    def _tree(self, entries: Sequence[_Entry], depth: int) -> _Arcs:
        """Build a prefix tree of pronunciations, in which an arc has its best word's weight."""
        arcs, by_phone = [], defaultdict(list)
        for entry in entries:
            if len(entry.phones) == depth + 1:
                arcs.append((self._tail(entry.phones[depth:], entry), entry.weight))
            else:
                by_phone[entry.phones[depth]].append(entry)
        for phone, group in by_phone.items():
            best = max(entry.weight for entry in group)
            if len(group) == 1:
                node = self._tail(group[0].phones[depth:], group[0])
            else:
                node, branches = self._node(phone, -1), self._tree(group, depth + 1)
                self._arcs += [(node, target, weight - best) for target, weight in branches]
            arcs.append((node, best))
        return arcs

    def _tail(self, phones: Pronunciation, entry: _Entry) -> int:
        key = phones, entry.word, entry.history
        if key not in self._tails:
            node = self._tails[key] = self._node(phones[0], -1 if phones[1:] else entry.word)
            if phones[1:]:
                self._arcs.append((node, self._tail(phones[1:], entry), 0.0))
            else:
                if entry.history not in self._ends:
                    self._waiting.append(entry.history)
                self._ends.setdefault(entry.history, []).append(node)
        return self._tails[key]

    def _node(self, phone: int, word: int) -> int:
        self._nodes.append((phone, word))
        return len(self._nodes) - 1
