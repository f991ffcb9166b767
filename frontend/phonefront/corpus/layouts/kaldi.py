"""Kaldi's data directories."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from phonefront.contracts.corpus import Segment, Utterance
from phonefront.corpus.labels import read_ctm, seconds
from phonefront.corpus.layouts.common import BuiltInReader, find_audio, within
from phonefront.errors import problem
from phonefront.host.files import read_table
from phonefront.host.unused import unused


class KaldiDirectory(BuiltInReader):
    """Reads `wav.scp`, with `text`, `utt2spk`, `segments` and `phones.ctm` if they are there."""

    name = "kaldi"
    speakers_from = "utt2spk"

    def recognises(self, path: Path) -> bool:
        return _recordings_in(path).is_file()

    def read(self, path: Path) -> Iterator[Utterance]:
        texts, speakers = (
            read_table(path / n) if (path / n).exists() else {} for n in ("text", "utt2spk")
        )
        timed = _timed_phones(path)
        listing = path / "segments" if (path / "segments").exists() else _recordings_in(path)
        spans = read_table(listing)
        for key, (where, _) in texts.items():
            if key not in spans:
                problem(f"{where}: '{key}' is not in {listing}")
        recordings = read_table(_recordings_in(path)) if listing.name == "segments" else spans
        for name in sorted(timed.keys() - spans.keys() - recordings.keys()):
            unused("CTM entry with no audio", f"{path / 'phones.ctm'}: {name}")
        cut = {span.split()[0] for _, span in spans.values() if span}
        for key, (where, _) in recordings.items() if recordings is not spans else ():
            if key not in cut:
                unused("recording with no segment", where)
        for key, (where, span) in spans.items():
            utterance = _located(
                path, key, where, span if listing.name == "segments" else None, recordings
            )
            if utterance is None:
                continue
            if (path / "utt2spk").exists() and len(speakers.get(key, ("", ""))[1].split()) != 1:
                problem(f"{where}: {path / 'utt2spk'} gives no speaker, or several, for {key}")
                continue
            segments = timed.get(key)
            if segments is None and utterance.recording in timed:
                segments = within(timed[utterance.recording], utterance.start, utterance.end)
            where, text = texts.get(key, (where, None))
            speaker = speakers[key][1] if speakers else ""
            yield replace(utterance, speaker=speaker, text=text, segments=segments, where=where)


def _recordings_in(folder: Path) -> Path:
    """Return the path of `wav.scp`, or else of `wave`, as Allosaurus calls the same table."""
    return folder / ("wav.scp" if (folder / "wav.scp").exists() else "wave")


def _timed_phones(folder: Path) -> dict[str, tuple[Segment, ...]]:
    if not (folder / "phones.ctm").exists():
        return {}
    recordings: dict[tuple[str, str], str] = {}
    if (listing := folder / "reco2file_and_channel").exists():
        for key, (where, rest) in read_table(listing).items():
            if len(fields := rest.split()) != 2:
                problem(f"{where}: expected a recording, a file and a channel")
                continue
            number = {"A": "1", "B": "2"}.get(fields[1], fields[1])
            recordings |= {(fields[0], channel): key for channel in (number, fields[1])}
    return read_ctm(folder / "phones.ctm", recordings)


def _located(
    folder: Path, key: str, where: str, span: str | None, recordings: dict[str, tuple[str, str]]
) -> Utterance | None:
    """Return an utterance with its audio, times and channel, but no speaker or transcript yet."""
    recording, start, end, channel = key, 0.0, None, None
    if span is not None:
        try:
            recording, first, last, *rest = span.split()
            channel = int(rest.pop()) if rest else None
            start, end = seconds(first), None if float(last) == -1 else seconds(last)
            if rest or (channel or 0) < 0 or (end is not None and end <= start):
                raise ValueError
        except ValueError:
            problem(
                f"{where}: expected an id, a recording, a start, a later end and perhaps a channel"
            )
            return None
    entry = recordings.get(recording, ("", ""))[1]
    if not entry:
        problem(f"{where}: '{recording}' is not in wav.scp, or has no audio there")
        return None
    command = entry[:-1].strip() if entry.endswith("|") else None
    audio, offset = _recordings_in(folder) if command else find_audio(folder, entry), 0
    if not audio.exists() and (inside := re.fullmatch(r"(.+):(\d{1,18})", entry)):
        audio, offset = find_audio(folder, inside[1]), int(inside[2])
    return Utterance(
        id=key,
        audio=audio,
        recording=recording,
        command=command,
        offset=offset,
        channel=channel,
        start=start,
        end=end,
    )
