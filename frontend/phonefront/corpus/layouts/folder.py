"""A tree of audio files and their label files."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from phonefront.audio.containers import is_audio
from phonefront.audio.reading import sample_rate_of
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.elan import read_eaf
from phonefront.corpus.htk import read_lab, read_mlf
from phonefront.corpus.labels import Said, read_ctm, read_plain, read_sample_labels
from phonefront.corpus.layouts.common import BuiltInReader, as_id, speaker_by_path, telling_parts
from phonefront.corpus.textgrid import read_textgrid
from phonefront.corpus.tiers import Tier
from phonefront.errors import PhonefrontError, problem, some_of, warn
from phonefront.files import files_under
from phonefront.unused import unused

_SIDECARS = (".txt", ".lab", ".eaf", ".textgrid", ".phones", ".phn")  # the later wins a dispute
_LISTINGS = (".mlf", ".ctm")


def _is_audio(file: Path) -> bool:
    return file.suffix.lower() not in (*_SIDECARS, *_LISTINGS) and is_audio(file)


class Folder(BuiltInReader):
    """Audio files, with labels beside each, in a folder beside theirs, or in MLF and CTM files.

    The path may also be one MLF or CTM file, which is then the only one that is read.
    """

    name = "folder"

    def recognises(self, path: Path) -> bool:
        return any(map(_is_audio, files_under(path))) or path.suffix.lower() in _LISTINGS

    def read(self, path: Path) -> Iterator[Utterance]:
        root = path if path.is_dir() else path.parent
        files = list(files_under(root))
        audio = {f: (*f.parent.relative_to(root).parts, f.stem) for f in files if _is_audio(f)}
        listings = [f for f in files if f.suffix.lower() in _LISTINGS] if path.is_dir() else [path]
        listed, sidecars = _listed(listings, audio), _sidecars(files, audio)
        for file, parts in audio.items():
            if not (path.is_dir() or file in listed):
                continue
            speaker, self.speakers_from = speaker_by_path(parts)
            key = "-".join(map(as_id, parts))
            whole = Utterance(id=key, speaker=speaker, audio=file, where=str(file))
            try:
                own = [(str(one), self._sidecar(one, file)) for one in sidecars[file]]
            except PhonefrontError as error:
                problem(str(error))
                own = []
            yield from self._labelled(whole, [*listed.get(file, ()), *own])

    def read_recording(self, file: Path, text: str | None) -> Iterator[Utterance]:
        """Read one audio file as a corpus. Its transcript is `text`, or a label file beside it."""
        whole = Utterance(
            id=as_id(file.stem), speaker=as_id(file.stem), audio=file, where=str(file)
        )
        if text is not None:
            return iter([replace(whole, text=unicodedata.normalize("NFC", text))])
        beside = _sidecars(sorted(file.parent.iterdir()), [file])[file]
        return self._labelled(whole, [(str(one), self._sidecar(one, file)) for one in beside])

    def _sidecar(self, file: Path, audio: Path) -> Said | list[Tier]:
        kind = file.suffix.lower()
        if kind == ".phn":  # any rate will do for bad audio, which is reported when it is read
            return Said(segments=read_sample_labels(file, sample_rate_of(audio) or 16000))
        if kind == ".eaf":
            return read_eaf(file, self.settings.tier, audio)
        if kind == ".textgrid":
            return read_textgrid(file, self.settings.tier)
        said = read_plain(file) if kind == ".txt" else read_lab(file)
        return Said(phones=tuple(said.text.split())) if kind == ".phones" and said.text else said

    def _labelled(
        self, whole: Utterance, labels: Sequence[tuple[str, Said | list[Tier]]]
    ) -> Iterator[Utterance]:
        source: dict[str, str] = {}
        for where, said in reversed(labels):
            if isinstance(said, list):
                for other, _ in labels:
                    if other != where:
                        unused("label file beside one with tiers of utterances", other)
                yield from self._turns(replace(whole, where=where), said)
                return
        for where, said in labels:
            given = {name: value for name, value in vars(said).items() if value is not None}
            for name in given.keys() & source.keys():
                if given[name] != getattr(whole, name):
                    unused("label file that another contradicts", source[name])
            whole, source = (
                replace(whole, where=where, **given),
                source | dict.fromkeys(given, where),
            )
        yield whole

    def _turns(self, whole: Utterance, tiers: Sequence[Tier]) -> Iterator[Utterance]:
        """Cut a recording into utterances: each labelled interval, by its tier's speaker."""
        for name, intervals in tiers:
            if name:
                self.speakers_from = (
                    "the ELAN files' tiers"
                    if whole.where.lower().endswith(".eaf")
                    else "the TextGrids' tiers"
                )
            prefix = "-".join(filter(None, [whole.id, as_id(name)]))
            for one in (interval for interval in intervals if interval.label):
                yield replace(
                    whole,
                    id=f"{prefix}-{round(1000 * one.start):08d}",
                    speaker=as_id(name) or whole.speaker,
                    start=one.start,
                    end=one.end,
                    text=" ".join(one.label.split()),
                    segments=None,
                    words=None,
                    phones=None,
                )


def _sidecars(files: Iterable[Path], audio: Iterable[Path]) -> dict[Path, list[Path]]:
    """Find each audio file's label files: beside it, or in a parallel folder of labels."""
    by_stem, beside, found = defaultdict(list), defaultdict(list), defaultdict(list)
    for file in audio:
        by_stem[file.stem.lower()].append(file)
        beside[file.parent, file.stem.lower()].append(file)
    spoken = {file.parent for file in audio}
    labels = (file for kind in _SIDECARS for file in files if file.suffix.lower() == kind)
    for label in labels:
        namesakes = by_stem.get(label.stem.lower(), [])
        if label.parent in spoken:
            owners = beside[label.parent, label.stem.lower()]
        else:
            owners = [file for file in namesakes if _are_siblings(file, label)]
            owners = owners if len(owners) == 1 else namesakes * (len(namesakes) == 1)
        for owner in owners:
            found[owner].append(label)
    for file, own in found.items():  # what lies beside the audio wins
        found[file] = [
            *(f for f in own if f.parent != file.parent),
            *(f for f in own if f.parent == file.parent),
        ]
    return found


def _are_siblings(first: Path, second: Path) -> bool:
    one, other = first.parent.parts, second.parent.parts
    if telling_parts([*one, ""]) == telling_parts([*other, ""]):
        return True
    return len(one) == len(other) and sum(a != b for a, b in zip(one, other, strict=True)) == 1


def _listed(
    listings: Iterable[Path], audio: dict[Path, tuple[str, ...]]
) -> dict[Path, list[tuple[str, Said]]]:
    """Match a listing's lines to audio files, by the longest end of a path that is unique."""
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
