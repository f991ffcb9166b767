"""Utterances and their timed labels, and the readers that find them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar


@dataclass(frozen=True)
class Segment:
    """A stretch of an utterance that a corpus has labelled.

    Attributes:
        label: The phone or word.
        start: When it begins, in seconds.
        end: When it ends.
    """

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Phone:
    """A recognised phone, or word.

    Attributes:
        label: Its name.
        start: When it begins, in seconds from the start of the audio.
        end: When it ends.
        confidence: From 0 to 1. With `decoder.calibrate`, as in the shipped model, it is the chance
            that a phone is right; otherwise its highest posterior in the search.
    """

    label: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True, kw_only=True)
class Utterance:
    """A stretch of audio and what is known to have been said in it.

    Attributes:
        id: Unique in its set, with no white space.
        speaker: Who speaks. A reader leaves it empty if the corpus does not say.
        audio: The audio file; or, with `command`, the file that lists it.
        recording: What the corpus calls that audio: an id, or a path such as `ann/001`, without
            its suffix. If no speaker is stated, Phonefront looks for one in this path.
        command: A shell command that prints the audio. It runs only if the user opts in.
        offset: The byte at which its WAV begins, if `audio` is a Kaldi archive; or its row, counted
            from 1, if that is a Parquet file.
        channel: Its channel, from 0, if the corpus says; otherwise the recipe does.
        start: Where in the file it begins, in seconds.
        end: Where it ends; None for the end of the file.
        text: Words, or phones if the corpus has no lexicon.
        phones: Phones without times.
        segments: Phones with times, counted from `start`.
        words: Words or phrases with such times, inside which alignment keeps them.
        split: The set that a corpus in one piece puts it in, such as "train" or "validation".
        columns: Pairs of a heading in lower case and a value, such as `("accent", "scottish")`, for
            `corpus.group_by`.
        where: The `file:line` of its transcript, for messages.
    """

    id: str
    speaker: str = ""
    audio: Path
    recording: str = ""
    command: str | None = None
    offset: int = 0
    channel: int | None = None
    start: float = 0.0
    end: float | None = None
    text: str | None = None
    phones: tuple[str, ...] | None = None
    segments: tuple[Segment, ...] | None = None
    words: tuple[Segment, ...] | None = None
    where: str = ""
    split: str | None = None
    columns: tuple[tuple[str, str], ...] = ()


class CorpusReader(ABC):
    """Reads one way of laying out a set of utterances.

    Give a subclass to the hook `register_corpus_readers`. It is made with no arguments, and asked
    about each set's path before the built-in layouts are.

    Example:
        >>> from phonefront import CorpusReader, Utterance
        >>> class Digits(CorpusReader):
        ...     "Files such as 7_maria.wav, in a folder that is named digits."
        ...     name = "digits"
        ...     def recognises(self, path):
        ...         return path.name == "digits"
        ...     def read(self, path):
        ...         for file in sorted(path.glob("*.wav")):
        ...             digit, speaker = file.stem.split("_")
        ...             yield Utterance(id=file.stem, speaker=speaker, audio=file, text=digit)
        >>> from pathlib import Path
        >>> Digits().recognises(Path("data/digits"))
        True
    """

    name: ClassVar[str]
    """What `phonefront plugins` calls it."""

    speakers_from: str = "its reader"
    """Where `read` found the speakers, for `phonefront check` to say."""

    @abstractmethod
    def recognises(self, path: Path) -> bool:
        """Return whether a set is in this layout.

        Args:
            path: The set's folder or file.
        """

    @abstractmethod
    def read(self, path: Path) -> Iterable[Utterance]:
        """Return or yield a set's utterances, without opening any audio.

        Args:
            path: A folder or file that `recognises` has accepted.
        """
