"""Recognises the layout of a set, such as a Kaldi directory or a manifest, and reads it."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import CorpusReader, Utterance
from phonefront.corpus.layouts.common import ReadSet as ReadSet
from phonefront.corpus.layouts.common import Settings
from phonefront.corpus.layouts.folder import Folder
from phonefront.corpus.layouts.kaldi import KaldiDirectory
from phonefront.corpus.layouts.lhotse import Lhotse
from phonefront.corpus.layouts.librispeech import LibriSpeech
from phonefront.corpus.layouts.ljspeech import LjSpeech
from phonefront.corpus.layouts.manifest import Manifest
from phonefront.corpus.layouts.speakers import with_speakers
from phonefront.corpus.layouts.sphinx import Sphinx
from phonefront.discovery.registry import registry
from phonefront.errors import PhonefrontError, gather_problems, problem
from phonefront.host.files import case_hint, note_input, read_table
from phonefront.host.unused import counting_unused

# Permission to run a corpus's shell commands is an environment variable, so that a recipe or a
# model from elsewhere cannot grant it.
RUN_COMMANDS = "PHONEFRONT_RUN_COMMANDS"


# The built-in readers, in the order in which they are tried. Plugins' readers are tried first.
_READERS = KaldiDirectory, Lhotse, LjSpeech, Manifest, Sphinx, LibriSpeech, Folder


def read_utterances(path: Path, settings: Settings | None = None) -> list[Utterance]:
    return read_set(path, settings or Settings()).utterances


def read_set(path: Path, settings: Settings) -> ReadSet:
    """Read a set that stands alone, such as the input to a model, and find its speakers."""
    return with_speakers([read_listed(path, settings)], settings.speaker_pattern)[0]


def read_listed(path: Path, settings: Settings) -> ReadSet:
    """Read a set with the first reader that recognises its layout.

    Utterances have only the speakers that the corpus states. `with_speakers` finds the others.
    """
    if not path.exists():
        raise PhonefrontError(f"{path}: no such file or folder{case_hint(path)}")
    with gather_problems(), counting_unused():
        reader = _reader(path, settings)
        utterances, speakers_from = distinct(reader.read(path)), reader.speakers_from
        note_input(*{one.audio for one in utterances})
        # Any word of a command may be a file that it reads.
        note_input(
            *{word.strip("'\"") for one in utterances for word in (one.command or "").split()}
        )
        if os.environ.get(RUN_COMMANDS) != "1" and (
            piped := [one for one in utterances if one.command]
        ):
            problem(
                f"{piped[0].audio}: gives {len(piped)} utterance(s) as commands, such as "
                f"`{piped[0].command}`; if you trust them, "
                f"add --run-commands, or set {RUN_COMMANDS}=1"
            )
            utterances = [one for one in utterances if not one.command]
        if (listing := path.parent / f"{path.name}.phones.txt").is_file():
            table = read_table(listing)
            utterances = [
                replace(u, phones=tuple(table[u.id][1].split())) if u.id in table else u
                for u in utterances
            ]
    return ReadSet(path, utterances, reader.name, speakers_from, isinstance(reader, _READERS))


def is_listing(path: Path) -> bool:
    """Whether an input stands for a set of utterances, and is not one audio file."""
    tables = *_added(), Lhotse(), LjSpeech(), Manifest(), Sphinx()
    return path.is_dir() or any(reader.recognises(path) for reader in tables)


def _added() -> list[CorpusReader]:
    plugins = registry()
    return [plugins.find("corpus reader", name).value() for name in plugins.names("corpus reader")]


def _reader(path: Path, settings: Settings) -> CorpusReader:
    for reader in (*_added(), *(kind(settings) for kind in _READERS)):
        if reader.recognises(path):
            return reader
    if path.is_file():
        raise PhonefrontError(
            f"{path}: is not a corpus; give a folder, or a manifest in CSV or JSON. If it is audio "
            "or video in a rare format, convert it to WAV or FLAC"
        )
    raise PhonefrontError(f"{path}: found no wav.scp, no manifest and no audio files in it")


def distinct(utterances: Iterable[Utterance]) -> list[Utterance]:
    """Return the utterances in order of id, and report any id that is used twice."""
    by_id: dict[str, Utterance] = {}
    for one in utterances:
        if (other := by_id.setdefault(one.id, one)) is not one:
            problem(
                f"{one.where or one.audio}: the id '{one.id}' is also that of "
                f"{other.where or other.audio}"
            )
    return [by_id[key] for key in sorted(by_id)]
