"""Reads a tree of folders that holds audio files and their label files."""

from collections.abc import Iterator
from pathlib import Path

from phonefront.audio.containers import is_audio
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import BuiltInReader, as_id
from phonefront.corpus.layouts.listings import LISTINGS, labels_by_audio, lists_of_texts
from phonefront.corpus.layouts.sidecars import SIDECARS, sidecars_of, utterances_in
from phonefront.host.files import files_under


def _is_audio(file: Path) -> bool:
    return file.suffix.lower() not in (*SIDECARS, *LISTINGS) and is_audio(file)


class Folder(BuiltInReader):
    """Reads audio files with labels beside them, in a sibling folder, or in files that list many.

    The path may also be one MLF or CTM file. Only the audio that it lists is then read.
    """

    name = "folder"
    speakers_from = "the label files"

    def recognises(self, path: Path) -> bool:
        return any(map(_is_audio, files_under(path))) or path.suffix.lower() in LISTINGS

    def read(self, path: Path) -> Iterator[Utterance]:
        root = path if path.is_dir() else path.parent
        files = list(files_under(root))
        audio = {f: (*f.parent.relative_to(root).parts, f.stem) for f in files if _is_audio(f)}
        listings = [f for f in files if f.suffix.lower() in LISTINGS] if path.is_dir() else [path]
        sidecars, listed = sidecars_of(files, audio), labels_by_audio(listings, audio)
        # A list may hold prompts that were not read aloud, so it never replaces a transcript.
        if not listings and (bare := {file for file in audio if not sidecars[file]}):
            claimed = {file for own in sidecars.values() for file in own}
            lists = lists_of_texts([file for file in files if file not in claimed], audio)
            listed = {f: said for f, said in labels_by_audio(lists, audio).items() if f in bare}
        for file, parts in audio.items():
            if not (path.is_dir() or file in listed):
                continue
            key, recording = "-".join(map(as_id, parts)), "/".join(parts)
            whole = Utterance(id=key, audio=file, recording=recording, where=str(file))
            yield from utterances_in(whole, sidecars[file], self.settings, listed.get(file, ()))
