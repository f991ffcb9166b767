"""Utterances and their timed labels, and the base class of corpus readers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar


@dataclass(frozen=True)
class Segment:
    """A stretch of an utterance with a label, as a corpus or a forced alignment gives it.

    Attributes:
        label: The phone or word.
        start: The time at which the stretch begins, in seconds.
        end: The time at which the stretch ends, in seconds.
    """

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Phone:
    """A phone or a word that has been recognised, with its times and its confidence.

    Attributes:
        label: The name of the phone, or the word.
        start: The time at which it begins, in seconds from the start of the audio.
        end: The time at which it ends, in seconds from the start of the audio.
        confidence: A number from 0 to 1. In a model trained with `decoder.calibrate`, such as the
            shipped one, it is the probability that the phone is correct. Otherwise it is the
            highest posterior that the phone had in the search.
    """

    label: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True, kw_only=True)
class Utterance:
    """A stretch of audio and what is known to have been said in it.

    Attributes:
        id: A name that is unique within the utterance's set, and has no white space.
        speaker: The speaker's name. A reader leaves it empty if the corpus does not state it.
        audio: The path of the audio file. With `command`, the path of the file that lists the
            command.
        recording: The corpus's name for the audio: an id, or a path without its suffix, such as
            `ann/001`. If no speaker is stated, Phonefront looks for one in this path.
        command: A shell command that writes the audio to standard output. It is run only if the
            user gives `--run-commands`.
        offset: If `audio` is a Kaldi archive, the byte at which the utterance's WAV data begins. If
            it is a Parquet file, the utterance's row, counted from 1.
        channel: The audio channel to use, counted from 0. With None, the recipe chooses.
        start: The time in the file at which the utterance begins, in seconds.
        end: The time in the file at which the utterance ends, in seconds; None for the file's end.
        text: The transcript, in words; or in phones, if the corpus has no lexicon.
        phones: The phones that were said, without times.
        segments: The phones that were said, with times that are counted from `start`.
        words: Words or phrases, with times that are counted from `start`. Forced alignment keeps
            each of them within its times.
        split: The set that the utterance belongs to, such as "train" or "validation", in a corpus
            that lists all its sets in one place.
        columns: Other facts about the utterance, by which `corpus.group_by` can group the results.
            Each is a heading in lower case and a value, such as `("accent", "scottish")`.
        where: The place of the transcript, as `file:line`, for warnings and errors.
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
    """The base class of readers, each of which finds the utterances in one layout of corpus.

    Write `name`, `recognises` and `read`, and give the class to `register_plugin` or to the hook
    `register_corpus_readers`. Phonefront creates the reader with no arguments, and offers it the
    path of each set before it tries the built-in layouts.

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
    """The reader's name, which `phonefront plugins` lists."""

    speakers_from: str = "its reader"
    """A phrase that says where `read` finds the speakers, which `phonefront check` prints."""

    @abstractmethod
    def recognises(self, path: Path) -> bool:
        """Return whether a set of utterances is in the layout that this reader reads.

        Args:
            path: The set's folder or file.
        """

    @abstractmethod
    def read(self, path: Path) -> Iterable[Utterance]:
        """Return or yield a set's utterances, without opening any audio.

        Args:
            path: A folder or file that `recognises` has accepted.
        """
