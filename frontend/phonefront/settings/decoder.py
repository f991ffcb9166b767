"""A recipe's `decoder` section."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from phonefront.contracts.options import Options, option


class DecoderOptions(Options):
    """The language models and the search."""

    lm_order: int = option(
        2, "The order of the n-gram that is learnt.", ge=1, le=6, only_with={"lm": False}
    )
    word_ends: bool = option(
        False, "Have that n-gram tell a word's last phone from its others.", only_with={"lm": False}
    )
    lm: Path | None = option(None, "An ARPA file to use in its place.")
    lm_weight: Annotated[float, Field(ge=0.01, le=1000)] | Literal["auto"] = option(
        "auto", "The weight of the language model; auto tunes it on dev."
    )
    insertion_penalty: Annotated[float, Field(ge=-100, le=100)] | Literal["auto"] = option(
        "auto", "The cost of a phone, in the language model's nats; auto tunes it on dev."
    )
    beam: float = option(11.0, "Prune paths this far behind, in the same nats.", ge=1, le=1e6)
    max_active: int = option(5000, "Keep about this many paths at most.", ge=10, le=10**9)
    widen_beam: bool = option(
        True,
        "Raise the beam and max_active for as long as that changes the error rate on dev. Turn it "
        "off to study pruning.",
    )
    max_delay: float | None = option(
        None, "Make phones final after at most about this many seconds, on a stream.", gt=0, le=3600
    )
    adaptation_passes: int = option(
        1,
        "How often to adapt to a speaker; passes after the first use this system's phones.",
        ge=1,
        le=5,
    )
    silence_boost: float = option(
        0.0,
        "Add this to silence's log scores, so that less noise is heard as speech.",
        ge=0,
        le=100,
    )
    calibrate: bool = option(False, "Fit phones' confidence on dev, so that it is a probability.")
    sharpen_boundaries: bool = option(
        False, "Have `align` move each boundary to the largest change of energy nearby."
    )
    words: bool = option(False, "Also decode words, through the lexicon, and give their WER.")
    word_lm_order: int = option(
        2,
        "The order of the word n-gram that is learnt.",
        ge=1,
        le=4,
        only_with={"word_lm": False, "words": True},
    )
    word_lm: Path | None = option(
        None, "An ARPA file of words, to use in its place.", only_with={"words": True}
    )
    vocabulary: Path | None = option(
        None,
        "A list of words to add to those of the training text, for the n-gram that is learnt.",
        only_with={"words": True},
    )
    word_lm_weight: Annotated[float, Field(ge=0.01, le=1000)] | Literal["auto"] = option(
        "auto", "As lm_weight, for words.", only_with={"words": True}
    )
    word_penalty: Annotated[float, Field(ge=-100, le=100)] | Literal["auto"] = option(
        "auto", "As insertion_penalty, for each word.", only_with={"words": True}
    )
    word_beam: float = option(14.0, "As beam, for words.", ge=1, le=1e6, only_with={"words": True})

    @model_validator(mode="after")
    def _words_are_wanted(self) -> Self:
        if (self.word_lm or self.vocabulary) and "words" not in self.model_fields_set:
            raise ValueError("word_lm and vocabulary take effect only with `words: true`")
        if self.word_lm and self.vocabulary:
            raise ValueError("an ARPA file has its own vocabulary; give word_lm or vocabulary")
        return self
