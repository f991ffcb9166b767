"""Reads listings, the files that each hold the labels of many recordings in a folder."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PureWindowsPath

from phonefront.corpus.htk import read_mlf
from phonefront.corpus.labels import Said, read_ctm
from phonefront.corpus.layouts.common import as_id, telling_parts
from phonefront.corpus.layouts.sidecars import Labels
from phonefront.corpus.transcripts.stm import recordings_in_stm
from phonefront.corpus.turns import Turn
from phonefront.errors import problem, some_of, warn
from phonefront.host.files import read_lines, read_start, read_table

LISTINGS = (".mlf", ".ctm")

_FESTIVAL = re.compile(r".*\.data(\.utf8)?", re.IGNORECASE)
_PROMPT = r'\(\s*(\S+)\s+"(.*)"\s*\)'
_LIST_OF_TEXTS = re.compile(
    r"(text|(.*[-_.])?(prompts|transcript(ion)?s?)([-_].*)?|line_index)(\.txt|\.tsv)?",
    re.IGNORECASE,
)
_AUDIO_SUFFIX = re.compile(r"\.(wav|flac|mp3|ogg|opus|sph|m4a)$", re.IGNORECASE)
_LOOKED_AT = 1 << 24  # bytes

_Name = tuple[str, ...]  # the last parts of an audio file's path, without its suffix


def lists_of_texts(files: Iterable[Path], audio: Collection[Path]) -> list[Path]:
    """Find the STM files, Festival's prompts, and lists of `id text` lines among these files.

    Festival's folder `etc` may keep the prompts in several versions, and only one of them is used.
    """
    stems, found, prompts = {as_id(file.stem) for file in audio}, [], {}
    for file in sorted(files, key=lambda file: file.name.startswith("txt.done.data")):
        if _FESTIVAL.fullmatch(file.name) and re.match(r'\s*\(\s*\S+\s+"', _rough_text(file)):
            prompts[file.parent] = file
        elif file.suffix.lower() == ".stm" or _lists_texts_of(file, stems):
            found.append(file)
    return [*found, *prompts.values()]


def _lists_texts_of(file: Path, stems: Collection[str]) -> bool:
    """Whether a file's lines each have an audio file's name and then its text, and nothing else."""
    if not _LIST_OF_TEXTS.fullmatch(file.name):
        return False
    rows = [line.split(maxsplit=1) for line in _rough_text(file).splitlines() if line.strip()]
    named = sum(as_id(_name(key)[-1]) in stems for key, *_ in rows)
    has_columns = any("\t" in "".join(text).strip() for _, *text in rows)
    return 2 * named > min(len(rows), len(stems)) and not has_columns


def _rough_text(file: Path) -> str:
    """Return enough of a file's text to recognise it by, with no error if it is not text."""
    start = read_start(file, _LOOKED_AT).replace(b"\0", b"")  # so that UTF-16 reads as ASCII
    return start.decode("utf-8-sig", errors="ignore")


def _name(entry: str) -> _Name:
    return PureWindowsPath(_AUDIO_SUFFIX.sub("", entry.strip('"'))).parts or (entry,)


def labels_by_audio(
    listings: Iterable[Path], audio: Mapping[Path, _Name]
) -> dict[Path, list[Labels]]:
    """Match the entries of listings to audio files.

    An entry belongs to the audio file whose path shares the longest ending with the entry's name.
    If that is not unique, the entry is left out with a warning.
    """
    by_ending = defaultdict(set)
    for file, parts in audio.items():
        for ending in _endings(parts):
            by_ending[ending].add(file)
    listed, strays = defaultdict(list), []
    for listing in listings:
        claims = defaultdict(list)
        for name, said in _entries(listing).items():
            shared = [ending for ending in _endings(name) if ending in by_ending]
            if shared and len(files := by_ending[shared[0]]) == 1:
                claims[min(files)].append((shared[0].count("-"), name, said))
            else:
                strays.append(f"{listing}: {'/'.join(name)}")
        for file, rivals in claims.items():
            rivals.sort(key=lambda rival: -rival[0])
            if len(rivals) == 1 or rivals[0][0] > rivals[1][0]:
                listed[file].append((str(listing), rivals.pop(0)[2]))
            strays += [f"{listing}: {'/'.join(name)}" for _, name, _ in rivals]
    if strays:
        warn(
            f"{len(strays)} labelled utterance(s) have no one audio file of that name: "
            + some_of(strays)
        )
    return listed


def _endings(parts: Sequence[str]) -> list[str]:
    """Return the ids that a path's last parts could stand for, the longest first."""
    forms = parts, telling_parts(parts)
    endings = {"-".join(map(as_id, form[n:])) for form in forms for n in range(len(form))}
    return sorted(endings, key=lambda ending: (-len(ending), ending))


def _entries(listing: Path) -> Mapping[_Name, Said | list[Turn]]:
    kind = listing.suffix.lower()
    if kind == ".stm":
        return {_name(key): turns for key, turns in recordings_in_stm(listing).items()}
    if _FESTIVAL.fullmatch(listing.name):
        return dict(_prompts(listing))
    if kind not in LISTINGS:
        folder, texts = listing.absolute().parent.name, read_table(listing).items()
        return {(folder, *_name(key)): Said(text=_unquoted(text)) for key, (_, text) in texts}
    if kind == ".mlf":
        entries = read_mlf(listing)
    else:
        entries = {(name,): Said(segments=found) for name, found in read_ctm(listing).items()}
    if "word" not in listing.stem.lower():
        return entries
    return {
        name: Said(text=said.text or " ".join(segment.label for segment in said.segments or ()))
        for name, said in entries.items()
    }


def _unquoted(text: str) -> str:
    """Remove the quotes that a spreadsheet may put around a cell."""
    return " ".join(re.sub(r'^"([^"]*)"$', r"\1", text).split())


def _prompts(listing: Path) -> Iterator[tuple[_Name, Said]]:
    """Read `VOICE/etc/txt.done.data`, whose lines are like `( a0001 "Red fox." )`."""
    voice = listing.absolute().parent.parent.name
    for where, line in read_lines(listing):
        if match := re.fullmatch(_PROMPT, line):
            yield (voice, match[1]), Said(text=match[2].replace('\\"', '"'))
        else:
            problem(f'{where}: expected a line such as ( a0001 "Red fox." )')
