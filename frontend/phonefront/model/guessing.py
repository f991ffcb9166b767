"""Guessing the pronunciations of words that a lexicon lacks, with a cached G2P model."""

from functools import cache, lru_cache

from phonefront.host.command_state import reset_between_commands
from phonefront.lexicon.dictionary import Lexicon, Spelling
from phonefront.lexicon.g2p import Guesser, learn_guesser
from phonefront.lexicon.spelling import Guess, UnknownWords
from phonefront.storage.cache import Cache
from phonefront.storage.keys import built_in_key, digest


@lru_cache(1)  # `Model.align` asks for the same again and again
def guess_for(lexicon: Lexicon | None, policy: UnknownWords) -> Guess | None:
    """Return a function that guesses an unknown word's phones, or None if nothing is guessed.

    The grapheme-to-phoneme model is trained on the lexicon only when it is first needed.
    """
    if lexicon is None or policy == "skip":
        return None

    @cache
    def guesser() -> Guesser:
        key = digest("guesser", built_in_key("phonefront"), lexicon.text, lexicon.keep_stress)
        learnt = Cache.default().get(
            key, lambda: learn_guesser(lexicon.entries()).to_json(), must_keep=False
        )
        return Guesser(**learnt)

    @cache
    def guess(word: str) -> Spelling | None:
        has_letters = policy == "guess" and not any(map(str.isdigit, word))
        return guesser().guess(word) if has_letters else None

    return guess


reset_between_commands(guess_for.cache_clear)
