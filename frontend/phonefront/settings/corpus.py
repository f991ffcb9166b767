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
    """Where the speech is, how it is split into sets, and how it is transcribed."""

    train: Path | None = option(
        None, "The folder or manifest of the training set, from which the models are learnt."
    )
    dev: Path | None = option(
        None,
        "The folder or manifest of the development set, on which settings such as the decoder's "
        "weights are tuned. Without one, some training speakers are held out for this.",
    )
    test: Path | None = option(
        None,
        "The folder or manifest of the test set. Its error rate is reported, and nothing is tuned "
        "on it.",
    )
    tests: dict[Annotated[str, Field(pattern=r"^[\w+-]+$")], Path] = option(
        {},
        "Further test sets, as a mapping from a name to a folder or manifest. For example, "
        "`{children: DIR}` is scored as test-children.",
    )
    group_by: tuple[str, ...] | str = option(
        (),
        "Properties, such as sex or accent, by which the phone error rate is also broken down. "
        "Each is the name of a column in a manifest or in SPEAKERS.TXT, or the NAME of a file "
        "`spk2NAME` or `utt2NAME`.",
    )
    train_share: float = option(
        1.0,
        "The fraction of the training utterances to train on, drawn at random. Sweep it to get a "
        "learning curve.",
        gt=0,
        le=1,
    )
    all: Path | None = option(
        None,
        "The folder or manifest of a whole corpus, given instead of `train`, `dev` and `test`. "
        "Any split that the corpus states is kept. Otherwise it is split by speaker.",
    )
    timit: Path | None = option(
        None,
        "The root folder of TIMIT, given instead of `train`, `dev` and `test`. TIMIT's standard "
        "sets, phone map and scoring are then used.",
    )
    same_speakers: bool = option(
        False,
        "Whether the test is meant to be of the training speakers, as when a corpus has only one. "
        "Recordings are then held out in place of speakers, and intervals and verdicts are over "
        "recordings. They are about these speakers alone, and say nothing about new ones.",
    )
    dev_share: float = option(
        0.1,
        "The fraction of the speakers to hold out as the development set, when the corpus has "
        "none or `folds` is set. With `same_speakers` it is a fraction of the recordings.",
        gt=0,
        lt=1,
    )
    test_share: Annotated[float, Field(ge=0, lt=1)] | Literal["auto"] = option(
        "auto",
        "The fraction of the speakers to hold out as the test set, when the corpus given as `all` "
        "states no split. With auto it is about a third of a small corpus, six speakers of a "
        "middling one, and 15% of a large one. With `same_speakers` it is a fraction of the "
        "recordings, and a middling corpus holds out twenty.",
    )
    folds: int | None = option(
        None,
        "The number of folds for cross-validation. The sets are pooled, their speakers are "
        "divided into this many parts, and one system is trained for each part and tested on it. "
        "With `same_speakers`, their recordings are divided.",
        ge=2,
        le=100,
    )
    split_seed: int = option(
        0,
        "The random seed that decides which speakers are held out, and which utterances "
        "`train_share` keeps.",
        ge=0,
    )
    lexicon: LexiconSource | tuple[LexiconSource, ...] | None = option(
        None,
        "The pronunciation dictionary that turns transcripts of words into phones. It is a file, "
        "or cmudict, or a list of these whose entries are merged.",
    )
    unknown_words: UnknownWords = option(
        "guess",
        "What training and `align` do with a word that the lexicon lacks. With guess, its phones "
        "are predicted from its spelling. With garbage, a garbage model takes its frames. With "
        "skip, its utterance is left out.",
    )
    whole_words: bool = option(
        False,
        "Whether to model each word of the training text as a single phone, with an HMM of its "
        "own. No lexicon is then used. This suits small vocabularies, such as digits.",
    )
    keep_stress: bool = option(
        False,
        "Whether to keep marks of stress, which are the digits on ARPAbet's vowels and IPA's "
        "stress marks. If they are kept, AH0 and AH1 are different phones.",
    )
    store_lexicon: bool = option(
        True,
        "Whether to store the lexicon in the model file, so that `align` can take words without "
        "being given a lexicon. Turning it off makes the file smaller.",
    )
    transcripts: Literal["auto", "timed", "words", "phones"] = option(
        "auto",
        "The kind of transcript to use: timed for phones with their times, words for text with a "
        "lexicon, or phones for phones without times. With auto, each set uses the first of these "
        "kinds that it has.",
    )
    silence: tuple[str, ...] = option(
        ("sil", "SIL", "h#", "pau", "sp", "SP"),
        "The labels that mean a pause in this corpus. They are all modelled as one silence phone.",
    )
    garbage: tuple[str, ...] = option(
        ("spn", "SPN", "nsn", "NSN", "NOISE", "VOCNOISE", "LAUGH", "IVER", "UNKNOWN"),
        "The labels that mean a noise or an unknown word in this corpus. Their frames go to a "
        "garbage model, and they are not scored. Tags such as <noise> are always treated in this "
        "way.",
    )
    phone_map: Literal["timit"] | Path | None = option(
        None,
        "A file that maps the corpus's labels to phones. Each line has a label, the phone that "
        "models it, and the phone that it is scored as; a label alone on its line is deleted. The "
        "value timit maps TIMIT's 61 labels to 48 phones for training and 39 for scoring.",
    )
    score_silence: bool | None = option(
        None,
        "Whether pauses count as phones in the phone error rate. By default they count only when "
        "the corpus is given as `timit`.",
    )
    tier: str | None = option(
        None,
        "The name of the TextGrid or ELAN tier that holds the phones or the text. By default the "
        "tier is chosen by its name and its contents.",
    )
    speaker_pattern: str | None = option(
        None,
        "A regular expression whose first group is an utterance's speaker. It is sought in the "
        "utterance's id, then in its file's name, and then in its path. It overrides the speakers "
        "that would otherwise be found.",
        max_length=200,
    )
    encoding: str | None = option(
        None,
        "The character encoding, such as cp1252, of any text files in the corpus that are not "
        "valid UTF-8.",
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
        """Return the options that the readers of corpus layouts need."""
        kept = tuple(name for column in self.groups for name in names_for(column))
        return Settings(self.tier, channel, self.speaker_pattern, kept)

    @property
    def groups(self) -> tuple[str, ...]:
        return (self.group_by,) if isinstance(self.group_by, str) else self.group_by

    @property
    def given(self) -> bool:
        """Whether the path of a corpus, or of any of its three main sets, is set."""
        return any((self.train, self.dev, self.test, self.all, self.timit))
