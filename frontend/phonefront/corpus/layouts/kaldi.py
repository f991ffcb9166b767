"""Kaldi's data directories."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import CorpusReader, Utterance
from phonefront.corpus.labels import read_ctm, seconds
from phonefront.corpus.layouts.common import find_audio, within
from phonefront.errors import problem, warn
from phonefront.files import read_table


class KaldiDirectory(CorpusReader):
    """`wav.scp`, with `text`, `utt2spk`, `segments` and `phones.ctm` if they are there."""

    name = "kaldi"

    def recognises(self, path: Path) -> bool:
        return (path / "wav.scp").is_file()

    def read(self, path: Path) -> Iterator[Utterance]:
        texts, speakers = (
            read_table(path / n) if (path / n).exists() else {} for n in ("text", "utt2spk")
        )
        timed = read_ctm(path / "phones.ctm") if (path / "phones.ctm").exists() else {}
        listing = path / ("segments" if (path / "segments").exists() else "wav.scp")
        spans = read_table(listing)
        for key, (where, _) in texts.items():
            if key not in spans:
                problem(f"{where}: '{key}' is not in {listing}")
        if not speakers:
            warn(f"{path} has no utt2spk, so each recording counts as a speaker")
        recordings = read_table(path / "wav.scp") if listing.name == "segments" else spans
        for key, (where, span) in spans.items():
            utterance = _located(
                path, key, where, span if listing.name == "segments" else None, recordings
            )
            if utterance is None:
                continue
            if speakers and len(speakers.get(key, ("", ""))[1].split()) != 1:
                problem(f"{where}: {path / 'utt2spk'} gives no speaker, or several, for {key}")
                continue
            segments = timed.get(key)
            if segments is None and utterance.speaker in timed:
                segments = within(timed[utterance.speaker], utterance.start, utterance.end)
            where, text = texts.get(key, (where, None))
            speaker = speakers[key][1] if speakers else utterance.speaker
            yield replace(utterance, speaker=speaker, text=text, segments=segments, where=where)


def _located(
    folder: Path, key: str, where: str, span: str | None, recordings: dict[str, tuple[str, str]]
) -> Utterance | None:
    """Where an utterance's audio is, with its recording as its speaker."""
    recording, start, end = key, 0.0, None
    if span is not None:
        try:
            recording, first, last = span.split()
            start, end = seconds(first), None if float(last) == -1 else seconds(last)
            if end is not None and end <= start:
                raise ValueError
        except ValueError:
            problem(f"{where}: expected an id, a recording, a start and a later end in seconds")
            return None
    entry = recordings.get(recording, ("", ""))[1]
    if not entry:
        problem(f"{where}: '{recording}' is not in wav.scp, or has no audio there")
        return None
    command = entry[:-1].strip() if entry.endswith("|") else None
    audio = folder / "wav.scp" if command else find_audio(folder, entry)
    return Utterance(id=key, speaker=recording, audio=audio, command=command, start=start, end=end)
