"""Groups a transcript's phones into words, by the times that a tier of words gives."""

import itertools
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

from phonefront.contracts.corpus import Segment
from phonefront.contracts.labels import GARBAGE, SILENCE
from phonefront.lexicon.dictionary import Spelling
from phonefront.lexicon.phones import PhoneRules
from phonefront.lexicon.spelling import Spelled, is_speech


def in_words(said: Spelled, words: Sequence[Segment], rules: PhoneRules) -> Spelled:
    """Return a transcript of timed phones as one of words. Any other is returned as it is.

    A phone belongs to the word that holds its middle. A pause, noise or phone outside every word
    becomes a word with no name. A word with no phones stands for any sound, unless it is a pause
    label. One that has phones is a word, as Hawaiian's `pau` is.
    """
    if said.words or not (words and said.utterance.segments):
        return said
    spans = [(one.start, one.end) for one in said.utterance.segments if one.label]
    spans = list(itertools.pairwise(said.boundaries)) if said.boundaries else spans
    middles = [sum(span) / 2 for span in spans]
    groups, reached = list[tuple[str, Sequence[int]]](), 0
    for word in words:
        first, last = (max(bisect_right(middles, t), reached) for t in (word.start, word.end))
        inside = [at for at in range(first, last) if is_speech(said.pronunciations[at][0])]
        if inside or rules.modelled(word.label) != SILENCE:
            groups += [*(("", [at]) for at in range(reached, first)), (word.label, inside)]
            reached = last
    groups += [("", [at]) for at in range(reached, len(middles))]

    def spelling(places: Sequence[int]) -> Spelling:
        phones = tuple(phone for at in places for phone in said.pronunciations[at][0])
        return phones if places else (GARBAGE,)

    def symbols(places: Sequence[int]) -> list[tuple[str, int]]:
        pairs = [pair for at in places for pair in said.written[at][said.pronunciations[at][0]]]
        return pairs if places else [(GARBAGE, 1)]

    return replace(
        said,
        words=tuple(name for name, _ in groups),
        pronunciations=tuple((spelling(places),) for _, places in groups),
        written=tuple({spelling(own): symbols(own)} for _, own in groups if said.written),
        boundaries=None,
    )
