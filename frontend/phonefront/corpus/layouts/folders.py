"""Trees of audio files."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import soundfile

from phonefront.contracts.corpus import CorpusReader, Utterance, speaker_in
from phonefront.corpus.audio import AUDIO_SUFFIXES
from phonefront.corpus.labels import (
    Said,
    read_ctm,
    read_lab,
    read_mlf,
    read_plain,
    read_sample_labels,
)
from phonefront.corpus.layouts.common import as_id
from phonefront.corpus.textgrid import read_textgrid
from phonefront.errors import PhonefrontError, problem, some_of, warn
from phonefront.files import files_under, read_table

_SIDECARS = (".txt", ".lab", ".textgrid", ".phn")  # where they disagree, the later wins
_LISTINGS = (".mlf", ".ctm")


def _is_audio(file: Path) -> bool:
    return file.suffix.lower() in AUDIO_SUFFIXES


class LibriSpeech(CorpusReader):
    """`SPEAKER/CHAPTER/`, holding audio files and a `.trans.txt` that lists them."""

    name = "librispeech"

    def recognises(self, path: Path) -> bool:
        return any(map(_is_chapter, files_under(path)))

    def read(self, path: Path) -> Iterator[Utterance]:
        files = list(files_under(path))
        unlisted = {(file.parent, file.stem): file for file in files if _is_audio(file)}
        for listing in filter(_is_chapter, files):
            for key, (where, text) in read_table(listing).items():
                audio = unlisted.pop((listing.parent, key), listing.parent / f"{key}.flac")
                yield Utterance(
                    id=key, speaker=key.split("-")[0], audio=audio, text=text, where=where
                )
        for (_, key), audio in unlisted.items():
            yield Utterance(id=as_id(key), speaker=key.split("-")[0], audio=audio, where=str(audio))


def _is_chapter(file: Path) -> bool:
    return file.name.lower().endswith(".trans.txt")


class Folder(CorpusReader):
    """Audio files, with labels beside each or in MLF and CTM files. A folder names its speaker.

    The path may also be one MLF or CTM file, which is then the only one that is read.
    """

    name = "folder"

    def __init__(self, tier: str | None = None) -> None:
        self._tier = tier

    def recognises(self, path: Path) -> bool:
        return any(map(_is_audio, files_under(path))) or path.suffix.lower() in _LISTINGS

    def read(self, path: Path) -> Iterator[Utterance]:
        root = path if path.is_dir() else path.parent
        files = list(files_under(root))
        beside = {(f.parent, f.stem.lower(), f.suffix.lower()): f for f in files}
        listings = [f for f in files if f.suffix.lower() in _LISTINGS] if path.is_dir() else [path]
        listed, used = _listed(listings), set[str]()
        stems = Counter(as_id(file.stem) for file in files if _is_audio(file))
        for audio in filter(_is_audio, files):
            parts = [as_id(part) for part in (*audio.parent.relative_to(root).parts, audio.stem)]
            key = "-".join(parts)
            speaker = parts[-2] if len(parts) > 1 else speaker_in(key)
            utterance = Utterance(id=key, speaker=speaker, audio=audio, where=str(audio))
            # A listing may name a file by any end of its path that is its alone.
            names = ["-".join(parts[start:]) for start in range(len(parts))]
            name = next(
                (n for n in names if n in listed and (n != parts[-1] or stems[n] == 1)), None
            )
            for where, said in listed.get(name or "", ()):
                used.add(name or "")
                utterance = _told(utterance, said, where)
            if path.is_dir() or name:
                sidecars = (
                    beside.get((audio.parent, audio.stem.lower(), kind)) for kind in _SIDECARS
                )
                yield self._with_sidecars(utterance, [file for file in sidecars if file])
        if strays := [f"{listed[name][0][0]}: {name}" for name in listed if name not in used]:
            warn(
                f"{len(strays)} labelled utterance(s) have no one audio file of that name: "
                + some_of(strays)
            )

    def _with_sidecars(self, utterance: Utterance, files: list[Path]) -> Utterance:
        for file in files:
            try:
                utterance = _told(utterance, self._sidecar(file, utterance.audio), str(file))
            except PhonefrontError as error:
                problem(str(error))
        return utterance

    def _sidecar(self, file: Path, audio: Path) -> Said:
        kind = file.suffix.lower()
        if kind == ".phn":
            return Said(segments=read_sample_labels(file, _sample_rate(audio)))
        if kind == ".textgrid":
            return read_textgrid(file, self._tier)
        return read_lab(file) if kind == ".lab" else Said(text=read_plain(file))


def _told(utterance: Utterance, said: Said, where: str) -> Utterance:
    given = {name: value for name, value in vars(said).items() if value is not None}
    return replace(utterance, where=where, **given)


def _listed(listings: list[Path]) -> dict[str, list[tuple[str, Said]]]:
    listed: dict[str, list[tuple[str, Said]]] = {}
    for file in listings:
        is_mlf = file.suffix.lower() == ".mlf"
        entries = (
            read_mlf(file) if is_mlf else {k: Said(segments=s) for k, s in read_ctm(file).items()}
        )
        for name, said in entries.items():
            if "word" in file.stem.lower() and said.segments is not None:
                said = Said(text=" ".join(segment.label for segment in said.segments))
            listed.setdefault(as_id(name), []).append((str(file), said))
    return listed


def _sample_rate(audio: Path) -> int:
    try:
        return soundfile.info(audio).samplerate
    except soundfile.LibsndfileError:
        return 16000  # any will do: the file is reported and left out when the audio is read
