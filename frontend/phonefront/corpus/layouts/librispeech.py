"""LibriSpeech's layout."""

from collections.abc import Iterator
from pathlib import Path

from phonefront.audio.containers import is_audio
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.common import BuiltInReader, as_id
from phonefront.host.files import files_under, read_table


class LibriSpeech(BuiltInReader):
    """Reads `SPEAKER/CHAPTER/` folders of audio files, each with a `.trans.txt` that lists them."""

    name = "librispeech"
    speakers_from = "the ids, up to the first -"

    def recognises(self, path: Path) -> bool:
        return any(map(_is_chapter, files_under(path)))

    def read(self, path: Path) -> Iterator[Utterance]:
        files = list(files_under(path))
        unlisted = {(file.parent, file.stem): file for file in files if is_audio(file)}
        for listing in filter(_is_chapter, files):
            for key, (where, text) in read_table(listing).items():
                audio = unlisted.pop((listing.parent, key), listing.parent / f"{key}.flac")
                yield Utterance(
                    id=key, speaker=key.split("-")[0], audio=audio, text=text, where=where
                )
        for (_, key), audio in unlisted.items():
            yield Utterance(
                id=as_id(key), speaker=as_id(key).split("-")[0], audio=audio, where=str(audio)
            )


def _is_chapter(file: Path) -> bool:
    return file.name.lower().endswith(".trans.txt")
