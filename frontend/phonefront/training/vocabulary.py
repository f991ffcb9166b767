"""The vocabulary of a word recogniser, with its pronunciations and its word n-gram."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from phonefront.corpus.sets import Corpus
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.hmm.arpa import arpa_entries, declared_counts, restricted
from phonefront.hmm.lm import NGram, count_grams, kneser_ney
from phonefront.hmm.search import Weights
from phonefront.host.files import read_lines
from phonefront.lexicon.dictionary import Lexicon, Spelling, is_tag
from phonefront.lexicon.spelling import pronunciations_of, words_of
from phonefront.model.words import WordModel
from phonefront.settings.decoder import DecoderOptions

MAX_WORDS = 10_000
MAX_HISTORIES = 50_000
MAX_GRAMS = 500_000

_Spellings = dict[str, Sequence[Spelling]]


def word_model(options: DecoderOptions, corpus: Corpus, where: str) -> WordModel:
    """Build the word n-gram and its lexicon. The decoder's weights are tuned later."""
    if not corpus.lexicon or set(corpus.kinds.values()) != {"words"}:
        raise PhonefrontError(
            f"{where}: decoder.words needs a lexicon, and transcripts of words in every set; "
            "if the corpus has timed phones too, set corpus.transcripts=words"
        )
    if options.word_lm:
        spellings, lm = _from_arpa(options.word_lm, corpus, corpus.lexicon)
    else:
        spellings, lm = _learnt(options, corpus, corpus.lexicon, where)
    source = options.word_lm or where
    _require_at_most(MAX_GRAMS, len(lm.probabilities), "n-grams", source)
    _require_at_most(MAX_HISTORIES, len(lm.histories), "histories", source)
    number = {phone: index for index, phone in enumerate(corpus.phones)}
    numbered = [[tuple(number[p] for p in one) for one in word] for word in spellings.values()]
    return WordModel(list(spellings), numbered, lm, options.word_beam, Weights())


def _learnt(
    options: DecoderOptions, corpus: Corpus, lexicon: Lexicon, where: str
) -> tuple[_Spellings, NGram]:
    """Estimate the word n-gram from the training transcripts.

    The vocabulary is the training words, plus those listed in `decoder.vocabulary`. Without that
    list, all the lexicon's words are added if they fit within the limit.
    """
    sentences = [words_of(said, lexicon) for said in corpus.sets["train"]]
    spellings = {word: found for sentence in sentences for word, found in sentence}
    if options.vocabulary:
        listed = [line.split()[0] for _, line in read_lines(options.vocabulary)]
        spellings |= _spelt(_in_lexicon(listed, lexicon, options.vocabulary).values(), corpus)
    elif len(lexicon.words) <= MAX_WORDS and len({*spellings, *lexicon.words}) <= MAX_WORDS:
        spellings |= _spelt(lexicon.words, corpus)
    _require_at_most(MAX_WORDS, len(spellings), "words", options.vocabulary or where)
    spellings = dict(sorted(spellings.items()))
    number, order = {word: n for n, word in enumerate(spellings)}, options.word_lm_order
    counts = count_grams(([number[word] for word, _ in one] for one in sentences), order)
    return spellings, kneser_ney(counts, len(number), order)


def _from_arpa(path: Path, corpus: Corpus, lexicon: Lexicon) -> tuple[_Spellings, NGram]:
    _require_at_most(MAX_GRAMS, declared_counts(path).total(), "n-grams", path)
    entries = list(itertools.islice(arpa_entries(path), MAX_GRAMS + 1))
    listed = [names[0] for names, _, _ in entries if len(names) == 1]
    headwords = _in_lexicon(listed, lexicon, path)
    _require_at_most(MAX_WORDS, len(headwords), "words", path)
    _require_at_most(MAX_GRAMS, len(entries), "or more n-grams", path)
    if twice := [word for word, uses in Counter(headwords.values()).items() if uses > 1]:
        raise PhonefrontError(f"{path}: spells these words in more than one way: {some_of(twice)}")
    spellings = _spelt(headwords.values(), corpus)
    if not spellings:
        raise PhonefrontError(f"{path}: none of its words is in {lexicon.name}")
    number = {word: n for n, word in enumerate(spellings)}
    tokens = {name: number[word] for name, word in headwords.items() if word in number}
    return spellings, restricted(path, entries, tokens, len(number))


def _in_lexicon(listed: Iterable[str], lexicon: Lexicon, path: Path) -> Mapping[str, str]:
    """Map each listed word to its headword in the lexicon, and warn of those that have none."""
    found = {word: lexicon.headword(word) for word in listed if not is_tag(word)}
    if unknown := [word for word, headword in found.items() if not headword]:
        warn(
            f"{path}: {len(unknown)} word(s) are not in {lexicon.name}, and cannot be recognised: "
            + some_of(unknown)
        )
    return {word: headword for word, headword in found.items() if headword}


def _spelt(words: Iterable[str], corpus: Corpus) -> _Spellings:
    """Return the pronunciations of each word, leaving out words that have none."""
    assert corpus.lexicon
    found = {word: pronunciations_of(word, corpus.lexicon, corpus.rules) for word in words}
    return {word: spellings for word, spellings in found.items() if spellings}


def _require_at_most(limit: int, count: int, what: str, where: object) -> None:
    if count > limit:
        raise PhonefrontError(
            f"{where}: the word n-gram has {count:,} {what}, over the limit of {limit:,}; "
            "words are for small and medium tasks, so prune it or lower its order"
        )
