"""A recipe's `corpus` section."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from phonefront.audio.reading import Channel
from phonefront.contracts.options import Options, option
from phonefront.corpus.groups import names_for
from phonefront.corpus.layouts.common import Settings
from phonefront.lexicon.spelling import UnknownWords

LexiconSource = Literal["cmudict"] | Path


class CorpusOptions(Options):
    """Where the speech is, and how it is transcribed."""

    train: Path | None = option(None, "The training set.")
    dev: Path | None = option(None, "The set that choices are made on.")
    test: Path | None = option(None, "The set that is only reported.")
    tests: dict[Annotated[str, Field(pattern=r"^[\w+-]+$")], Path] = option(
        {}, "More test sets by name, such as `{children: DIR}`, which is scored as test-children."
    )
    group_by: tuple[str, ...] | str = option(
        (), "Also give PER by these: columns of a manifest or SPEAKERS.TXT, or files `spk2NAME`."
    )
    train_share: float = option(
        1.0, "Of the training utterances, to use; swept, it draws a learning curve.", gt=0, le=1
    )
    all: Path | None = option(None, "In place of those: one set, to be split by speaker.")
    timit: Path | None = option(None, "In place of those: a TIMIT root, for its standard protocol.")
    dev_share: float = option(
        0.1, "Of the speakers, to hold out if there is no dev set.", gt=0, lt=1
    )
    test_share: Annotated[float, Field(ge=0, lt=1)] | Literal["auto"] = option(
        "auto",
        "The share of the speakers of `all` to hold out as test. With auto it is about a third of "
        "them, up to six speakers, and at least 15%.",
    )
    folds: int | None = option(
        None, "Cross-validate: pool the sets, and test each of so many parts in turn.", ge=2, le=100
    )
    split_seed: int = option(0, "Decides which speakers are held out.", ge=0)
    lexicon: LexiconSource | tuple[LexiconSource, ...] | None = option(
        None, "Pronunciations, for transcripts of words. Several add up."
    )
    unknown_words: UnknownWords = option(
        "guess", "In training: guess their phones, take them as garbage, or skip their utterances."
    )
    whole_words: bool = option(
        False, "In place of a lexicon: model each word of the training text as one phone."
    )
    keep_stress: bool = option(False, "Keep the digits on ARPAbet's vowels.")
    store_lexicon: bool = option(True, "Keep the lexicon in the model file, for `align`.")
    transcripts: Literal["auto", "timed", "words", "phones"] = option(
        "auto", "Which transcripts to use; auto takes the first of these that a set has."
    )
    silence: tuple[str, ...] = option(
        ("sil", "SIL", "h#", "pau", "sp", "SP"), "The labels that mean a pause in this corpus."
    )
    garbage: tuple[str, ...] = option(
        ("spn", "SPN", "nsn", "NSN", "NOISE", "VOCNOISE", "LAUGH", "IVER", "UNKNOWN"),
        "The labels that mean a noise or an unknown word, as tags such as <noise> always do.",
    )
    phone_map: Literal["timit"] | Path | None = option(
        None, "Lines of a label, the phone that models it, and the phone that it is scored as."
    )
    score_silence: bool | None = option(
        None, "Count pauses in the PER; by default only for `timit`."
    )
    tier: str | None = option(
        None, "The TextGrid or ELAN tier with the phones or the text; by default told by name."
    )
    speaker_pattern: str | None = option(
        None,
        "A regular expression whose first group finds the speaker in an utterance's id, or else in "
        "its file's name, or else in its path.",
        max_length=200,
    )
    encoding: str | None = option(
        None, "That of the text files which are not UTF-8, such as cp1252."
    )

    @field_validator("speaker_pattern")
    @classmethod
    def _compiles(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except (re.error, OverflowError) as error:
            raise ValueError(f"should be a regular expression ({error})") from None
        return pattern

    @field_validator("encoding")
    @classmethod
    def _is_of_text(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError("should be one of Python's encodings, such as cp1252") from None
        return name

    def inactive_options(self) -> Mapping[str, str]:
        idle = {}
        if self.given and (self.folds or not self.all):
            idle["test_share"] = "with `folds`" if self.folds else "unless `all` is to be split"
        if (self.dev or self.timit) and not self.folds:
            idle["dev_share"] = "when the corpus has a dev set"
            if self.train_share == 1:  # otherwise the seed also draws the training utterances
                idle["split_seed"] = idle["dev_share"]
        return idle

    def settings(self, channel: Channel) -> Settings:
        kept = tuple(name for column in self.groups for name in names_for(column))
        return Settings(self.tier, channel, self.speaker_pattern, kept)

    @property
    def groups(self) -> tuple[str, ...]:
        return (self.group_by,) if isinstance(self.group_by, str) else self.group_by

    @property
    def given(self) -> bool:
        return any((self.train, self.dev, self.test, self.all, self.timit))
