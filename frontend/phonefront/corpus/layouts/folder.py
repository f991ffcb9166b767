"""Reads a tree of folders that holds audio files and their label files."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from phonefront.audio.containers import is_audio
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.htk import read_mlf
from phonefront.corpus.labels import Said, read_ctm
from phonefront.corpus.layouts.common import BuiltInReader, as_id, telling_parts
from phonefront.corpus.layouts.sidecars import SIDECARS, sidecars_of, utterances_in
from phonefront.errors import problem, some_of, warn
from phonefront.host.files import files_under, read_lines

_LISTINGS = (".mlf", ".ctm")
_FESTIVAL_PROMPTS = "txt.done.data"
_MICROPHONE = re.compile(r"_mic\d$")  # VCTK's two recordings of a sentence share one transcript


def _is_audio(file: Path) -> bool:
    return file.suffix.lower() not in (*SIDECARS, *_LISTINGS) and is_audio(file)


class Folder(BuiltInReader):
    """Reads audio files with labels beside them, in a sibling folder, or in MLF and CTM files.

    The path may also be one MLF or CTM file. Only the audio that it lists is then read.
    """

    name = "folder"
    speakers_from = "the label files"

    def recognises(self, path: Path) -> bool:
        return any(map(_is_audio, files_under(path))) or path.suffix.lower() in _LISTINGS

    def read(self, path: Path) -> Iterator[Utterance]:
        root = path if path.is_dir() else path.parent
        files = list(files_under(root))
        audio = {f: (*f.parent.relative_to(root).parts, f.stem) for f in files if _is_audio(f)}
        listings = [f for f in files if f.suffix.lower() in _LISTINGS] if path.is_dir() else [path]
        sidecars = _sidecars(files, audio)
        if path.is_dir() and not (listings or any(sidecars.values())):
            listings = [file for file in files if file.name == _FESTIVAL_PROMPTS]
        listed = _listed(listings, audio)
        for file, parts in audio.items():
            if not (path.is_dir() or file in listed):
                continue
            key, recording = "-".join(map(as_id, parts)), "/".join(parts)
            whole = Utterance(id=key, audio=file, recording=recording, where=str(file))
            yield from utterances_in(whole, sidecars[file], self.settings, listed.get(file, ()))


def _sidecars(files: Sequence[Path], audio: Collection[Path]) -> dict[Path, list[Path]]:
    own = sidecars_of(files, audio)
    takes = {f: f.with_name(_MICROPHONE.sub("", f.stem) + f.suffix) for f in audio if not own[f]}
    shared = sidecars_of(files, {take for file, take in takes.items() if take != file})
    return {file: own[file] or shared[takes[file]] for file in audio}


def _listed(
    listings: Iterable[Path], audio: dict[Path, tuple[str, ...]]
) -> dict[Path, list[tuple[str, Said]]]:
    """Match the entries of MLF, CTM and prompt files to audio files.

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


def _entries(listing: Path) -> dict[tuple[str, ...], Said]:
    if listing.name == _FESTIVAL_PROMPTS:
        return dict(_prompts(listing))
    if listing.suffix.lower() == ".mlf":
        entries = read_mlf(listing)
    else:
        entries = {(name,): Said(segments=found) for name, found in read_ctm(listing).items()}
    if "word" not in listing.stem.lower():
        return entries
    return {
        name: Said(text=said.text or " ".join(segment.label for segment in said.segments or ()))
        for name, said in entries.items()
    }


def _prompts(listing: Path) -> Iterator[tuple[tuple[str, ...], Said]]:
    """Read `VOICE/etc/txt.done.data`, whose lines are like `( a0001 "Red fox." )`."""
    voice = listing.absolute().parent.parent.name
    for where, line in read_lines(listing):
        if match := re.fullmatch(r'\(\s*(\S+)\s+"(.*)"\s*\)', line):
            yield (voice, match[1]), Said(text=match[2].replace('\\"', '"'))
        else:
            problem(f'{where}: expected a line such as ( a0001 "Red fox." )')
