"""The built-in corpus readers."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import soundfile

from phonefront.contracts.corpus import CorpusReader, Segment, Utterance
from phonefront.corpus.audio import AUDIO_SUFFIXES
from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.files import files_under, read_lines, read_table
from phonefront.registry import registry


class KaldiDirectory(CorpusReader):
    """`wav.scp` and `text`, with `utt2spk` and `segments` if they are there."""

    name = "kaldi"

    def recognises(self, path: Path) -> bool:
        return (path / "wav.scp").is_file()

    def read(self, path: Path) -> Iterator[Utterance]:
        recordings = {
            key: _recording(path, *row) for key, row in read_table(path / "wav.scp").items()
        }
        texts, speakers, segments = (
            read_table(path / name) if (path / name).exists() else None
            for name in ("text", "utt2spk", "segments")
        )
        ids = recordings if segments is None else segments
        for key, (where, _) in (texts or {}).items():
            if key not in ids:
                table = "wav.scp" if segments is None else "segments"
                raise PhonefrontError(f"{where}: '{key}' is not in {path / table}")
        if speakers is None:
            warn(f"{path} has no utt2spk, so each recording counts as a speaker")
        elif unknown := [key for key in ids if not speakers.get(key, ("", ""))[1]]:
            raise PhonefrontError(f"{path / 'utt2spk'}: gives no speaker for {some_of(unknown)}")
        for key in ids:
            recording, start, end = _span(*segments[key]) if segments else (key, 0.0, None)
            if segments and recording not in recordings:
                raise PhonefrontError(f"{segments[key][0]}: '{recording}' is not in wav.scp")
            where, text = (texts or {}).get(key, (str(path / "text"), None))
            yield Utterance(
                id=key,
                speaker=speakers[key][1] if speakers else recording,
                audio=recordings[recording],
                start=start,
                end=end,
                text=text,
                where=where,
            )


def _recording(folder: Path, where: str, entry: str) -> Path:
    if not entry:
        raise PhonefrontError(f"{where}: expected an id and an audio file")
    if entry.endswith("|"):
        raise PhonefrontError(
            f"{where}: this is a command, and Phonefront runs none; "
            "list the audio file itself (FLAC and SPHERE are read as they are)"
        )
    # Kaldi's paths start from where its scripts run, which is usually above the data directory.
    bases = [folder, Path.cwd(), *folder.resolve().parents[:3]]
    return next((base / entry for base in bases if (base / entry).exists()), folder / entry)


def _span(where: str, entry: str) -> tuple[str, float, float | None]:
    try:
        recording, *times = entry.split()
        start, end = map(float, times)
        if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
            raise ValueError
    except ValueError:
        raise PhonefrontError(
            f"{where}: expected an id, a recording, a start and a later end in seconds"
        ) from None
    return recording, start, None if end == -1 else end


class LibriSpeech(CorpusReader):
    """`SPEAKER/CHAPTER/`, holding audio files and a `.trans.txt` that lists them."""

    name = "librispeech"

    def recognises(self, path: Path) -> bool:
        return any(_is_listing(file) for file in files_under(path))

    def read(self, path: Path) -> Iterator[Utterance]:
        files = list(files_under(path))
        unlisted = {(f.parent, f.stem): f for f in files if f.suffix.lower() in AUDIO_SUFFIXES}
        for listing in filter(_is_listing, files):
            for key, (where, text) in read_table(listing).items():
                audio = unlisted.pop((listing.parent, key), listing.parent / f"{key}.flac")
                yield Utterance(
                    id=key, speaker=key.split("-")[0], audio=audio, text=text, where=where
                )
        for (_, key), audio in unlisted.items():
            yield Utterance(id=key, speaker=key.split("-")[0], audio=audio, where=str(audio))


def _is_listing(file: Path) -> bool:
    return file.name.lower().endswith(".trans.txt")


class Folder(CorpusReader):
    """Audio files, each with a `.phn` or `.txt` beside it. A file's folder names its speaker."""

    name = "folder"

    def recognises(self, path: Path) -> bool:
        return any(file.suffix.lower() in AUDIO_SUFFIXES for file in files_under(path))

    def read(self, path: Path) -> Iterator[Utterance]:
        files = {(f.parent, f.stem, f.suffix.lower()): f for f in files_under(path)}
        for (folder, stem, suffix), audio in files.items():
            if suffix not in AUDIO_SUFFIXES:
                continue
            timed, plain = (files.get((folder, stem, kind)) for kind in (".phn", ".txt"))
            key = "_".join("-".join((*folder.relative_to(path).parts, stem)).split())
            yield Utterance(
                id=key,
                speaker=key.split("-")[0] if folder == path else folder.name,
                audio=audio,
                text=_plain_text(plain) if plain else None,
                segments=read_sample_labels(timed, _sample_rate(audio)) if timed else None,
                where=str(timed or plain or audio),
            )


def _plain_text(path: Path) -> str:
    words = " ".join(line for _, line in read_lines(path)).split()
    is_timit = len(words) > 2 and words[0] == "0" and words[1].isdigit()
    return " ".join(words[2:] if is_timit else words)


def _sample_rate(audio: Path) -> int:
    try:
        return soundfile.info(audio).samplerate
    except soundfile.LibsndfileError:
        return 16000  # any will do: the file is reported and left out when the audio is read


def read_sample_labels(path: Path, rate: float) -> tuple[Segment, ...]:
    """TIMIT's form: a first sample, a last sample and a label on each line."""
    segments = []
    for where, line in read_lines(path):
        fields = line.split()
        counts = [int(field) for field in fields[:2] if field.isdecimal() and len(field) < 19]
        if len(fields) != 3 or len(counts) != 2 or counts[0] > counts[1]:
            raise PhonefrontError(
                f"{where}: expected a start and an end in samples, then a label, not '{line}'"
            )
        segments.append(Segment(fields[2], counts[0] / rate, counts[1] / rate))
    return tuple(sorted(segments, key=lambda segment: (segment.start, segment.end)))


BUILT_IN: tuple[type[CorpusReader], ...] = (KaldiDirectory, LibriSpeech, Folder)


def read_utterances(path: Path) -> list[Utterance]:
    """The utterances at `path`, by the first reader that recognises it, in order of id."""
    if not path.exists():
        raise PhonefrontError(f"{path}: no such file or folder")
    plugins = registry()
    added = [plugins.find("corpus reader", name).value for name in plugins.names("corpus reader")]
    for reader in (kind() for kind in (*added, *BUILT_IN)):
        if reader.recognises(path):
            return distinct(reader.read(path))
    raise PhonefrontError(f"{path}: found no wav.scp, no .trans.txt and no audio files in it")


def distinct(utterances: Iterable[Utterance]) -> list[Utterance]:
    by_id: dict[str, Utterance] = {}
    for utterance in utterances:
        if (other := by_id.setdefault(utterance.id, utterance)) is not utterance:
            raise PhonefrontError(
                f"{utterance.audio}: its id '{utterance.id}' is also that of {other.audio}"
            )
    return [by_id[key] for key in sorted(by_id)]
