"""The ways that a set of utterances may be laid out."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import CorpusReader, Utterance
from phonefront.corpus.layouts.folders import Folder, LibriSpeech
from phonefront.corpus.layouts.kaldi import KaldiDirectory
from phonefront.corpus.layouts.lhotse import Lhotse
from phonefront.corpus.layouts.manifest import Manifest
from phonefront.errors import PhonefrontError, gather_problems, problem
from phonefront.files import note_input, read_table
from phonefront.registry import registry

# In the environment, so that no recipe or model from elsewhere can opt in for the user.
RUN_COMMANDS = "PHONEFRONT_RUN_COMMANDS"


def read_utterances(path: Path, tier: str | None = None) -> list[Utterance]:
    """The utterances at `path`, by the first reader that recognises it, in order of id."""
    if not path.exists():
        raise PhonefrontError(f"{path}: no such file or folder")
    with gather_problems():
        utterances = distinct(_reader(path, tier).read(path))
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
            return [
                replace(u, phones=tuple(table[u.id][1].split())) if u.id in table else u
                for u in utterances
            ]
    return utterances


def is_listing(path: Path) -> bool:
    """Whether an input stands for a set of utterances, and is not one audio file."""
    return path.is_dir() or Manifest().recognises(path) or Lhotse().recognises(path)


def _reader(path: Path, tier: str | None) -> CorpusReader:
    plugins = registry()
    added = [plugins.find("corpus reader", name).value() for name in plugins.names("corpus reader")]
    for reader in (*added, KaldiDirectory(), Lhotse(), Manifest(), LibriSpeech(), Folder(tier)):
        if reader.recognises(path):
            return reader
    raise PhonefrontError(f"{path}: found no wav.scp, no manifest and no audio files in it")


def distinct(utterances: Iterable[Utterance]) -> list[Utterance]:
    by_id: dict[str, Utterance] = {}
    for one in utterances:
        if (other := by_id.setdefault(one.id, one)) is not one:
            problem(
                f"{one.where or one.audio}: the id '{one.id}' is also that of "
                f"{other.where or other.audio}"
            )
    return [by_id[key] for key in sorted(by_id)]
